"""Candidate trees. Every relay costs a message down, so a small backbone matters most."""

import math
import random
from collections.abc import Iterator

from planner.graphs.network import Network
from planner.graphs.trees import Tree, central_nodes, grow, through

_EXACT_CENTRE_NODES = 1_000  # all distances take under a second up to here
_VISITS = 60_000  # the links that may be visited in all, in growing trees from different roots
_MOST_ROOTS = 50  # the most central ones, where the visits would allow more
_MOST_THINNED = 6  # of the trees with the fewest relays
_SWAPS_A_NODE = 12  # swaps gain little after a dozen tries of each node
_MOST_SWAP_VISITS = 2e7  # bounds the swaps on a dense graph, where each one visits many links
_DETOUR_NODES = 150  # how far to look for another way round a relay


def ranked_trees(network: Network, down_rate: float) -> list[Tree]:
    """The candidates, the likely cheapest first, if a message down takes `down_rate` bits."""
    trees = {tree.parent.tobytes(): tree for tree in _candidates(network)}
    return sorted(trees.values(), key=lambda tree: _rough_bits(tree, down_rate))


def _candidates(network: Network) -> Iterator[Tree]:
    """Shallow trees and greedy ones from central roots, and then the best few made thinner."""
    work = network.size + 2 * len(network.edges)
    ranked = central_nodes(network, exact=network.size <= _EXACT_CENTRE_NODES)
    roots = ranked[: min(max(_VISITS // work, 1), _MOST_ROOTS)].tolist()
    grown = [grow(network, root, shallow) for root in roots for shallow in (True, False)]
    yield from grown
    grown.sort(key=lambda tree: int(tree.relays.sum()))
    swaps = int(min(_SWAPS_A_NODE * network.size, _MOST_SWAP_VISITS * (network.size / work) ** 2))
    chance = random.Random(0)
    for tree in grown[: min(len(roots), _MOST_THINNED)]:
        backbone = thinned(network, set(tree.relays.nonzero()[0].tolist()), swaps, chance)
        yield from _rooted(network, backbone, len(roots))


def thinned(network: Network, backbone: set[int], swaps: int, chance: random.Random) -> set[int]:
    """Add a node at random and drop those that it makes needless, `swaps` times."""
    around = [(node, *row) for node, row in enumerate(network.neighbours)]
    covering = [backbone.intersection(row) for row in around]

    def needless(node: int) -> bool:
        for other in around[node]:
            if len(covering[other]) == 1:
                return False
        unreached = covering[node] - {node}
        seen = {node}
        queue = [min(unreached)]
        for other in queue:
            unreached.discard(other)
            if not unreached or len(queue) > _DETOUR_NODES:
                break
            seen.add(other)
            queue += sorted(covering[other] - seen)
            seen |= covering[other]
        return not unreached

    def add(node: int) -> None:
        backbone.add(node)
        for other in around[node]:
            covering[other].add(node)

    def remove(node: int) -> None:
        backbone.discard(node)
        for other in around[node]:
            covering[other].discard(node)

    def drop(nodes: list[int]) -> int:
        chance.shuffle(nodes)
        before = len(backbone)
        for node in nodes:
            if needless(node):
                remove(node)
        return before - len(backbone)

    drop(sorted(backbone))
    for _ in range(swaps):
        added = chance.randrange(network.size)
        if added not in backbone:
            nearby = sorted({relay for other in around[added] for relay in covering[other]})
            add(added)
            if not drop(nearby):
                remove(added)
    return backbone


def _rooted(network: Network, backbone: set[int], count: int) -> Iterator[Tree]:
    """Trees through `backbone`, from up to `count` nodes near the middle of its longest way."""
    tree = through(network, backbone, min(backbone))
    for _ in range(2):
        far = max(sorted(backbone), key=tree.depth.__getitem__)
        way = [far]
        while way[-1] != tree.root:
            way.append(int(tree.parent[way[-1]]))
        tree = through(network, backbone, far)
    tree = through(network, backbone, way[len(way) // 2])
    yield tree
    for root in sorted(backbone, key=lambda node: (tree.depth[node], node))[1:count]:
        yield through(network, backbone, root)


def _rough_bits(tree: Tree, down_rate: float) -> float:
    """What a tree adds to the bits: its messages down, and the width of its subtrees' sums."""
    sizes = tree.subtree_sums(tree.depth >= 0)
    return down_rate * int(tree.relays.sum()) + sum(map(math.log2, sizes))
