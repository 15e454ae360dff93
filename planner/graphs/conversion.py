"""Turn whatever a caller has for a graph into a Network."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import finite_array
from planner.errors import InputError
from planner.graphs.adjacency import from_adjacency as from_adjacency, from_sparse
from planner.graphs.building import assemble
from planner.graphs.delivery import DEFAULT_MIN_DELIVERY, checked_min_delivery, no_ratios
from planner.graphs.frames import end_columns, named_axes, row_labels, row_order
from planner.graphs.generators import generate
from planner.graphs.geometry import Space, least_radius, pairs_within
from planner.graphs.labels import axis_labels, labels_for, with_lookalikes_noted
from planner.graphs.link_tables import KINDS_OF_GRAPH, from_link_table, from_pairs
from planner.graphs.network import Network
from planner.graphs.networkx_graphs import from_networkx
from planner.graphs.sites import one_row_a_node
from planner.limits import MAX_NODES, check_limit

# Squared distances must not overflow.
_FARTHEST = 1e150


def as_network(
    graph: object, *, largest_component: bool = False, min_delivery: float | str | None = None
) -> Network:
    """Return `graph` as a Network.

    `graph` is a Network, any networkx graph, a square adjacency matrix (numpy or scipy), a list
    of label pairs, or a generator string. A disconnected graph is refused unless
    `largest_component` is set.

    Where links have delivery ratios, such as an attribute `pdr`, those worse than `min_delivery`
    in either direction are left out. None means 0.1, except that a Network keeps all its links.
    Numbers that only look like ratios are used if `min_delivery` is given, or later for a radio.

    >>> as_network([("b", "a"), ("a", "c")]).edges
    ((0, 1), (1, 2))
    """
    least = checked_min_delivery(min_delivery)
    if isinstance(graph, Network):
        network = _checked(graph, largest_component, least)
    else:
        network = _convert(
            graph, largest_component, DEFAULT_MIN_DELIVERY if least is None else least
        )
        network = with_lookalikes_noted(network)
    if least is not None:
        network = for_radio(network, largest_component=largest_component, min_delivery=least)
        if network.delivery is None:
            raise no_ratios("this graph")
    return network


def for_radio(
    network: Network, *, largest_component: bool = False, min_delivery: float = DEFAULT_MIN_DELIVERY
) -> Network:
    """`network`, using the numbers on its links that only look like delivery ratios.

    A network that has ratios already, or nothing like them, is returned as it is.
    """
    likely = network.likely_ratios
    if likely is None or network.delivery is not None:
        return network
    if likely.refusal:
        raise InputError(likely.refusal)
    still_true = [note for note in network.notes if note not in likely.outdated_notes]
    rated = replace(
        network, delivery=likely.delivery, likely_ratios=None, notes=(*still_true, *likely.notes)
    )
    try:
        return _checked(rated, largest_component or likely.largest_component, min_delivery)
    except InputError as error:
        raise InputError(f"{error} ({likely.notes[0]})") from None


def _convert(graph: object, largest_component: bool, least: float) -> Network:
    if isinstance(graph, str):
        return generate(graph, largest_component=largest_component)
    if hasattr(graph, "is_multigraph"):
        return from_networkx(graph, largest_component, least)
    if hasattr(graph, "toarray") and hasattr(graph, "shape"):
        return from_sparse(graph, largest_component)
    if hasattr(graph, "__array__"):
        if ends := end_columns(graph):
            names = list(map(str, axis_labels(graph, "columns") or ()))
            return from_link_table(graph, names, ends, largest_component, least)
        array = np.asarray(graph)
        if array.dtype == object and array.ndim == 1:
            return from_pairs(array, largest_component)
        # Two pairs of numbers are a square too, and are read as a matrix.
        if array.shape[1:] == (2,) and (len(array) != 2 or isinstance(array[0, 0], str)):
            return from_pairs(array, largest_component)
        return from_adjacency(graph, largest_component=largest_component)
    if isinstance(graph, list) and len(graph) != 2 and _is_square(graph):
        return from_adjacency(graph, largest_component=largest_component)
    if isinstance(graph, Iterable):
        return from_pairs(graph, largest_component)
    raise InputError(f"{KINDS_OF_GRAPH}, not {type(graph).__name__}")


def from_positions(
    positions: ArrayLike,
    radius: float,
    *,
    labels: Sequence[object] | None = None,
    geographic: bool = False,
    largest_component: bool = False,
) -> Network:
    """Link the nodes that are at most `radius` apart.

    `positions` is [m, 2] or [m, 3]. When `geographic`, its columns are longitude and latitude in
    degrees, and `radius` is in km along the ground. `labels` default to 0, 1, 2, ...

    A DataFrame's index, or a column such as id, gives the labels, and columns named lat and lon
    are geographic. Rows with the same label and position are one node.
    """
    coordinates, geographic = named_axes(positions, geographic)
    points = finite_array(coordinates, "the table of positions")
    if points.ndim != 2 or not len(points) or points.shape[1] not in (2, 2 if geographic else 3):
        columns = "longitude and latitude" if geographic else "2 or 3 coordinates"
        raise InputError(
            f"positions need a row a node with {columns}, but their shape is {points.shape}"
        )
    names = labels_for(row_labels(positions, points) if labels is None else labels, len(points))
    if labels is not None:
        points = points[row_order(positions, points, labels)]
    names, points, notes = one_row_a_node(names, points)
    check_limit(len(points), MAX_NODES, "nodes")
    if not isinstance(radius, Real) or not 0 < radius < math.inf:
        raise InputError(f"--radius must be a positive number, not {radius!r}")
    bounds = (360, 90) if geographic else _FARTHEST
    stray = np.flatnonzero((np.abs(points) > bounds).any(axis=1))
    if len(stray):
        meaning = "a longitude and latitude in degrees" if geographic else "a usable position"
        raise InputError(
            f"node {names[stray[0]]} is at {tuple(points[stray[0]].tolist())}, not {meaning}"
        )
    space: Space = "globe" if geographic else "flat"
    unit = " km" if geographic else ""
    return assemble(
        names,
        pairs_within(points, float(radius), space),
        positions=points,
        geographic=geographic,
        notes=notes,
        largest_component=largest_component,
        remedy=lambda: (
            f"raise --radius to {least_radius(points, space):g}{unit}, the least that connects them"
        ),
    )


def _is_square(rows: list[object]) -> bool:
    return bool(rows) and all(isinstance(row, list) and len(row) == len(rows) for row in rows)


def _checked(network: Network, largest_component: bool, least: float | None) -> Network:
    """A Network can be built by hand, so it is held to the same rules as any other graph."""
    if not all(
        len(edge) == 2 and 0 <= min(edge) <= max(edge) < network.size for edge in network.edges
    ):
        raise InputError(f"a Network's edges must be pairs of indices below {network.size}")
    if network.positions is not None and len(network.positions) != network.size:
        raise InputError(f"there are {len(network.positions)} positions for {network.size} nodes")
    delivery = None
    if network.delivery is not None:
        delivery = finite_array(network.delivery, "a Network's delivery")
        if delivery.shape != (len(network.edges), 2) or ((delivery < 0) | (delivery > 1)).any():
            raise InputError(
                f"a Network's delivery must be two ratios from 0 to 1 for each of its "
                f"{len(network.edges):,} links"
            )
    rebuilt = assemble(
        network.nodes,
        network.edges,
        positions=None if network.positions is None else np.asarray(network.positions),
        geographic=network.geographic,
        notes=network.notes,
        largest_component=largest_component,
        delivery=delivery,
        min_delivery=least,
    )
    tidy = list(network.edges) == sorted({(i, j) for i, j in network.edges if i < j})
    if tidy and rebuilt.size == network.size and len(rebuilt.edges) == len(network.edges):
        return network
    return replace(rebuilt, left_out=network.left_out + rebuilt.left_out)
