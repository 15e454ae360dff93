"""Spanning trees in which few nodes have children, since only those must pass the average on."""

import heapq
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.arrays import Flags, Floats, Ints, sum_by
from planner.graphs.network import Network
from planner.graphs.sparse_graph import SparseGraph

_PIVOTS = 24  # far-apart nodes whose distances stand for all others' in a large graph


@dataclass(frozen=True, eq=False)
class Tree:
    """Each node's parent and depth. The root is its own parent."""

    parent: Ints
    depth: Ints

    @classmethod
    def of(cls, parent: Ints) -> "Tree | None":
        """From the parents alone. None if they make a loop."""
        depth = (parent != np.arange(len(parent))).astype(np.int64)
        above = parent
        for _ in range(len(parent).bit_length()):  # each pass doubles the hops that `above` spans
            depth = depth + depth[above]
            above = above[above]
        return None if depth[above].any() else cls(parent, depth)

    @cached_property
    def root(self) -> int:
        """The node at depth 0."""
        return int(self.depth.argmin())

    @cached_property
    def height(self) -> int:
        """The greatest depth."""
        return int(self.depth.max())

    @cached_property
    def downward(self) -> list[int]:
        """The nodes by depth, the root first."""
        return list(np.argsort(self.depth, kind="stable").tolist())

    @cached_property
    def relays(self) -> Flags:
        """Which nodes have children."""
        return self.over_children(self.depth) > 0

    def over_children(self, values: Floats | Ints | Flags) -> Floats:
        """For each node, the sum of `values` over its children."""
        return sum_by(self.parent, np.where(self.depth > 0, values, 0), len(self.parent))

    def subtree_sums(self, values: Floats | Flags) -> list[float]:
        """For each node, the sum of `values` over it and all below it."""
        sums = values.astype(np.float64).tolist()
        parent = self.parent.tolist()
        for node in reversed(self.downward[1:]):
            sums[parent[node]] += sums[node]
        return list(sums)


def central_nodes(network: Network, exact: bool = True) -> Ints:
    """The nodes by their greatest distance to any other, and then by their total distance."""
    graph = SparseGraph(network.size, network.edge_array)
    if exact:
        hops = graph.hops()
    else:
        rows = []
        nearest = np.full(network.size, np.inf)
        for _ in range(_PIVOTS):
            rows.append(graph.hops(int(nearest.argmax())))
            nearest = np.minimum(nearest, rows[-1])
        hops = np.array(rows)
    return np.lexsort((hops.sum(axis=0), hops.max(axis=0)))


def grow(network: Network, root: int, shallow: bool) -> Tree:
    """Let the node that reaches the most new ones adopt them; if `shallow`, level by level."""
    neighbours = network.neighbours
    parent = [-1] * network.size
    depth = [0] * network.size
    reach = [len(row) for row in neighbours]

    def key(node: int) -> tuple[int, int, int]:
        return (depth[node], -reach[node], node) if shallow else (-reach[node], depth[node], node)

    def adopt(child: int, by: int) -> None:
        parent[child] = by
        depth[child] = 0 if child == root else depth[by] + 1
        for other in neighbours[child]:
            reach[other] -= 1

    adopt(root, root)
    queue = [key(root)]
    while queue:
        queued = heapq.heappop(queue)
        chosen = queued[2]
        if queued != key(chosen):  # its reach has shrunk since
            heapq.heappush(queue, key(chosen))
            continue
        if not reach[chosen]:
            continue
        for child in neighbours[chosen]:
            if parent[child] < 0:
                adopt(child, chosen)
                heapq.heappush(queue, key(child))
    return Tree(np.array(parent), np.array(depth))


def through(network: Network, backbone: Collection[int], root: int) -> Tree:
    """The shallowest tree in which only `backbone`, a connected dominating set, has children."""
    parent = [-1] * network.size
    depth = [0] * network.size
    queue = [root]
    parent[root] = root
    for node in queue:
        for child in network.neighbours[node]:
            if parent[child] < 0:
                parent[child] = node
                depth[child] = depth[node] + 1
                if child in backbone:
                    queue.append(child)
    return Tree(np.array(parent), np.array(depth))
