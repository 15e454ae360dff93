"""Small changes to the roles. Each gives None where it changes nothing, or is not allowed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from planner.arrays import Flags, Ints
from planner.families.relay.dataflow import Roles
from planner.graphs.network import Network
from planner.graphs.trees import Tree

Move = Callable[[Roles], Roles | None]


def moves_from(network: Network, roles: Roles, any_parent: bool) -> Iterator[Move]:
    """Every move that is worth a try. One more relay pays only where links differ in cost."""
    tree = roles.tree
    anyone_silent = not roles.speaks.all()
    for node, row in enumerate(network.neighbours):
        for other in row:
            if any_parent or tree.relays[other]:
                yield partial(_reparent, node, other)
        if roles.overhears:
            yield partial(_reorder, node, first=True)
            yield partial(_reorder, node, first=False)
        if tree.depth[node] == 1:
            yield partial(_make_root, node)
        if tree.relays[node] and not roles.identical:
            yield partial(_toggle, "open", node)
            yield partial(_toggle, "contrary", node)
        if anyone_silent:
            yield partial(_toggle_silence, node)


def _reparent(node: int, other: int, roles: Roles) -> Roles | None:
    parent = roles.tree.parent.copy()
    if parent[node] in (node, other):
        return None
    parent[node] = other
    return _rebuilt(roles, parent, roles.speaks)


def _make_root(node: int, roles: Roles) -> Roles | None:
    if roles.tree.depth[node] != 1:
        return None
    parent = roles.tree.parent.copy()
    speaks = roles.speaks.copy()
    parent[[node, roles.tree.root]] = node
    speaks[node] = True
    return _rebuilt(roles, parent, speaks)


def _toggle_silence(node: int, roles: Roles) -> Roles | None:
    speaks = roles.speaks.copy()
    speaks[node] ^= True
    return _rebuilt(roles, roles.tree.parent, speaks)


def _toggle(name: str, node: int, roles: Roles) -> Roles | None:
    flags = getattr(roles, name).copy()
    flags[node] ^= True
    return replace(roles, **{name: flags}) if roles.tree.depth[node] else None


def _reorder(node: int, roles: Roles, *, first: bool) -> Roles | None:
    """Let `node` speak as early as it can, or as late."""
    if not (roles.speaks[node] and roles.tree.depth[node]):
        return None
    rank = roles.rank.copy()
    rank[node] = rank.min() - 1 if first else rank.max() + 1
    return replace(roles, rank=rank)


def _rebuilt(roles: Roles, parent: Ints, speaks: Flags) -> Roles | None:
    tree = Tree.of(parent)
    if tree is None or not speaks[tree.root]:
        return None
    spreads = tree.relays & (roles.spreads | ~roles.tree.relays)
    if (speaks & ~speaks[parent]).any() or (spreads & ~spreads[parent]).any():
        return None
    return replace(roles, tree=tree, speaks=speaks, spreads=spreads)
