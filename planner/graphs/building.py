"""From raw nodes and links to a Network: ordered, without repeats, and connected."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.graphs.labels import name_some, typed_labels
from planner.graphs.network import Label, Network
from planner.limits import MAX_LINKS, MAX_NODES, check_limit

_COMPONENTS_NAMED = 6


def assemble(
    labels: Sequence[object],
    pairs: ArrayLike,
    *,
    positions: Floats | None = None,
    geographic: bool = False,
    notes: Sequence[str] = (),
    largest_component: bool = False,
    remedy: Callable[[], str] = lambda: "add links between them",
) -> Network:
    """Build the network of `pairs` [links, 2], which index `labels` and the rows of `positions`.

    `remedy` says how to connect the graph. It is called only if the graph is refused.
    """
    if not len(labels):
        raise InputError("the graph has no nodes")
    check_limit(len(labels), MAX_NODES, "nodes")
    nodes = typed_labels(labels)
    order = np.argsort(nodes) if isinstance(nodes[0], int) else np.arange(len(nodes))
    nodes = [nodes[index] for index in order]
    ends = np.argsort(order)[np.asarray(pairs, dtype=np.int64).reshape(-1, 2)]
    links, merges = _merge(ends, len(nodes))
    check_limit(len(links), MAX_LINKS, "links")

    groups = components(len(nodes), links)
    if len(groups) > 1 and not largest_component:
        raise InputError(
            f"the graph is disconnected, with {len(groups):,} components: "
            f"{_describe(groups, nodes)}; {remedy()}, or pass --largest-component to keep only "
            "the largest"
        )
    kept = groups[0]
    place = np.full(len(nodes), -1)
    place[kept] = np.arange(len(kept))
    links = place[links[place[links[:, 0]] >= 0]]
    left_out = tuple(nodes[index] for index in np.flatnonzero(place < 0))
    if left_out:
        merges.append(
            f"kept the largest of {len(groups):,} components, {len(kept):,} of {len(nodes):,} "
            f"nodes, and left out {name_some(left_out)}"
        )
    return Network(
        nodes=tuple(nodes[index] for index in kept),
        edges=tuple((i, j) for i, j in links.tolist()),
        positions=None if positions is None else positions[order[kept]],
        geographic=geographic and positions is not None,
        notes=(*notes, *merges),
        left_out=left_out,
    )


def components(size: int, pairs: Ints) -> list[Ints]:
    """The nodes of each component, largest first; of equals, the one with the earliest node."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    adjacency = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    _, membership = connected_components(adjacency, directed=False)
    groups = np.split(
        np.argsort(membership, kind="stable"), np.cumsum(np.bincount(membership))[:-1]
    )
    return sorted(groups, key=lambda group: (-len(group), group[0]))


def _merge(ends: Ints, size: int) -> tuple[Ints, list[str]]:
    """The distinct links in sorted order, and notes on what was dropped to get them."""
    loops = ends[:, 0] == ends[:, 1]
    ordered = np.sort(ends[~loops], axis=1)
    links = np.column_stack(np.divmod(np.unique(ordered[:, 0] * size + ordered[:, 1]), size))
    notes = []
    if len(links) < len(ordered):
        notes.append(f"merged {len(ordered) - len(links):,} parallel or repeated link(s)")
    if loops.any():
        notes.append(f"dropped {int(loops.sum()):,} self-loop(s)")
    return links, notes


def _describe(groups: list[Ints], nodes: list[Label]) -> str:
    named = [
        f"{len(group):,} node{'s' * (len(group) > 1)} "
        f"({name_some([nodes[index] for index in group], most=3)})"
        for group in groups[:_COMPONENTS_NAMED]
    ]
    rest = len(groups) - len(named)
    return ", ".join(named) + (f" and {rest:,} more" if rest else "")
