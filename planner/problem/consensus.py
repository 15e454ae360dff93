"""A network, its weights and its source, and what consensus does there without quantization."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.graphs.cycles import is_symmetric
from planner.graphs.network import Network
from planner.graphs.slots import Slots
from planner.graphs.sparse_graph import SparseGraph
from planner.graphs.weights import mixing_matrix, sparse_metropolis
from planner.limits import (
    MAX_COEFFICIENTS,
    MAX_DENSE_NODES,
    MAX_MESSAGES,
    MAX_ROUNDS,
    check_limit,
    check_table_size,
)
from planner.precision import NEGLIGIBLE_SHARE
from planner.recursion.mixing import Mixing
from planner.recursion.state_errors import ByModes, BySteps
from planner.schedules.table import Table
from planner.source import Source

_MOST_EXACT_NODES = 1_000  # a decomposition takes under a second up to there
_DRAWS = 16  # past that size: few will do, since each is averaged over all the nodes


class Consensus:
    """`weights` is a matrix, a cycle of them, or the name of a design.

    Each link is down for a whole round with the chance `link_failure`, and every error is then a
    mean over the failures. Nothing large is made until it is used.
    """

    def __init__(
        self, network: Network, weights: str | Floats, source: Source, link_failure: float = 0.0
    ) -> None:
        if source.size != network.size:
            raise InputError(
                f"the source describes {source.size} nodes, but the graph has {network.size}"
            )
        self.network = network
        self.source = source
        self.link_failure = link_failure
        self._given = weights
        self.size = network.size
        self.power = source.power
        is_design = isinstance(weights, str)
        self.is_symmetric = is_design or is_symmetric(self.cycle)
        self._has_one_symmetric_matrix = is_design or (self.is_symmetric and len(self.cycle) == 1)

    @property
    def is_fixed(self) -> bool:
        """Whether it is as in the paper: one symmetric matrix, on links that never fail."""
        return self._has_one_symmetric_matrix and not self.link_failure

    @cached_property
    def cycle(self) -> Floats:
        """The mixing matrices, [K, m, m]."""
        if not isinstance(self._given, str):
            return np.reshape(self._given, (-1, self.size, self.size))
        check_limit(self.size, MAX_DENSE_NODES, "nodes for a consensus scheme")
        return mixing_matrix(self.network, self._given)[None]

    @property
    def weights(self) -> Floats:
        """The one mixing matrix, W, for what needs it to be fixed."""
        assert self.is_fixed
        return np.asarray(self.cycle[0])

    @cached_property
    def slots(self) -> Slots:
        """Who can hear whom."""
        return Slots(self.network)

    @cached_property
    def mixing(self) -> Mixing:
        """Who mixes and hears what in each round.

        With one symmetric matrix, a readout may also use a neighbour that has no weight.
        """
        changes = self.slots.gather(self.cycle) - self.slots.is_own
        all_listen = self._has_one_symmetric_matrix
        return Mixing(self.slots, changes, self.link_failure, all_listen=all_listen)

    def plain_table(self, rounds: int) -> Table:
        """The paper's update on these links, with no noise yet."""
        return replace(Table.plain(self.slots, self.cycle, rounds), link_failure=self.link_failure)

    @property
    def most_rounds(self) -> int:
        """The most rounds that a table for this network may have."""
        return min(MAX_ROUNDS, MAX_MESSAGES // self.size, MAX_COEFFICIENTS // len(self.slots))

    def check_rounds(self, rounds: int) -> None:
        """Refuse a table past the limits."""
        check_limit(self.size, MAX_DENSE_NODES, "nodes for a consensus scheme")
        check_table_size(rounds, self.size, len(self.slots))

    @cached_property
    def hops(self) -> int:
        """About the diameter: the longest way from the node that is furthest from node 0."""
        graph = SparseGraph(self.size, np.column_stack([self.slots.hearer, self.slots.sender]))
        far = 0
        for _ in range(2):
            distances = graph.hops(far)
            far = int(distances.argmax())
        return int(distances[far])

    @cached_property
    def _errors(self) -> ByModes | BySteps:
        if self.is_fixed:
            return ByModes(self.weights, self.source.disagreement)
        return BySteps(self.mixing, self.source, self.most_rounds)

    def quickened(self) -> "Consensus":
        """The same with all link weights scaled by the one factor that mixes fastest."""
        identity = np.eye(self.size)
        speeds = np.linalg.eigvalsh(identity - self.weights)
        factor = 2 / (speeds[1] + speeds[-1])
        return Consensus(self.network, identity + factor * (self.weights - identity), self.source)

    def lossless_mse(self, rounds: int) -> float:
        """The network MSE of unquantized consensus after `rounds` rounds."""
        error = self._errors.mse(rounds)
        return error if error > NEGLIGIBLE_SHARE * self.power else 0.0

    def lossless_by_round(self, rounds: int) -> Floats:
        """The same at the start and after each round, [T + 1].

        On a large graph whose weights nothing else has needed, it is estimated from a few draws.
        """
        has_weights = "cycle" in vars(self)  # where `cached_property` keeps them
        if self.size <= _MOST_EXACT_NODES or has_weights or self.link_failure:
            return np.array([self.lossless_mse(t) for t in range(rounds + 1)])
        factors = self.source.factors
        random = np.random.default_rng(0)
        draws = factors.common @ random.standard_normal((factors.common.shape[1], _DRAWS))
        draws += np.sqrt(factors.own)[:, None] * random.standard_normal(draws.shape)
        states = np.column_stack([draws / np.sqrt(_DRAWS), self.source.mean])
        states = states - states.mean(axis=0)
        mixer = sparse_metropolis(self.network)
        errors = []
        for _ in range(rounds + 1):
            errors.append(np.vdot(states, states) / self.size)
            states = mixer @ states
        return np.array(errors)

    def mse_by_round(self, distortion: Floats) -> Floats:
        """The network MSE of the state under the paper's update, before each round and after."""
        return self._errors.mse_by_round(distortion)

    def least_rounds(self, limits: Floats) -> int:
        """The fewest rounds, one or more, whose lossless error is under `limits`.

        `limits` holds one network MSE, or one MSE a node. Unless the links are fixed, a count
        past `most_rounds` stands for any such count.
        """
        return self._errors.least_rounds(limits)

    def rounds_in_words(self, least: int) -> str:
        """A count that `least_rounds` gave, as a message puts it."""
        if least > self.most_rounds and not self.is_fixed:
            return f"more than {self.most_rounds:,} rounds"
        return f"{least:,} rounds"
