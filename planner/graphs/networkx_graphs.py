"""A networkx graph as a Network, with the positions and delivery ratios in its attributes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.arrays import Floats, finite_array
from planner.errors import InputError
from planner.graphs.building import ONE_WAY_NOTE, WEIGHTED_NOTE, assemble
from planner.graphs.delivery import ratio_place, read_ratios
from planner.graphs.likely_ratios import LinkColumn, ListedLinks, with_likely_ratios
from planner.graphs.network import Network
from planner.graphs.rated_links import listed_delivery
from planner.limits import MAX_LINKS, MAX_NODES, check_limit
from planner.tables.columns import LATITUDE, LONGITUDE
from planner.tables.spellings import integer_label


def from_networkx(graph: Any, largest_component: bool, least: float) -> Network:
    """The network of `graph`, without the links that deliver less than `least`."""
    check_limit(len(graph), MAX_NODES, "nodes")
    check_limit(graph.number_of_edges(), 2 * MAX_LINKS, "listed links")
    index = {label: place for place, label in enumerate(graph)}
    edges = list(graph.edges())
    pairs = np.array([(index[first], index[second]) for first, second in edges])
    attributes = _link_attributes(graph)

    def where(link: int) -> str:
        return f"on the link from {edges[link][0]!r} to {edges[link][1]!r}"

    links = ListedLinks(list(index), pairs, where, directed=graph.is_directed())
    delivery, notes = _named_delivery(links, attributes)
    if graph.is_directed() and delivery is None:
        one_way = sum(not graph.has_edge(second, first) for first, second in edges)
        if one_way:
            notes.append(ONE_WAY_NOTE.format(one_way))
    if any(integer_label(weight) != 1 for *_, weight in graph.edges(data="weight", default=1)):
        notes.append(WEIGHTED_NOTE)
    positions, geographic = node_positions(graph)
    network = assemble(
        list(index),
        pairs,
        positions=positions,
        geographic=geographic,
        notes=notes,
        largest_component=largest_component,
        delivery=delivery,
        min_delivery=least,
    )
    return with_likely_ratios(
        network, links, attributes, largest_component=largest_component, ignoring=notes
    )


def _link_attributes(graph: Any) -> list[LinkColumn]:
    """Each attribute that some link has, with None for the links that lack it."""
    links = [attributes for *_, attributes in graph.edges(data=True)]
    # GraphML may declare a value for the links that give none.
    defaults = graph.graph.get("edge_default", {})
    return [
        LinkColumn(
            str(name),
            f"the links' attribute {name!r}",
            [attributes.get(name, defaults.get(name)) for attributes in links],
        )
        for name in dict.fromkeys(name for attributes in links for name in attributes)
    ]


def _named_delivery(
    links: ListedLinks, attributes: list[LinkColumn]
) -> tuple[Floats | None, list[str]]:
    """The delivery of `links`, if an attribute is named for it, and notes."""
    place = ratio_place([attribute.name for attribute in attributes])
    if place is None:
        return None, []
    rated = attributes[place]
    ratios = read_ratios(rated.values, rated.name, rated.origin, links.where)
    if ratios is None:
        return None, []
    return listed_delivery(links.pairs, ratios, links.where, directed=links.directed)


def node_positions(graph: Any) -> tuple[Floats | None, bool]:
    """Positions from node attributes, if every node has one, and whether they are geographic."""
    nodes = graph.nodes.values()
    folded = [{str(key).casefold(): value for key, value in node.items()} for node in nodes]

    def attribute(names: Sequence[str]) -> list[Any]:
        return [next((node[name] for name in names if name in node), None) for node in folded]

    candidates: list[tuple[list[Any], bool]] = [
        (list(zip(attribute(LONGITUDE), attribute(LATITUDE), strict=True)), True),
        (attribute(["pos"]), False),
        (list(zip(attribute(["x"]), attribute(["y"]), strict=True)), False),
    ]
    for rows, geographic in candidates:
        try:
            points = finite_array(rows, "positions")
        except InputError:
            # Positions are only for drawing, so a graph with gaps in them is still usable.
            continue
        if points.ndim == 2 and points.shape[1] in (2, 3):
            return points, geographic
    return None, False
