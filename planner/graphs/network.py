"""The network: who can hear whom."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from planner.arrays import Floats, Ints
from planner.tables.spellings import Label as Label

LEAST_DELIVERY = 0.001  # a packet then takes a thousand tries, and each of them is emulated


@dataclass(frozen=True, eq=False)
class LikelyRatios:
    """Numbers on a network's links that look like delivery ratios, and are not yet in use.

    Once `delivery` [links, 2] is used, `notes` take the place of the network's `outdated_notes`.
    `largest_component` is what was asked for when the graph was read, since poor links may split
    it. Where the numbers cannot be used, there is only a `refusal` that says why.
    """

    delivery: Floats | None = None
    notes: tuple[str, ...] = ()
    outdated_notes: tuple[str, ...] = ()
    largest_component: bool = False
    refusal: str = ""


@dataclass(frozen=True, eq=False)
class Network:
    """A connected, undirected graph without loops or parallel links.

    `edges` holds sorted pairs (i, j), i < j, of indices into `nodes`. `positions` has a row a
    node, where known; when `geographic`, its columns are longitude and latitude in degrees.
    `notes` says what was changed to get here, such as links that were merged. `left_out` names
    the nodes dropped with the smaller components, whose columns in a data file are ignored.
    `delivery` [links, 2], where known, is the share of packets that get from i to j, and back.
    `likely_ratios` is what a plan for a radio uses where it is not known. `weak_links` are pairs
    like `edges` that deliver too little to be used, and yet enough to disturb each other.
    """

    nodes: tuple[Label, ...]
    edges: tuple[tuple[int, int], ...]
    positions: Floats | None = field(default=None, repr=False)
    geographic: bool = False
    notes: tuple[str, ...] = ()
    left_out: tuple[Label, ...] = ()
    delivery: Floats | None = field(default=None, repr=False)
    likely_ratios: LikelyRatios | None = field(default=None, repr=False)
    weak_links: tuple[tuple[int, int], ...] = field(default=(), repr=False)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """For each node, the indices of its neighbours in ascending order."""
        found: list[list[int]] = [[] for _ in self.nodes]
        for i, j in self.edges:
            found[i].append(j)
            found[j].append(i)
        return tuple(tuple(sorted(row)) for row in found)

    @property
    def edge_array(self) -> Ints:
        """`edges` as an array [links, 2], which has that shape even with no links."""
        return np.array(self.edges, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def edge_keys(self) -> Ints:
        """i * size + j for each edge, and so in ascending order."""
        return np.array([i * self.size + j for i, j in self.edges], dtype=np.int64)

    def link_between(self, ones: Ints, others: Ints) -> Ints:
        """The place in `edges` of the link between each of `ones` and its neighbour in `others`."""
        keys = np.minimum(ones, others) * self.size + np.maximum(ones, others)
        return np.asarray(np.searchsorted(self.edge_keys, keys))

    def delivery_between(self, senders: Ints, listeners: Ints) -> Floats:
        """The share of packets that get from each sender to its listener."""
        if self.delivery is None:
            return np.ones(len(senders))
        link = self.link_between(senders, listeners)
        direction = np.where(senders > listeners, 1, 0)
        return np.asarray(self.delivery[link, direction]).clip(LEAST_DELIVERY)
