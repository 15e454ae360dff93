"""Who gathers whose readings, when each message costs only as often as its index changes.

A sum changes as much as its parts do together. Call that its *motion*, a. At a step s it is sent
a / s times a reading, at a cost c each time, and its noise counts with a weight f. With every step
at its best, the whole cost grows with the sum of (c a)^(2/3) f^(1/3), which the search makes least.

A root's sum must reach every node, which is dear. But on a long network it is dearer still to carry
every change all the way to one root, so there may be several, each with a region of its own.
"""

import random
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints
from planner.families.stream.links import LinkCosts
from planner.graphs.sparse_graph import SparseGraph
from planner.graphs.trees import Tree

_POWER = 2 / 3  # of c a in the cost above
_MOST_WORK = 300_000  # nodes looked at, for one number of roots: a few tenths of a second
_MOST_STARTS = 12  # choices of roots to search from, where the work would allow more
_REGROWTHS = 4  # of the regions, about roots that have moved to their middles
_BACKBONE_DISCOUNT = 0.5  # sums are cheaper together, so a first guess favours the relays' links
_LEAST_GAIN = 1e-9  # as a share of the cost, so that rounding cannot keep a search going


@dataclass(frozen=True, eq=False)
class Forest:
    """Each node's parent. A root is its own."""

    parent: Ints

    @property
    def roots(self) -> list[int]:
        """The nodes that are their own parents, in ascending order."""
        return list(np.flatnonzero(self.parent == np.arange(len(self.parent))).tolist())

    @property
    def children(self) -> list[list[int]]:
        """Each node's children."""
        children: list[list[int]] = [[] for _ in self.parent]
        for node, parent in enumerate(self.parent.tolist()):
            if node != parent:
                children[parent].append(node)
        return children

    @property
    def upward(self) -> list[int]:
        """All nodes, each after its children."""
        children = self.children
        order = self.roots
        for node in order:
            order += children[node]
        return order[::-1]

    def subtree_sums(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over it and all below it."""
        sums = values.tolist()
        parents = self.parent.tolist()
        for node in self.upward:
            if parents[node] != node:
                sums[parents[node]] += sums[node]
        return np.array(sums)


class ForestSearch:
    """`motion` is that of each node's weighted reading, and `felt` the weight of its noise.

    Roots are priced as if they spread their sums along `spreading`.
    """

    def __init__(self, costs: LinkCosts, spreading: Tree, motion: Floats, felt: Floats) -> None:
        self._costs = costs
        self._spreading = spreading
        self._motion = motion
        self._felt = felt
        self._chance = random.Random(0)
        self._work = 0
        self._parent: list[int] = []
        self._below: list[float] = []  # the motion of each node's sum

        # By node and then by parent: what the power of its sum's motion is multiplied by.
        to_all = costs.to_all(spreading)
        self._factor: list[dict[int, float]] = []
        for node, weight in enumerate(felt.tolist()):
            by_parent = {other: costs.to_one(node, other) for other in costs.hop[node]}
            by_parent[node] = to_all + (0 if spreading.relays[node] else costs.opening[node])
            self._factor.append(
                {other: cost**_POWER * weight ** (1 - _POWER) for other, cost in by_parent.items()}
            )

        ends = costs.network.edge_array
        both_ways = np.array([costs.to_one(i, j) + costs.to_one(j, i) for i, j in ends.tolist()])
        both_ways *= _BACKBONE_DISCOUNT ** spreading.relays[ends].sum(axis=1)
        self._graph = SparseGraph(len(motion), ends, both_ways)

    def run(self, roots: int) -> Forest:
        """The best forest that is found with so many roots."""
        self._work = 0
        found: list[tuple[float, Forest]] = []
        starts = [[self._spreading.root], [int(self._felt.argmin())]] if roots == 1 else []
        while len(found) < _MOST_STARTS and (starts or self._work < _MOST_WORK):
            self._grow(starts.pop(0) if starts else self._far_apart(roots))
            while self._sweep() and self._work < _MOST_WORK:
                self._centre_roots()
            found.append((self._cost(), Forest(np.array(self._parent))))
        return min(found, key=lambda pair: pair[0])[1]

    def _far_apart(self, count: int) -> list[int]:
        """`count` random roots. A node's odds are its squared distance from those so far."""
        nodes = range(len(self._motion))
        chosen = [self._chance.choice(nodes)]
        nearest = self._graph.hops(chosen[0])
        while len(chosen) < count:
            chosen += self._chance.choices(nodes, (nearest**2).tolist())
            nearest = np.minimum(nearest, self._graph.hops(chosen[-1]))
        return chosen

    def _grow(self, roots: list[int]) -> None:
        """Join each node to its nearest root, and move the roots to their regions' middles."""
        for _ in range(_REGROWTHS):
            parents = self._graph.cheapest_path_parents(roots)
            forest = Forest(np.where(parents < 0, np.arange(len(parents)), parents))
            self._parent = forest.parent.tolist()
            self._below = forest.subtree_sums(self._motion).tolist()
            self._work += len(parents)
            self._centre_roots()
            roots = Forest(np.array(self._parent)).roots

    def _cost(self) -> float:
        return sum(self._term(node, below) for node, below in enumerate(self._below))

    def _term(self, node: int, below: float, parent: int | None = None) -> float:
        """That node's part of the cost, if its sum had this motion and went to this parent."""
        factor = self._factor[node][self._parent[node] if parent is None else parent]
        return float(factor * max(below, 0.0) ** _POWER)

    def _centre_roots(self) -> None:
        roots = Forest(np.array(self._parent)).roots
        while roots:
            root = roots.pop()
            heir = self._heir(root)
            if heir is not None:
                whole = self._below[root]
                self._below[root] -= self._below[heir]
                self._below[heir] = whole
                self._parent[root] = heir
                self._parent[heir] = heir
                roots.append(heir)

    def _heir(self, root: int) -> int | None:
        """The child that would be the best root, if any is better than `root`."""
        whole = self._below[root]
        least = -_LEAST_GAIN * self._term(root, whole)
        heir = None
        for child in self._costs.hop[root]:
            if self._parent[child] == root:
                below = self._below[child]
                rise = self._term(child, whole, child) + self._term(root, whole - below, child)
                rise -= self._term(root, whole) + self._term(child, below)
                if rise < least:
                    least = rise
                    heir = child
        return heir

    def _sweep(self) -> bool:
        """Offer each node its other neighbours as parents, and say whether any took one."""
        nodes = [node for node, parent in enumerate(self._parent) if node != parent]
        self._chance.shuffle(nodes)
        moved = False
        for node in nodes:
            if self._work < _MOST_WORK:
                moved |= self._move(node)
        return moved

    def _move(self, node: int) -> bool:
        motion = self._below[node]
        present = self._parent[node]
        neighbours = self._costs.hop[node]
        others = [one for one in neighbours if one != present and self._parent[one] != node]
        if not others:
            return False
        self._add(present, -motion)
        best = present
        least = (1 - _LEAST_GAIN) * self._joining(node, present)
        for other in others:
            cost = self._joining(node, other)
            if cost < least:
                best = other
                least = cost
        self._parent[node] = best
        self._add(best, motion)
        return best != present

    def _joining(self, node: int, parent: int) -> float:
        """What `node` and its branch, which hang nowhere, would add to the cost under `parent`."""
        motion = self._below[node]
        cost = self._term(node, motion, parent)
        for above in self._way_up(parent):
            if above == node:
                return np.inf
            below = self._below[above]
            cost += self._term(above, below + motion) - self._term(above, below)
        return cost

    def _add(self, parent: int, motion: float) -> None:
        for above in self._way_up(parent):
            self._below[above] += motion

    def _way_up(self, node: int) -> list[int]:
        way = [node]
        while self._parent[way[-1]] != way[-1]:
            way.append(self._parent[way[-1]])
        self._work += len(way)
        return way
