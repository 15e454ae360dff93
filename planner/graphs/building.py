"""From raw nodes and links to a Network: ordered, without repeats, and connected."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Flags, Floats, Ints
from planner.errors import InputError
from planner.graphs.labels import typed_labels
from planner.graphs.network import Label, Network
from planner.graphs.rated_links import good_enough, highest_connecting, mean_delivery
from planner.graphs.sparse_graph import SparseGraph
from planner.limits import MAX_LINKS, MAX_NODES, check_limit
from planner.tables.spellings import name_some

ONE_WAY_NOTE = "read {:,} one-way link(s) as two-way"
WEIGHTED_NOTE = "ignored the links' weights; --weights sets the mixing weights"
_COMPONENTS_NAMED = 6  # a longer message would not be read


def assemble(
    labels: Sequence[object],
    pairs: ArrayLike,
    *,
    positions: Floats | None = None,
    geographic: bool = False,
    notes: Sequence[str] = (),
    largest_component: bool = False,
    delivery: Floats | None = None,
    min_delivery: float | None = None,
    weak_links: ArrayLike = (),
    remedy: Callable[[], str] = lambda: "add links between them",
) -> Network:
    """Build the network of `pairs` [links, 2], which index `labels` and the rows of `positions`.

    `delivery` [links, 2] is each pair's ratio there and back, with NaN for a direction that it
    does not give. Repeats are averaged. With a `min_delivery`, worse and dead links are left out.
    Those that are not dead join the `weak_links`, which index `labels` too.

    `remedy` says how to connect the graph. It is called only if the graph is refused.
    """
    if not len(labels):
        raise InputError("the graph has no nodes")
    check_limit(len(labels), MAX_NODES, "nodes")
    nodes = typed_labels(labels)
    order = np.argsort(nodes) if isinstance(nodes[0], int) else np.arange(len(nodes))
    nodes = [nodes[index] for index in order]
    ends = np.argsort(order)[_as_pairs(pairs)]
    weak = np.argsort(order)[_as_pairs(weak_links)]
    links, ratios, merges = _merge(ends, delivery, len(nodes))
    check_limit(len(links), MAX_LINKS, "links")

    good = np.ones(len(links), dtype=bool)
    if ratios is not None and min_delivery is not None:
        good = good_enough(ratios, min_delivery)
        merges.append(f"left out {_poor_links(good, min_delivery)}")
        weak = np.concatenate([weak, links[~good & ratios.any(axis=1)]])
    groups = components(len(nodes), links[good])
    if len(groups) > 1 and not largest_component:
        cause = ""
        advice = remedy()
        if ratios is not None and min_delivery is not None and not good.all():
            cause = f"after leaving out {_poor_links(good, min_delivery)}, "
            advice = _lower_threshold(len(nodes), links, ratios, advice)
        raise InputError(
            f"{cause}the graph is disconnected, with {len(groups):,} components: "
            f"{_describe(groups, nodes)}; {advice}, or pass --largest-component to keep only "
            "the largest"
        )
    kept = groups[0]
    place = _places(kept, len(nodes))
    good &= place[links[:, 0]] >= 0
    left_out = tuple(nodes[index] for index in np.flatnonzero(place < 0))
    if left_out:
        merges.append(
            f"kept the largest of {len(groups):,} components, {len(kept):,} of {len(nodes):,} "
            f"nodes, and left out {name_some(left_out)}"
        )
    return Network(
        nodes=tuple(nodes[index] for index in kept),
        edges=tuple((i, j) for i, j in place[links[good]].tolist()),
        positions=None if positions is None else positions[order[kept]],
        geographic=geographic and positions is not None,
        notes=(*notes, *merges),
        left_out=left_out,
        delivery=None if ratios is None else ratios[good],
        weak_links=_among(place, weak),
    )


def without(network: Network, lost: Collection[int]) -> Network:
    """The largest connected part of `network` once the nodes with the indices `lost` are gone.

    Of equal parts, it is the one with the earliest node. The nodes keep their order and labels.
    """
    gone = set(lost)
    if strays := gone.difference(range(network.size)):
        raise InputError(f"a network of {network.size:,} nodes has no index {strays.pop()}")
    if len(gone) == network.size:
        raise InputError("no node of the network is left")
    links = network.edge_array
    intact = ~np.isin(links, list(gone)).any(axis=1)
    kept = next(part for part in components(network.size, links[intact]) if part[0] not in gone)
    place = _places(kept, network.size)
    links = place[links]
    inside = (links >= 0).all(axis=1)
    return Network(
        nodes=tuple(network.nodes[index] for index in kept),
        edges=tuple((i, j) for i, j in links[inside].tolist()),
        positions=None if network.positions is None else np.asarray(network.positions)[kept],
        geographic=network.geographic,
        left_out=network.left_out,
        delivery=None if network.delivery is None else np.asarray(network.delivery)[inside],
        weak_links=_among(place, _as_pairs(network.weak_links)),
    )


def components(size: int, pairs: Ints) -> list[Ints]:
    """The nodes of each component, largest first; of equals, the one with the earliest node."""
    membership = SparseGraph(size, pairs).component_numbers()
    groups = np.split(
        np.argsort(membership, kind="stable"), np.cumsum(np.bincount(membership))[:-1]
    )
    return sorted(groups, key=lambda group: (-len(group), group[0]))


def _as_pairs(pairs: ArrayLike) -> Ints:
    return np.asarray(pairs, dtype=np.int64).reshape(-1, 2)


def _among(place: Ints, pairs: Ints) -> tuple[tuple[int, int], ...]:
    """The sorted `pairs` of the nodes that are kept, by their `place` among those."""
    kept = np.sort(place[pairs], axis=1)
    return tuple(sorted((i, j) for i, j in kept[kept[:, 0] >= 0].tolist()))


def _places(kept: Ints, size: int) -> Ints:
    """Each node's index among those `kept`, or -1."""
    place = np.full(size, -1)
    place[kept] = np.arange(len(kept))
    return place


def _merge(ends: Ints, delivery: Floats | None, size: int) -> tuple[Ints, Floats | None, list[str]]:
    """The distinct links in sorted order, their ratios, and notes on what was dropped."""
    loops = ends[:, 0] == ends[:, 1]
    ordered = np.sort(ends[~loops], axis=1)
    links = np.column_stack(np.divmod(np.unique(ordered[:, 0] * size + ordered[:, 1]), size))
    notes = []
    if delivery is not None:
        delivery, repeated = mean_delivery(ends[~loops], delivery[~loops], size)
        if repeated:
            notes.append(f"took the mean ratios of {repeated:,} parallel or repeated link(s)")
    elif len(links) < len(ordered):
        notes.append(f"merged {len(ordered) - len(links):,} parallel or repeated link(s)")
    if loops.any():
        notes.append(f"dropped {int(loops.sum()):,} self-loop(s)")
    return links, delivery, notes


def _poor_links(good: Flags, least: float) -> str:
    share = f"less than {least:g}" if least else "nothing"
    return f"{(~good).sum():,} of {len(good):,} link(s) that deliver {share} in either direction"


def _lower_threshold(size: int, links: Ints, delivery: Floats, otherwise: str) -> str:
    highest = highest_connecting(size, links, delivery)
    if highest is None:
        return f"no --min-delivery connects it, so {otherwise}"
    return f"pass --min-delivery {highest:g}, the highest that keeps it connected"


def _describe(groups: list[Ints], nodes: list[Label]) -> str:
    named = []
    for group in groups[:_COMPONENTS_NAMED]:
        noun = "node" if len(group) == 1 else "nodes"
        members = name_some([nodes[index] for index in group], most=3)
        named.append(f"{len(group):,} {noun} ({members})")
    rest = len(groups) - len(named)
    return ", ".join(named) + (f" and {rest:,} more" if rest else "")
