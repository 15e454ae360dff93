"""Who speaks to whom in slots. A *burst* is the cells of one message to a few of its listeners.

Stored slotframes list their bursts in the order given here, so these rules must never change.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.graphs.network import Network
from planner.radio.link_layer import SlottedMac
from planner.schedules.mac.tries import Hops
from planner.schedules.messages import Messages

NOBODY = -1  # in place of a node


def link_quality(network: Network) -> list[dict[int, float]]:
    """By node and then by neighbour: the chance that a frame and its acknowledgement arrive."""
    both_ways = np.ones(len(network.edges))
    if network.delivery is not None:
        both_ways = np.prod(network.delivery, axis=1)
    quality: list[dict[int, float]] = [{} for _ in network.nodes]
    for (i, j), chance in zip(network.edges, both_ways.tolist(), strict=True):
        quality[i][j] = chance
        quality[j][i] = chance
    return quality


def in_groups(listeners: Iterable[int], quality: dict[int, float], most: int) -> list[list[int]]:
    """`listeners` in groups of at most `most`, the best links first.

    Good links then need not sit through the resends of poor ones. Equal links keep their order.
    """
    ranked = sorted(listeners, key=quality.__getitem__, reverse=True)
    return [ranked[first : first + most] for first in range(0, len(ranked), most)]


class Sending(NamedTuple):
    """One message's `bursts`, and those that it `needs` to be over before any of them begins."""

    bursts: range
    needs: list[int]


@dataclass(frozen=True, eq=False)
class Bursts:
    """The arrays have a row a burst, in the order of the messages.

    `nodes` holds its sender, and then its listeners in the order of their acknowledgements, filled
    up with `NOBODY`. `sendings` has the messages that anyone hears.
    """

    message: Ints
    nodes: Ints
    sendings: list[Sending]

    def __len__(self) -> int:
        return len(self.message)

    @classmethod
    def of(cls, network: Network, messages: Messages, turn: Ints, mac: SlottedMac) -> "Bursts":
        """The bursts of `messages`, and what each must wait for.

        As in its program, a node sends once it has sent and heard all of its earlier rounds. Turns
        have samples of their own, so none waits for another.
        """
        quality = link_quality(network)
        senders = messages.sender.tolist()
        listeners = messages.listeners.tolist()
        turns = turn.tolist()
        message: list[int] = []
        members: list[list[int]] = []
        sendings: list[Sending] = []
        awaited: dict[tuple[int, int], list[int]] = {}  # by turn and node
        heard = np.flatnonzero(messages.sent & (messages.listeners.counts > 0)).tolist()
        rounds = messages.round.tolist()
        last_round = {senders[k]: rounds[k] for k in heard}
        for _, in_round in groupby(heard, key=rounds.__getitem__):
            first = len(message)
            for k in in_round:
                sender = senders[k]
                # Those with more to pass on are served first, and together.
                urgent = sorted(listeners[k], key=lambda node: -last_round.get(node, -1))
                groups = in_groups(urgent, quality[sender], mac.cell_listeners)
                own = range(len(message), len(message) + len(groups))
                sendings.append(Sending(own, awaited.pop((turns[k], sender), [])))
                message += [k] * len(groups)
                members += [[sender, *group] for group in groups]
            for burst in range(first, len(message)):
                for node in members[burst]:
                    awaited.setdefault((turns[message[burst]], node), []).append(burst)
        width = max(map(len, members), default=2)
        nodes = [row + [NOBODY] * (width - len(row)) for row in members]
        return cls(
            np.array(message, np.int64), np.array(nodes, np.int64).reshape(-1, width), sendings
        )

    def members(self) -> list[list[int]]:
        """The rows of `nodes`, without their filling."""
        return [[node for node in row if node != NOBODY] for row in self.nodes.tolist()]

    def hops(self, network: Network, mac: SlottedMac) -> Hops:
        """Each listener's delivery ratios and try limit, on the links of `network`."""
        present = self.nodes[:, 1:] != NOBODY
        listeners = self.nodes[:, 1:][present]
        senders = np.repeat(self.nodes[:, 0], present.sum(axis=1))
        there, back = np.ones((2, *present.shape))
        there[present] = network.delivery_between(senders, listeners)
        back[present] = network.delivery_between(listeners, senders)
        hops = Hops.of(there, back, mac.miss_chance)
        return hops._replace(limit=hops.limit * present)

    def by_node(self, values: Floats, size: int) -> Floats:
        """Each node's sum, [..., m], of `values` whose shape ends in that of `nodes`."""
        present = self.nodes != NOBODY
        rows = values[..., present].reshape(np.prod(values.shape[:-2], dtype=np.int64), -1)
        sums = [np.bincount(self.nodes[present], row, size) for row in rows]
        return np.array(sums, dtype=np.float64).reshape(*values.shape[:-2], size)

    def spanning(self, usable: Flags, cost: Floats) -> Flags:
        """Cheap bursts that link up whichever nodes the `usable` ones do, by Kruskal's rule."""
        leader: dict[int, int] = {}

        def root(node: int) -> int:
            while (above := leader.get(node, node)) != node:
                leader[node] = leader.get(above, above)
                node = above
            return node

        chosen = np.zeros(len(self), dtype=bool)
        members = self.members()
        ranked = np.argsort(cost, kind="stable")
        for burst in ranked[usable[ranked]].tolist():
            first, *others = {root(node) for node in members[burst]}
            chosen[burst] = bool(others)
            leader.update(dict.fromkeys(others, first))
        return chosen
