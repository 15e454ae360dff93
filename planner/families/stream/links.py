"""What it costs to say something on a link, and to say it to everyone."""

import numpy as np

from planner.arrays import Floats
from planner.graphs.network import Network
from planner.graphs.trees import Tree
from planner.radio import Radio

_MOST_SWEEPS = 4  # over all nodes: later ones move hardly any


class LinkCosts:
    """The costs of one bit. Without a radio a broadcast costs 1, and listening is free.

    With one, each node's joules count at its price. A broadcast then costs its sender's `opening`,
    and a `hop` for each listener. That charges every listener for resends that some could share.
    """

    def __init__(self, network: Network, radio: Radio | None, prices: Floats) -> None:
        self.network = network
        sending = radio.send_joules_per_bit if radio else 1.0
        hearing = radio.receive_joules_per_bit if radio else 0.0
        self.opening: list[float] = prices.tolist()
        self.hop: list[dict[int, float]] = []  # by sender, and then by listener
        for node, row in enumerate(network.neighbours):
            others = np.array(row)
            tries = np.ones(len(row))
            if radio:
                tries /= network.delivery_between(np.full(len(row), node), others)
            costs = prices[node] * (tries - 1) + prices[others] * tries * hearing / sending
            self.hop.append(dict(zip(row, costs.tolist(), strict=True)))

    def to_one(self, sender: int, listener: int) -> float:
        """The cost of a message that only `listener` hears."""
        return self.opening[sender] + self.hop[sender][listener]

    def to_all(self, tree: Tree) -> float:
        """The cost of passing a value from the root of `tree` to every node."""
        parents = tree.parent.tolist()
        hops = sum(self.hop[parents[node]][node] for node in tree.downward[1:])
        return float(np.array(self.opening)[tree.relays].sum() + hops)

    def cheaper(self, tree: Tree) -> Tree:
        """Move each node to the neighbour from which it hears that value for least."""
        parents = tree.parent.tolist()
        children = np.bincount(tree.parent[tree.depth > 0], minlength=len(parents)).tolist()

        def added(parent: int, node: int) -> float:
            return self.hop[parent][node] + (0 if children[parent] else self.opening[parent])

        def is_below(other: int, node: int) -> bool:
            while other not in (node, tree.root):
                other = parents[other]
            return other == node

        for _ in range(_MOST_SWEEPS):
            for node in tree.downward[1:]:
                children[parents[node]] -= 1
                present = added(parents[node], node)
                offers = sorted((added(other, node), other) for other in self.hop[node])
                for cost, other in offers:
                    if cost < present and not is_below(other, node):
                        parents[node] = other
                        break
                children[parents[node]] += 1
        moved = Tree.of(np.array(parents))
        assert moved is not None
        return moved
