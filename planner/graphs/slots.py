"""Where a node's weights on itself and its neighbours are kept.

A *slot* here is the place of one such weight in a flat array. It has nothing to do with the time
slots of a radio.
"""

from functools import cached_property

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.graphs.network import Network

Matrix = Floats  # or a scipy sparse array, which multiplies alike
# Dense products are faster below this many nodes.
_LEAST_SPARSE_NODES = 100
# They are also faster when more than one entry in so many is filled.
_SPARSE_COST = 12


class Slots:
    """The pairs (i, j) with j equal or linked to i, sorted. `mix` and `readout` follow them."""

    def __init__(self, network: Network) -> None:
        self.size = network.size
        self.peers = [np.array(sorted((i, *row))) for i, row in enumerate(network.neighbours)]
        counts = [len(peers) for peers in self.peers]
        self.starts: Ints = np.concatenate([[0], np.cumsum(counts)])
        self.hearer: Ints = np.repeat(np.arange(self.size), counts)
        self.sender: Ints = np.concatenate(self.peers)

    def __len__(self) -> int:
        return len(self.sender)

    @cached_property
    def is_own(self) -> Flags:
        """Which slots pair a node with itself."""
        return np.asarray(self.hearer == self.sender)

    @cached_property
    def reverse(self) -> Ints:
        """For each slot (i, j), the slot (j, i). It also sorts the slots by sender."""
        return np.lexsort((self.hearer, self.sender))

    @cached_property
    def links(self) -> Ints:
        """The slot (i, j), i < j, of each link, in the order of the network's edges."""
        return np.flatnonzero(self.hearer < self.sender)

    def of(self, node: int) -> slice:
        """The slots in which `node` is the hearer."""
        return slice(self.starts[node], self.starts[node + 1])

    def gather(self, matrix: Floats) -> Floats:
        """The entries of an m x m matrix at the slots."""
        return matrix[..., self.hearer, self.sender]

    def dense(self, values: Floats) -> Floats:
        """The m x m matrix with `values` at the slots."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.hearer, self.sender] = values
        return matrix

    def operator(self, values: Floats) -> Matrix:
        """The same matrix, sparse where that multiplies faster."""
        if self.size < _LEAST_SPARSE_NODES or len(self) * _SPARSE_COST > self.size**2:
            return self.dense(values)
        from scipy.sparse import csr_array

        matrix: Matrix = csr_array((values, self.sender, self.starts), (self.size, self.size))
        return matrix
