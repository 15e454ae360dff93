"""Spanning trees in which few nodes have children, since only those must pass the average on."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from planner.arrays import Ints
from planner.graphs.network import Network

_NODES_IN_ALL_TREES = 2_000


def candidate_trees(network: Network) -> Iterator[tuple[Ints, Ints]]:
    """Each node's parent (the root is its own) and depth, for trees about central roots."""
    size, ends = network.size, np.array(network.edges).T
    links = csr_array((np.ones(ends.shape[1]), tuple(ends)), (size, size))
    hops = shortest_path(links, directed=False, unweighted=True)
    central = np.lexsort((hops.sum(axis=1), hops.max(axis=1)))
    for root in central[: max(1, _NODES_IN_ALL_TREES // size)]:
        for shallow in (True, False):
            yield _grow(network, int(root), shallow)


def _grow(network: Network, root: int, shallow: bool) -> tuple[Ints, Ints]:
    """Let the node that reaches the most new ones adopt them; if `shallow`, level by level."""
    parent, depth = np.full(network.size, -1), np.zeros(network.size, dtype=np.int64)
    reach = np.array([len(row) for row in network.neighbours])

    def adopt(child: int, by: int) -> None:
        parent[child], depth[child] = by, depth[by] + (child != by)
        reach[list(network.neighbours[child])] -= 1

    adopt(root, root)
    while len(able := np.flatnonzero((parent >= 0) & (reach > 0))):
        keys = (-reach[able], depth[able]) if shallow else (depth[able], -reach[able])
        chosen = int(able[np.lexsort(keys)[0]])
        for child in network.neighbours[chosen]:
            if parent[child] < 0:
                adopt(child, chosen)
    return parent, depth
