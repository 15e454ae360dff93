"""Trees that spare the nodes' joules, by simulated annealing on a rough model.

Several trees, which take equal turns, are annealed together on a power of each node's joules. Work
is counted in nodes looked at, and the seed is fixed, so plans repeat.
"""

import math
import random
from collections import defaultdict

import numpy as np

from planner.arrays import Floats, Ints
from planner.families.relay.joule_model import ROOT, Charges, JouleModel
from planner.graphs.network import Network
from planner.graphs.sparse_graph import SparseGraph
from planner.graphs.trees import Tree

LIFETIME_POWER = 12  # of each node's joules: their sum then follows the largest, and is smooth
# Tries of each link of each tree, and the most work: on a 50-node trace the cost has settled by
# then, and that work takes about five seconds.
_SWEEPS = 60
_MOST_WORK = 400_000
# Temperatures, as shares of an average node's joules in one turn.
_HOTTEST = 0.2
_COOLEST = 0.003
_REVERSAL = 0.25  # the chance that a moved branch is reversed for one more node


def reliable_trees(network: Network, root: int) -> list[Tree]:
    """The tree with the fewest expected tries in all, and that with the fewest to `root`."""
    ends = network.edge_array.T
    tries = sum(1 / network.delivery_between(*way) for way in (ends, ends[::-1]))
    graph = SparseGraph(network.size, ends.T, np.asarray(tries))
    parents = [graph.spanning_tree_parents(root), graph.cheapest_path_parents([root])]
    return [_tree(parent) for parent in parents]


class _Branches:
    """A tree that can be changed in place. `charges[i]` is what node i's messages cost."""

    def __init__(self, tree: Tree, model: JouleModel) -> None:
        self._model = model
        self.parent: list[int] = np.where(tree.depth > 0, tree.parent, ROOT).tolist()
        self.below = [int(count) for count in tree.subtree_sums(tree.depth >= 0)]
        self.children: defaultdict[int, frozenset[int]] = defaultdict(frozenset)
        for node, parent in enumerate(self.parent):
            self.children[parent] |= {node}
        self.charges = [self.charges_of(node) for node in range(len(self.parent))]

    def charges_of(self, node: int) -> Charges:
        return self._model.charges(node, self.parent[node], self.children[node], self.below[node])

    def way_up(self, node: int) -> list[int]:
        way = []
        while node != ROOT:
            way.append(node)
            node = self.parent[node]
        return way

    def hang(self, chain: list[int], parent: int, leaving: list[int], joining: list[int]) -> None:
        """Cut above the last of `chain`, reverse that, and hang its first on `parent`.

        The branch thus moves from below the nodes `leaving` to below those `joining`.
        """
        moved = self.below[chain[-1]]
        inner = 0
        for node in leaving:
            self.below[node] -= moved
        for node in joining:
            self.below[node] += moved
        for node in chain:
            self.children[self.parent[node]] -= {node}
            self.children[parent] |= {node}
            self.parent[node] = parent
            parent = node
            was_below = self.below[node]
            self.below[node] = moved - inner
            inner = was_below


def annealed(
    model: JouleModel, starts: list[Tree], turns: int, power: int
) -> tuple[list[Tree], float]:
    """From the best of `starts`, a tree for each turn, and the hardest-worked node's joules."""
    size = model.network.size
    chance = random.Random(0)

    def joules_in(tree: _Branches) -> Floats:
        nodes, joules = zip(*(one for row in tree.charges for one in row), strict=True)
        return np.bincount(nodes, joules, size).astype(np.float64)

    start = min(starts, key=lambda tree: (joules_in(_Branches(tree, model)) ** power).sum())
    trees = [_Branches(start, model) for _ in range(turns)]
    loads = (turns * joules_in(trees[0])).tolist()
    total = sum(load**power for load in loads)
    # A good link is tried more often than a poor one.
    links = [(node, other) for node, row in enumerate(model.delivery) for other in row]
    odds = np.cumsum([model.delivery[a][b] * model.delivery[b][a] for a, b in links]).tolist()
    wanted = _SWEEPS * len(links) * turns * math.sqrt(size)  # a move looks at about that many
    budget = min(wanted, _MOST_WORK)
    work = 0
    hottest = max(_HOTTEST * math.sqrt(budget / wanted), _COOLEST)  # with less time, melt less
    while work < budget:
        tree = chance.choice(trees)
        node, parent = chance.choices(links, cum_weights=odds)[0]
        leaving = tree.way_up(node)
        joining = tree.way_up(parent)
        work += 1
        if leaving[1:] == [parent]:  # a child of the root takes its place
            chain = leaving
            leaving = []
            joining = []
            parent = ROOT
            touched = chain
        else:
            while leaving and joining and leaving[-1] == joining[-1]:
                meeting = leaving.pop()
                joining.pop()
            if not leaving or tree.parent[node] == parent:
                continue
            cut = 1
            while cut < len(leaving) and chance.random() < _REVERSAL:
                cut += 1
            touched = [*leaving, *joining, meeting]
            chain = leaving[:cut]
            leaving = leaving[cut:]
        before = tree.parent[chain[-1]]
        work += len(touched)
        tree.hang(chain, parent, leaving, joining)
        charges = [tree.charges_of(one) for one in touched]
        moved: dict[int, float] = {}  # the new loads
        for one, new in zip(touched, charges, strict=True):
            for who, joules in tree.charges[one]:
                moved[who] = moved.get(who, loads[who]) - joules
            for who, joules in new:
                moved[who] = moved.get(who, loads[who]) + joules
        rise = sum(load**power - loads[who] ** power for who, load in moved.items())
        heat = hottest * (_COOLEST / hottest) ** (work / budget) * power / (size * turns)
        if rise > total * heat * chance.expovariate(1):
            tree.hang(chain[::-1], before, joining, leaving)
            continue
        for one, new in zip(touched, charges, strict=True):
            tree.charges[one] = new
        for who, load in moved.items():
            loads[who] = load
        if rise > -total / 100:
            total += rise
        else:  # a large fall would leave mostly rounding error
            total = sum(load**power for load in loads)
    return [_tree(np.array(tree.parent)) for tree in trees], max(loads) / turns


def _tree(parent: Ints) -> Tree:
    """The tree of these parents, in which the root's is negative."""
    tree = Tree.of(np.where(parent < 0, np.arange(len(parent)), parent))
    assert tree is not None
    return tree
