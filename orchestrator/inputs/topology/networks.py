"""Read a topology in whichever form it comes."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.files import OPENING, load, plain_text
from orchestrator.inputs.formats.array_files import Sparse
from orchestrator.inputs.formats.foreign import refuse_foreign_topology
from orchestrator.inputs.formats.graph_markup import PARSERS, read_markup
from orchestrator.inputs.formats.json_tables import json_square, json_table
from orchestrator.inputs.formats.tabbed_text import TabbedText
from orchestrator.inputs.options import DEFAULTS, GraphFormat, Note, ReadOptions, without_folder
from orchestrator.inputs.tables.matrices import labelled_square
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.tables.text_sheets import parse_tabbed, parse_table
from orchestrator.inputs.topology.edge_lists import (
    named_ends,
    named_ratios,
    plain_links,
    read_adjacency_list,
    read_edge_list,
    refuse_lone_end,
)
from orchestrator.inputs.topology.positions import could_be_degrees, named_coordinates, positions_in
from orchestrator.inputs.topology.traces import split_preamble
from planner.arrays import Floats, finite_array
from planner.errors import InputError
from planner.graphs.adjacency import from_adjacency
from planner.graphs.channels import Trace
from planner.graphs.conversion import as_network, for_radio
from planner.graphs.delivery import DEFAULT_MIN_DELIVERY, checked_min_delivery, no_ratios
from planner.graphs.generators import GENERATORS
from planner.graphs.geometry import least_radius
from planner.graphs.labels import with_lookalikes_noted
from planner.graphs.link_tables import from_link_frame
from planner.graphs.network import Network
from planner.graphs.networkx_graphs import node_positions
from planner.graphs.positions import Positions, link_within
from planner.limits import MAX_NODES, check_limit
from planner.tables.columns import coordinate_columns, folded

_SUFFIXES: dict[str, GraphFormat] = {
    ".gml": "gml",
    ".graphml": "graphml",
    ".gexf": "gexf",
    ".json": "json",
    ".adjlist": "adjlist",
    ".edges": "edges",
    ".edgelist": "edges",
}
_OPENINGS: dict[GraphFormat, re.Pattern[str]] = {
    "gexf": re.compile(r"\A\s*(<[?!][^>]*>\s*)*<gexf\b"),
    "graphml": re.compile(r"\A\s*<(\?xml|graphml|!--)"),
    "json": re.compile(r'\A\s*(\{\s*"|\[\s*[\[{])'),
    "gml": re.compile(r"^\s*graph\s*\[", re.MULTILINE),
}


@dataclass(frozen=True)
class _TopologyFile:
    """A file of a network, and how `read_network` was asked to read it."""

    path: str
    radius: float | None
    largest_component: bool
    min_delivery: float | None
    options: ReadOptions
    note: Note


def is_generator(spec: str | Path) -> bool:
    """Whether `spec` describes a generated graph, such as "ring:nodes=12", and not a file."""
    if isinstance(spec, Path) or os.path.isfile(spec):
        return False
    # One letter before the colon is a Windows drive.
    return spec in GENERATORS or bool(re.fullmatch(r"\s*[A-Za-z][\w-]+\s*:[^/\\]*", spec))


def read_network(
    spec: str | Path,
    *,
    radius: float | None = None,
    largest_component: bool = False,
    min_delivery: float | str | None = None,
    options: ReadOptions = DEFAULTS,
) -> Network:
    """The network in a file, or from a generator string. Its `notes` say what was assumed.

    Where the file gives delivery ratios, links worse than `min_delivery` (None means 0.1) in either
    direction are left out. Numbers that only look like ratios are used if `min_delivery` is given,
    and are otherwise kept aside for a plan with a radio.
    """
    least = checked_min_delivery(min_delivery)
    if is_generator(spec):
        if radius is not None:
            raise InputError(
                "--radius is for a file of positions; a generator takes its own, as in "
                "'rgg:nodes=20,radius=0.35'"
            )
        return as_network(spec, largest_component=largest_component, min_delivery=least)
    notes: list[str] = []
    note = without_folder(notes.append, spec)
    content = load(spec, options.encoding, note, options.value_column)
    file = _TopologyFile(str(spec), radius, largest_component, least, options, note)
    if isinstance(content, str):
        found = _from_text(plain_text(content), file)
    elif isinstance(content, TabbedText):
        found = _from_tabbed(content, file)
    elif isinstance(content, Sparse):
        _check_radius("matrix", radius, str(spec))
        found = as_network(content.matrix, largest_component=largest_component)
    else:
        found = _from_array(content, options.graph_format, file)
    if isinstance(found, Positions):
        found = _linked(found, file)
    if least is not None:
        found = for_radio(found, largest_component=largest_component, min_delivery=least)
        if found.delivery is None:
            raise no_ratios(str(spec))
    found = with_lookalikes_noted(found)
    return replace(found, notes=(*dict.fromkeys(notes), *found.notes))


def _from_text(text: str, file: _TopologyFile) -> Network | Positions:
    path = file.path
    options = file.options
    note = file.note
    if not text.strip():
        raise InputError(f"{path} is empty")
    text, trace = split_preamble(text, path, note)
    opening = text[:OPENING]
    refuse_foreign_topology(opening, path)
    marked = next((name for name, pattern in _OPENINGS.items() if pattern.search(opening)), None)
    name = Path(path.lower().removesuffix(".gz"))
    form = options.graph_format or marked or _SUFFIXES.get(name.suffix)
    if trace is None and name.suffix == ".k7":
        trace = Trace()
    if marked == "json" and (found := _from_plain_json(text, form, file)) is not None:
        return found
    if form is not None and form in PARSERS:
        return _from_markup(read_markup(text, form, path, note), form, file)
    _check_radius(form, file.radius, path)
    text, attributes = plain_links(text)
    if form == "adjlist":
        return read_adjacency_list(text, path, file.largest_component)
    table = parse_table(text, path, options, note)
    return _from_table(table, form, file, trace=trace, attributes=attributes)


def _from_plain_json(
    text: str, form: GraphFormat | None, file: _TopologyFile
) -> Network | Positions | None:
    """A table or a square of numbers. Returns None for any other JSON, such as node-link."""
    chosen = None if form == "json" else form
    if chosen in (None, "positions"):
        wants_positions = file.radius is not None or chosen == "positions"
        if tabbed := json_table(text, wants_positions=wants_positions):
            table = parse_tabbed(tabbed, file.path, file.options, file.note)
            return _from_table(table, chosen, file)
    square = json_square(text)
    return None if square is None else _from_array(square, chosen, file)


def _from_markup(graph: Any, form: GraphFormat, file: _TopologyFile) -> Network | Positions:
    if file.radius is not None and not graph.number_of_edges():
        points, geographic = node_positions(graph)
        if points is None:
            raise InputError(
                f"--radius needs positions, and not every node in {file.path} has x and y, or "
                "lat and lon"
            )
        return Positions(points, list(graph), geographic)
    _check_radius(form, file.radius, file.path)
    return as_network(
        graph, largest_component=file.largest_component, min_delivery=file.min_delivery
    )


def _from_tabbed(tabbed: TabbedText, file: _TopologyFile) -> Network | Positions:
    form = file.options.graph_format
    if form not in (None, "edges", "matrix", "positions"):
        raise InputError(
            f"{file.path} is a table, so --graph-format must be edges, matrix or positions"
        )
    return _from_table(parse_tabbed(tabbed, file.path, file.options, file.note), form, file)


def _from_table(
    table: Sheet,
    form: GraphFormat | None,
    file: _TopologyFile,
    *,
    trace: Trace | None = None,
    attributes: Sequence[str] = (),
) -> Network | Positions:
    if form is None:
        form = "edges" if attributes else _table_format(table, file.radius)
    _check_radius(form, file.radius, table.path)
    if form == "positions":
        return positions_in(table)
    if form == "edges":
        least = DEFAULT_MIN_DELIVERY if file.min_delivery is None else file.min_delivery
        return read_edge_list(
            table, file.largest_component, least, trace=trace, attributes=attributes
        )
    labels, matrix = labelled_square(table, "the adjacency matrix")
    return from_adjacency(matrix, labels=labels, largest_component=file.largest_component)


def _from_array(
    array: Floats, form: GraphFormat | None, file: _TopologyFile
) -> Network | Positions:
    path = file.path
    radius = file.radius
    array = finite_array(array, path)
    _check_radius(form, radius, path)
    is_pairs = array.ndim == 2 and array.shape[1] in (2, 3) and not (array[:, :2] % 1).any()
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if form is None and radius is None and is_square:
        form = _square_format(array, path)
    if form == "matrix":
        return from_adjacency(array, largest_component=file.largest_component)
    if form in (None, "edges") and radius is None and is_pairs:
        unnamed = [""] * array.shape[1]
        return from_link_frame(array, (0, 1), file.largest_component, DEFAULT_MIN_DELIVERY, unnamed)
    if form in (None, "positions") and array.ndim == 2 and array.shape[1] in (2, 3) and len(array):
        return Positions(array)
    raise InputError(
        f"{path} has shape {array.shape}, which is not "
        + (f"--graph-format {form}" if form else "an adjacency matrix, an edge list or positions")
    )


def _check_radius(form: GraphFormat | None, radius: float | None, path: str) -> None:
    if radius is not None and form not in (None, "positions"):
        raise InputError(f"--radius is for a file of positions, and {path} gives its own links")


def _linked(positions: Positions, file: _TopologyFile) -> Network:
    if file.radius is None:
        places = np.unique(positions.points, axis=0)
        check_limit(len(places), MAX_NODES, "nodes")
        least = least_radius(places, "globe" if positions.geographic else "flat")
        unit = " km" if positions.geographic else ""
        raise InputError(
            f"{file.path} holds positions, so it needs --radius (the least that connects them is "
            f"{least:g}{unit}), or --graph-format if it is something else"
        )
    network = link_within(positions, file.radius, file.largest_component)
    is_complete = 2 * len(network.edges) == network.size * (network.size - 1)
    if is_complete and network.size > 2 and could_be_degrees(positions):
        file.note(
            f"--radius {file.radius:g} links every node to every other, and the positions in "
            f"{file.path} look like degrees; if they are, name their columns lat and lon in a "
            "header, and give --radius in km"
        )
    return network


def _table_format(table: Sheet, radius: float | None) -> GraphFormat:
    """What a table holds, by its column names or else by its shape; see docs/inputs.md."""
    if named_ends(table):
        return "edges"
    # A matrix may have nodes called x and y, so it is looked for before positions are.
    if radius is None and _names_its_rows_on_top(table):
        return "matrix"
    # Two names alone, such as x,y, are a link.
    is_lone_row = len(table.head) == 1 and table.width > 2
    heads_positions = is_lone_row and coordinate_columns(table.sample[0])
    if radius is not None or named_coordinates(table) or heads_positions:
        return "positions"
    if named_ratios(table):
        return "edges"
    if table.width > 2 and "text" not in table.kinds[1:] and _is_nearly_square(table):
        try:
            names, matrix = labelled_square(table, "the adjacency matrix")
        except InputError:
            # No edge list is this wide, so the matrix's own message is the useful one.
            if table.width > 4 or _all_binary(table):
                raise
        else:
            has_side = len(matrix) < table.width
            if len(matrix) > 3 or not (names and has_side) or table.kinds[0] == "text":
                return _square_format(matrix, table.path)
    if table.width > 3 and _all_binary(table):
        return "matrix"
    # The ends of links are not fractions.
    numeric = [table.column(at) for at in range(min(2, table.width))]
    numeric = [column for column in numeric if set(map(cells.kind, column)) == {"number"}]
    ends = cells.whole_numbers([cell for column in numeric for cell in column])
    has_fractions = any("." in end or "," in end for end in ends)
    if has_fractions or table.width == 1:
        refuse_lone_end(table)
    return "positions" if has_fractions else "edges"


def _names_its_rows_on_top(table: Sheet) -> bool:
    """Whether the labels of the rows also head the columns of numbers, in any order or case."""
    for side in {0, *(at for at, kind in enumerate(table.kinds) if kind == "text")}:
        labels = folded(table.column(side))
        numbers = [at for at, kind in enumerate(table.kinds) if kind != "text" and at != side]
        tops = [sorted(folded([row[at] for at in numbers])) for row in table.headings]
        if len(numbers) > 1 and (sorted(labels) in tops or sorted(labels[1:]) in tops):
            return True
    return False


def _is_nearly_square(table: Sheet) -> bool:
    """Whether it has as many rows as columns, give or take a row or column of names."""
    rows = len(list(islice(table.ragged_rows(), table.width + 2)))
    return abs(rows - table.width) <= 1


def _all_binary(table: Sheet) -> bool:
    """Whether it holds only 0 and 1, but for a damaged cell or two."""
    values = [cells.number(cell, ".") for row in table.sample for cell in row]
    numbers = [value for value in values if value is not None and math.isfinite(value)]
    return set(numbers) <= {0, 1} and 4 * len(numbers) > 3 * len(values)


def _square_format(matrix: Floats, path: str) -> GraphFormat:
    """What a square of numbers holds. Three weighted links or 3-D points make a square too."""
    if np.isin(matrix, (0, 1)).all():
        return "matrix"
    is_unlike_a_matrix = matrix.diagonal().any() and not np.array_equal(matrix, matrix.T)
    if (matrix[:, :2] % 1).any():
        return "positions" if is_unlike_a_matrix and len(matrix) <= 4 else "matrix"
    if len(matrix) == 2 or (is_unlike_a_matrix and len(matrix) <= 4):
        return "edges"
    # Read as links, a row that starts with two equal numbers would be a self-loop.
    if len(matrix) != 3 or (matrix[:, 0] == matrix[:, 1]).any():
        return "matrix"
    raise InputError(
        f"{path} could be an adjacency matrix or a list of weighted links; pass --graph-format "
        "matrix or --graph-format edges"
    )
