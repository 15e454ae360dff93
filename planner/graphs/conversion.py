"""Turn whatever a caller has for a graph into a Network."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from planner.arrays import finite_array
from planner.errors import InputError
from planner.graphs.adjacency import from_adjacency, from_sparse
from planner.graphs.building import assemble
from planner.graphs.delivery import DEFAULT_MIN_DELIVERY, checked_min_delivery, no_ratios
from planner.graphs.generators import generate
from planner.graphs.labels import with_lookalikes_noted
from planner.graphs.link_tables import KINDS_OF_GRAPH, frame_ends, from_link_frame, from_pairs
from planner.graphs.network import Network
from planner.graphs.networkx_graphs import from_networkx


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
        if ends := frame_ends(graph):
            return from_link_frame(graph, ends, largest_component, least)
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


def _is_square(rows: list[object]) -> bool:
    return bool(rows) and all(isinstance(row, list) and len(row) == len(rows) for row in rows)


def _checked(network: Network, largest_component: bool, least: float | None) -> Network:
    """A Network can be built by hand, so it is held to the same rules as any other graph."""
    for name in ("edges", "weak_links"):
        pairs = getattr(network, name)
        if not all(len(one) == 2 and 0 <= min(one) <= max(one) < network.size for one in pairs):
            raise InputError(f"a Network's {name} must be pairs of indices below {network.size}")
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
        weak_links=network.weak_links,
    )
    tidy = list(network.edges) == sorted({(i, j) for i, j in network.edges if i < j})
    if tidy and rebuilt.size == network.size and len(rebuilt.edges) == len(network.edges):
        return network
    return replace(rebuilt, left_out=network.left_out + rebuilt.left_out)
