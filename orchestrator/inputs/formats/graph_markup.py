"""GML, GraphML, GEXF and node-link JSON, each read into a networkx multigraph."""

import json
import re
from collections.abc import Callable
from typing import Any

from orchestrator.inputs.formats.xml_graphs import parse_gexf, parse_graphml
from orchestrator.inputs.options import Note
from planner.errors import InputError
from planner.limits import MAX_LINKS, MAX_NODES, check_limit


def read_markup(text: str, graph_format: str, path: str, note: Note) -> Any:
    """The graph in `text`, with the nodes' own names as labels where those are usable."""
    import networkx as nx

    name, parse = PARSERS[graph_format]
    try:
        graph = parse(text.strip(), lambda remark: note(f"{path}: {remark}"))
    except InputError:
        raise
    # networkx's parsers let through whatever a malformed file happens to trip.
    except (
        nx.NetworkXError,
        SyntaxError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        cause = f"a required {error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not valid {name}: {' '.join(cause.split())[:120]}") from None
    # These formats number their nodes and keep the names aside. JSON's ids are the names.
    if graph_format == "json" or not all(re.fullmatch(r"n?\d+", str(node)) for node in graph):
        return graph
    for attribute in ("label", "name"):
        labels = {
            node: str(label).strip() for node, label in graph.nodes(data=attribute, default="")
        }
        if all(labels.values()) and len(set(labels.values())) == len(labels):
            return nx.relabel_nodes(graph, labels)
        if any(labels.values()):
            note(f"used the node ids in {path}, since some of its {attribute}s repeat or are empty")
            break
    return graph


def _check_counts(text: str, node: str, edge: str) -> None:
    """Parsing is slow and builds everything, so the size is checked on the text."""
    check_limit(sum(1 for _ in re.finditer(node, text)), MAX_NODES, "nodes")
    check_limit(sum(1 for _ in re.finditer(edge, text)), 2 * MAX_LINKS, "listed links")


def _gml(text: str, _: Note) -> Any:
    import networkx as nx

    _check_counts(text, r"\bnode\s*\[", r"\bedge\s*\[")
    # networkx refuses parallel links unless the file declares them, and most files do not.
    text = re.sub(r"\bmultigraph\s+[01]\b", "", text)
    return nx.parse_gml(re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)


def _graphml(text: str, note: Note) -> Any:
    _check_counts(text, r"<node\b", r"<edge\b")
    return parse_graphml(text, note)


def _gexf(text: str, _: Note) -> Any:
    _check_counts(text, r"<node\b", r"<edge\b")
    return parse_gexf(text)


def _node_link(text: str, _: Note) -> Any:
    """networkx's and D3's form. networkx's reader would make a new node of a mistyped end."""
    import networkx as nx

    data = json.loads(text)
    if isinstance(data, list):
        data = {"links": data}
    links = data["edges"] if "edges" in data else data["links"]
    check_limit(len(data.get("nodes", ())), MAX_NODES, "nodes")
    check_limit(len(links), 2 * MAX_LINKS, "listed links")
    graph = nx.MultiDiGraph() if data.get("directed") is True else nx.MultiGraph()
    for place, node in enumerate(data.get("nodes", ())):
        attributes = node if isinstance(node, dict) else {"id": node}
        label = _label(attributes.get("id", attributes.get("name", place)))
        if label in graph:
            raise ValueError(f"two nodes have the id {label!r}")
        graph.add_nodes_from([(label, attributes)])
    pairs = [_ends(link) for link in links]
    declared = list(graph)
    known: dict[str, object] = {str(label): label for label in declared}
    unknown = [end for pair in pairs for end in pair if str(end) not in known]
    # Older D3 files give each end as a place in the list of nodes.
    by_place = all(
        isinstance(end, int) and 0 <= end < len(declared) for pair in pairs for end in pair
    )
    if unknown and by_place and all(isinstance(label, str) for label in declared):
        known = {str(place): label for place, label in enumerate(declared)}
        unknown = []
    if unknown and declared:
        raise ValueError(f"a link ends at {unknown[0]!r}, which is not among its nodes")
    graph.add_edges_from(
        (known.get(str(first), first), known.get(str(second), second), _attributes(link))
        for (first, second), link in zip(pairs, links, strict=True)
    )
    return graph


def _ends(link: Any) -> list[object]:
    ends = (link["source"], link["target"]) if isinstance(link, dict) else link[:2]
    return [_label(end) for end in ends]


def _attributes(link: Any) -> dict[str, object]:
    """What a link gives beside its ends. In a list, networkx puts a weight or a dictionary last."""
    if isinstance(link, dict):
        return {name: value for name, value in link.items() if name not in ("source", "target")}
    if len(link) > 2 and isinstance(link[-1], dict):
        return dict(link[-1])
    return {"weight": link[2]} if len(link) == 3 and isinstance(link[2], int | float) else {}


def _label(value: object) -> object:
    if value is None:
        raise ValueError("a node or the end of a link is null")
    return tuple(map(_label, value)) if isinstance(value, list) else value


PARSERS: dict[str, tuple[str, Callable[[str, Note], Any]]] = {
    "gml": ("GML", _gml),
    "graphml": ("GraphML", _graphml),
    "gexf": ("GEXF", _gexf),
    "json": ("node-link JSON", _node_link),
}
