"""Who speaks when, and which earlier messages each one is predicted from.

There are three kinds of message. *Up*, a node sends the weighted sum of its subtree. *Down*, a
relay passes on the total. An *early* estimate, from the root's own neighbourhood, may be spread
first for all others to predict from.

Readings and quantizer noises are laid out in depth-first order, so that the value of each message
is the sum over one range of *places*. Place 0 is the early estimate's noise; place 1 the root.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from planner.arrays import Flags, Floats
from planner.graphs.network import Network
from planner.graphs.trees import Tree

# The most predictors of a message. Each is one more to decode, and later ones gain little.
_MANY_PREDICTORS = 10  # on a network of up to `_FEW_NODES`
_FEW_PREDICTORS = 5
_FEW_NODES = 32


@dataclass(frozen=True, eq=False)
class Roles:
    """The discrete choices. A node that `speaks` or `spreads` has a parent that does too.

    Of the nodes whose children have spoken, the one with the lowest `rank` goes next, and may
    predict from those before it. A relay passes the early estimate on if at least `early` speakers
    are below it; 0 is never. An `open` relay predicts its sum only from what its children hear, so
    that they can decode it and need less on the way down.

    Going down, a relay either forwards the total, or starts a *group*: it takes its own noise off
    and quantizes afresh. If `regrouped`, those that serve few nodes start one. A `contrary` relay
    does the opposite of what that rule says.

    Unless it `overhears`, a message is predicted only from those that its listeners need anyway.

    For `identical` estimates, every relay copies the root's payload. So there is one group, and
    nothing on the way down is predicted.
    """

    tree: Tree
    speaks: Flags
    spreads: Flags
    rank: Floats
    open: Flags
    contrary: Flags
    early: int = 0
    regrouped: bool = True
    overhears: bool = True
    identical: bool = False

    @classmethod
    def usual(
        cls, network: Network, tree: Tree, early: int = 0, deepest_first: bool = False
    ) -> "Roles":
        """Everyone speaks and is served. Leaves go first, the best heard first of all."""
        parent = tree.parent.tolist()
        everyone = tree.depth >= 0
        siblings = [
            sum(parent[other] == parent[node] for other in row) + len(row) / network.size
            for node, row in enumerate(network.neighbours)
        ]
        rank = -np.array(siblings) / (2 * network.size)
        if deepest_first:
            rank -= 2 * tree.depth + tree.relays
        else:
            rank += tree.relays
        return cls(
            tree,
            speaks=everyone,
            spreads=tree.relays,
            rank=rank,
            open=everyone,
            contrary=~everyone,
            early=early,
        )


@dataclass(slots=True)
class RelayMessage:
    """Its value, made from the messages `inputs`, is the sum over the places [low, high).

    Messages with the same `noise` share one quantization: the first makes it, and the rest forward
    it. Numbers below the count of places are places, and the rest are groups on the way down.
    """

    kind: str
    sender: int
    low: int
    high: int
    noise: int
    inputs: list[int]
    predictors: list[int]


class Dataflow:
    """`order` holds the speakers by place, from 1. `importance` weighs each node's error.

    A message waits for a predictor only if the plan can then still end within `most_rounds`.
    """

    def __init__(
        self, network: Network, roles: Roles, importance: Floats, most_rounds: float = math.inf
    ) -> None:
        self.roles = roles
        self.messages: list[RelayMessage] = []
        self.up: dict[int, int] = {}  # by sender
        self.down: dict[int, int] = {}
        self.carried: list[list[int]] = []  # for each group, the noises that it has from above
        self.removed: list[list[int]] = []  # and those of the way up that have been taken off
        tree = roles.tree
        speaks = roles.speaks.tolist()
        self._neighbours = network.neighbours
        self._parent = tree.parent.tolist()
        self._most = _MANY_PREDICTORS if network.size <= _FEW_NODES else _FEW_PREDICTORS
        self._hearers: list[set[int]] = []  # by message: who could decode it
        self._heard: list[list[int]] = [[] for _ in speaks]
        self._children: list[list[int]] = [[] for _ in speaks]
        self.speaking: list[list[int]] = [[] for _ in speaks]  # each node's children that speak
        for node in tree.downward[1:]:
            self._children[self._parent[node]].append(node)
            if speaks[node]:
                self.speaking[self._parent[node]].append(node)
        self._below = [int(count) for count in tree.subtree_sums(roles.speaks)]
        self._deadline = (most_rounds - tree.height - tree.depth).tolist()  # for speaking up
        self._rounds: list[int] = []
        self._lay_out()
        self._gather()
        self._spread(importance)

    def rounds(self) -> list[int]:
        """Each message's round: the first after all that it needs. So no round is empty."""
        rounds: list[int] = []
        latest: dict[int, int] = {}
        for one in self.messages:
            earlier = [rounds[j] for j in one.inputs + one.predictors]
            latest[one.sender] = 1 + max([latest.get(one.sender, -1), *earlier])
            rounds.append(latest[one.sender])
        return rounds

    def listeners(self) -> tuple[list[set[int]], list[set[int]]]:
        """For each message, the nodes that need its value, and those and all that overhear it."""
        direct: list[set[int]] = [set() for _ in self.messages]
        for node, k in self.up.items():
            direct[k].add(self._parent[node])
        for node, k in self.down.items():
            direct[k].update(self._children[node])
        for one in self.messages:
            if one.kind == "early":
                for j in one.inputs:
                    direct[j].add(one.sender)
        needing = [set(nodes) for nodes in direct]
        for k, one in reversed(list(enumerate(self.messages))):
            needing[k].discard(one.sender)
            for j in one.predictors:
                needing[j] |= {one.sender, *needing[k]}
        return direct, needing

    def _lay_out(self) -> None:
        """Leaves come first among siblings, so that the early estimate is a range too."""
        self.order: list[int] = []
        stack = [self.roles.tree.root]
        while stack:
            node = stack.pop()
            self.order.append(node)
            stack += sorted(self.speaking[node], key=self._below.__getitem__, reverse=True)
        self.place = {node: place for place, node in enumerate(self.order, 1)}

    def _gather(self) -> None:
        root = self.order[0]
        rank = self.roles.rank.tolist()
        waiting = {node: len(self.speaking[node]) for node in self.order}
        leaves = {node for node in self.order[1:] if not waiting[node]}
        if self.roles.early:
            first = sorted(leaves.intersection(self.speaking[root]), key=rank.__getitem__)
            for node in first:
                self._send_up(node)
            self._send_early(first)
            leaves.difference_update(first)
        ready = sorted((rank[node], node) for node in leaves)
        while ready:
            _, node = heapq.heappop(ready)
            self._send_up(node)
            parent = self._parent[node]
            waiting[parent] -= 1
            if parent != root and not waiting[parent]:
                heapq.heappush(ready, (rank[parent], parent))

    def _send_up(self, node: int) -> None:
        audience = {self._parent[node]}
        place = self.place[node]
        if self.roles.open[node] and self.roles.spreads[node] and not self.roles.identical:
            audience.update(self._children[node])
        inputs = [self.up[child] for child in self.speaking[node]]
        self.up[node] = len(self.messages)
        predictors = self._predictors(node, audience, self._deadline[node])
        self._publish(
            RelayMessage("up", node, place, place + self._below[node], place, inputs, predictors)
        )

    def _send_early(self, first: list[int]) -> None:
        sent: dict[int, int] = {}
        for node in self.order:
            if not sent or self._below[node] > self.roles.early:
                inputs = [sent[self._parent[node]]] if sent else [self.up[one] for one in first]
                sent[node] = len(self.messages)
                self._publish(RelayMessage("early", node, 0, 2 + len(first), 0, inputs, []))

    def _spread(self, importance: Floats) -> None:
        """At high rates, n messages that share a noise felt with weight f cost n log(f / n) / 2."""
        tree = self.roles.tree
        spreads = self.roles.spreads
        counts = tree.subtree_sums(spreads)
        weights = tree.subtree_sums(tree.over_children(importance) * spreads)
        places = len(self.order) + 1
        sizes: list[float] = []  # each group's count of messages
        group_weights: list[float] = []
        for node in tree.downward:
            if not spreads[node]:
                continue
            count = counts[node]
            weight = weights[node]
            parent = self._parent[node]
            if node == parent:
                inputs = [self.up[child] for child in self.speaking[node]]
                group = -1
            else:
                inputs = [self.down[parent]]
                group = self.messages[inputs[0]].noise - places
            if group < 0:
                starts = True
            elif self.roles.identical:
                starts = False
            else:
                starts = self.roles.regrouped and _splits(
                    count, weight, sizes[group], group_weights[group]
                )
                starts ^= bool(self.roles.contrary[node])
            if starts:
                if sizes:
                    own = [self.place[node]] if node in self.up else []
                    self.carried.append([*self.carried[group], places + group])
                    self.removed.append(self.removed[group] + own)
                    sizes[group] -= count
                else:
                    self.carried.append([])
                    self.removed.append([])
                group = len(sizes)
                sizes.append(count)
                group_weights.append(weight)
            self.down[node] = len(self.messages)
            predictors = []
            if not self.roles.identical:
                predictors = self._predictors(node, set(self._children[node]), math.inf)
            self.messages.append(
                RelayMessage("down", node, 1, places, places + group, inputs, predictors)
            )

    def _predictors(self, sender: int, audience: set[int], deadline: float) -> list[int]:
        """The widest sums that the sender and all of `audience` can decode in time."""
        usable = [
            j
            for j in self._heard[sender]
            if audience <= self._hearers[j] and self._rounds[j] < deadline
        ]
        if len(usable) < 2:
            return usable
        early = [j for j in usable if self.messages[j].kind == "early"]
        sums = [j for j in usable if j not in early]
        # All early estimates are the same. The parent's is the one that siblings share.
        early.sort(key=lambda j: self.messages[j].sender != self._parent[sender])
        sums.sort(key=lambda j: self.messages[j].low - self.messages[j].high)
        return (early[:1] + sums)[: self._most]

    def _publish(self, message: RelayMessage) -> None:
        """A neighbour can decode a message if it could decode all that message's predictors."""
        sender = message.sender
        others = self._neighbours[sender] if self.roles.overhears else [self._parent[sender]]
        hearers = {sender, *others}
        hearers.intersection_update(*(self._hearers[j] for j in message.predictors))
        for node in hearers:
            self._heard[node].append(len(self.messages))
        self._hearers.append(hearers)
        needed = message.inputs + message.predictors
        self._rounds.append(1 + max((self._rounds[j] for j in needed), default=-1))
        self.messages.append(message)


def _splits(count: float, weight: float, all_count: float, all_weight: float) -> bool:
    """Whether `count` of a group's messages, felt with `weight`, are cheaper as their own group."""

    def cost(messages: float, felt: float) -> float:
        return messages * math.log(felt / messages)

    return cost(count, weight) + cost(all_count - count, all_weight) < cost(all_count, all_weight)
