"""Edge lists and networkx's adjacency lists."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.cells import whole_numbers
from orchestrator.inputs.link_ratios import (
    holds_numbers,
    ignoring_notes,
    number_columns,
    on_line,
    read_delivery,
)
from orchestrator.inputs.records import SPACES, records
from orchestrator.inputs.sheets import Sheet
from orchestrator.inputs.traces import Trace, absent_numbers, note_unheard_nodes, without_blank_ends
from planner.errors import InputError
from planner.graphs.building import assemble
from planner.graphs.channels import heads_a_trace
from planner.graphs.delivery import ratio_place
from planner.graphs.frames import END_NAMES
from planner.graphs.labels import integer_label, lookalikes, name_some
from planner.graphs.likely_ratios import ListedLinks, with_likely_ratios
from planner.graphs.network import Network
from planner.limits import MAX_LINKS, MAX_NODES, check_limit

# These are also good labels, so they count as a header only if no link uses them.
_SHORT_ENDS = re.compile(
    r"u v|i j|(node|vertex|id|end|v|x|var)[ _]?(1|a) \1[ _]?(2|b)", re.IGNORECASE
)
_DICTIONARY = re.compile(r"([ \t,;])(\{[^\n]*\})[ \t]*$", re.MULTILINE)
_ENTRY = re.compile(r"'([^']+)': (?:np\.\w+\()?'?([^,')}]*)")
_LOOSE_PERCENT = re.compile(r"(?<=\d) +(?=%[ \t]*$)|(?<=\w) +(?=[(\[]%[)\]])", re.MULTILINE)
_HEADER_WITHIN = 8  # rows; a header over labels that are text looks like data, as titles may


@dataclass(frozen=True)
class Header:
    """An edge list below its header, with the columns' `names` and the two that are its `ends`."""

    table: Sheet
    names: list[str]
    ends: tuple[int, int]


def plain_links(text: str) -> tuple[str, list[str]]:
    """`text` without the Python that networkx writes, and with no space before a percent sign.

    The attributes that could be delivery ratios become further columns, and their names are
    returned too.
    """
    kept = _ratio_attributes(text) if "{" in text else []

    def as_columns(found: re.Match[str]) -> str:
        values = dict(_ENTRY.findall(found[2]))
        return "".join(found[1] + values.get(name, "NA") for name in kept)

    if "{" in text:
        text = _DICTIONARY.sub(as_columns, text)
    if "(" in text and '"' not in text:
        text = re.sub(r"(?<![^\s,;])\(-?\d+(, -?\d+)+\)", r'"\g<0>"', text)
    return _LOOSE_PERCENT.sub("", text) if "%" in text else text, kept


def _ratio_attributes(text: str) -> list[str]:
    """The attribute that is named for delivery ratios, or failing that, all that are numbers."""
    entries = [entry for found in _DICTIONARY.finditer(text) for entry in _ENTRY.findall(found[2])]
    names = list(dict.fromkeys(name for name, _ in entries))
    if (place := ratio_place(names)) is not None:
        return [names[place]]
    words = {name for name, value in set(entries) if cells.kind(value) in ("text", "time")}
    return [name for name in names if name not in words]


def named_ends(table: Sheet) -> Header | None:
    """The header that names the two ends, as source,target does."""
    opening = table.head[: table.start + _HEADER_WITHIN]
    for place, (_, row) in enumerate(opening):
        if place > table.start and "number" in table.kinds[:2]:
            break
        if table.width - 1 <= len(row) and (ends := _ends(row)):
            below = _below(table, place)
            # R leaves the column of row names without a name.
            if len(row) == table.width - 1 and _could_be_row_names(below, ends):
                return Header(below, ["", *row], (ends[0] + 1, ends[1] + 1))
            return Header(below, row, ends)
    found = (Header(table, row, ends) for row in table.commented_headings if (ends := _ends(row)))
    return next(found, None)


def named_ratios(table: Sheet) -> Header | None:
    """The header that names delivery ratios, after two ends under any names."""
    rows = [(place, row) for place, (_, row) in enumerate(table.head[: table.start + 1])]
    for place, row in [*rows, *((None, row) for row in table.commented_headings)]:
        first = int(row[0].casefold() in ("", "index"))
        column = ratio_place(row[first + 2 :])
        if len(row) != table.width or column is None:
            continue
        if place != table.start or holds_numbers(table.column(first + 2 + column)[1:]):
            return Header(table if place is None else _below(table, place), row, (first, first + 1))
    return None


def read_edge_list(
    table: Sheet,
    largest_component: bool,
    min_delivery: float,
    *,
    trace: Trace | None = None,
    attributes: Sequence[str] = (),
) -> Network:
    """The network whose links are the rows of `table`.

    A `trace` gives directions. `attributes` name the further columns of a list that networkx wrote.
    """
    declared = None
    first = list(filter(None, table.head[table.start][1]))
    if len(first) == 1 and (declared := integer_label(first[0])) is not None:
        # decentralizepy starts with the number of nodes.
        check_limit(declared, 2 * MAX_LINKS, "nodes or links")
        if table.start + 1 == len(table.head):
            check_limit(declared, MAX_NODES, "nodes")
            return assemble(range(declared), [], largest_component=largest_component)
        table = table.below_first_row()
    named = named_ends(table) or named_ratios(table)
    if attributes:
        table = named.table if named else replace(table, start=0)
        named = Header(table, ["source", "target", *attributes], (0, 1))
    hint = ""
    if named is None:
        indexed = any(row[0].casefold() in ("", "index") for row in table.headings)
        ends = (1, 2) if indexed and table.width > 2 and not _has_fractions(table, 2) else (0, 1)
        table, hint = _settle_first_row(table, ends)
        names = table.headings[-1] if table.headings else []
    else:
        table, names, ends = named.table, named.names, named.ends
        if trace is None and heads_a_trace(names):
            trace = Trace()
        if trace:
            table = without_blank_ends(table, ends)
    links = _links(table, ends)

    spellings = list(dict.fromkeys(label for link in links for label in link))
    gaps = [label for label in spellings if cells.kind(label) == "gap"]
    # NA may be Namibia among names, but among numbers it is a missing end.
    if gaps and all(cells.kind(label) != "text" for label in spellings):
        raise InputError(f"a link in {table.path} has {gaps[0]!r} for one of its ends")
    labels = whole_numbers(spellings)
    if all(integer_label(label) is not None for label in labels):
        labels = [str(int(label)) for label in labels]
    odd = [label for label in labels if integer_label(label) is None]
    if 0 < 2 * len(odd) < len(labels):
        table.note(f"the labels in {table.path} are text, not numbers, because of {name_some(odd)}")
    index = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    place = {spelling: index[label] for spelling, label in zip(spellings, labels, strict=True)}
    nodes = list(index)
    if declared is not None and declared not in (len(nodes), len(links)):
        nodes += _unlinked(nodes, declared, table.path)
    if not hint and named is None and table.width > 2 and len(nodes) > len(links):
        hint = " (if these are positions, pass --radius)"
    if remark := lookalikes(nodes):
        hint += f" ({remark})"
    if trace:
        note_unheard_nodes(table, trace, nodes)
    pairs = np.array([(place[first], place[second]) for first, second in links], dtype=np.int64)
    delivery = None if named is None else read_delivery(table, names, ends, pairs, trace)
    ignoring = ignoring_notes(table, names, ends) if delivery is None else []
    network = assemble(
        nodes,
        pairs,
        notes=ignoring,
        largest_component=largest_component,
        delivery=delivery,
        min_delivery=min_delivery,
        remedy=lambda: f"add links between them{hint}",
    )
    return with_likely_ratios(
        network,
        ListedLinks(nodes, pairs, on_line(table), directed=True if trace else None),
        number_columns(table, names, ends),
        largest_component=largest_component,
        ignoring=ignoring,
    )


def read_adjacency_list(text: str, path: str, largest_component: bool) -> Network:
    """The network in which each line is a node and then its neighbours."""
    index: dict[str, int] = {}
    pairs: list[tuple[int, int]] = []
    for _, row in records(text.replace(",", SPACES) if '"' not in text else text, SPACES, path):
        node, *others = (index.setdefault(cell, len(index)) for cell in row)
        pairs += [(node, other) for other in others]
        check_limit(len(index), MAX_NODES, "nodes")
        check_limit(len(pairs), 2 * MAX_LINKS, "listed links")
    return assemble(list(index), pairs, largest_component=largest_component)


def _below(table: Sheet, header: int) -> Sheet:
    """The table below that row of its head, and below a rule of dashes."""
    below = replace(table, start=header).below_first_row()
    return below if any(cell.strip("-") for cell in below.sample[0]) else below.below_first_row()


def _could_be_row_names(table: Sheet, ends: tuple[int, int]) -> bool:
    """Otherwise it is the last column that has no name. Rows' names differ, and ends are whole."""
    first = table.column(0)
    return len(set(first)) == len(first) and not _has_fractions(table, max(ends) + 1)


def _has_fractions(table: Sheet, column: int) -> bool:
    values = [cells.number(cell.replace(",", "."), ".") for cell in table.column(column)]
    return None not in values and any(value and value % 1 > 0 for value in values)


def _ends(row: list[str]) -> tuple[int, int] | None:
    spelled = [set(cells.words(name)) - {"node", "id", "bus", "name", "label"} for name in row]
    for first, second in END_NAMES:
        if {first} in spelled and {second} in spelled:
            return spelled.index({first}), spelled.index({second})
    return None


def _links(table: Sheet, ends: tuple[int, int]) -> list[tuple[str, str]]:
    links: list[tuple[str, str]] = []
    for line, row in table.ragged_rows():
        first, second = (row[end].strip() if end < len(row) else "" for end in ends)
        if (
            not first
            or not second
            or cells.SPREADSHEET_ERROR.match(first)
            or cells.SPREADSHEET_ERROR.match(second)
        ):
            raise InputError(
                f"line {line} of {table.path} does not have the two ends of a link; pass "
                "--graph-format or --delimiter if it is not a plain edge list"
            )
        if (
            table.delimiter == SPACES
            and len(row) != table.width
            and any(cells.kind(cell) == "text" for cell in row[2:])
        ):
            raise InputError(
                f"line {line} of {table.path} has {len(row)} cells where the other rows have "
                f"{table.width}; put labels that have spaces in quotes"
            )
        links.append((first, second))
        check_limit(len(links), 2 * MAX_LINKS, "listed links")
    return links


def _settle_first_row(table: Sheet, ends: tuple[int, int]) -> tuple[Sheet, str]:
    """Tell a header with unfamiliar names from a link: no other link uses a header's cells.

    Returns the table from its first link on, and a hint in case the graph is disconnected.
    """
    if table.has_header:
        return table, ""
    links = _links(table, ends)
    used = {label for link in links for label in link}
    above = {
        place: (row[ends[0]], row[ends[1]])
        for place, (_, row) in enumerate(table.head[: table.start])
        if len(row) == table.width and row[0] and row[ends[1]]
    }
    if above:
        if table.options.header is False or any(map(used.intersection, above.values())):
            lines = [table.head[place][0] for place in above]
            lines += [line for line, _ in table.ragged_rows()]
            return replace(table, start=min(above)).keeping(lines), ""
        _note_header(table, above[max(above)])
        return table, ""
    first, *rest = links
    if not rest or any(label in first for link in rest for label in link):
        return table, ""
    is_header = table.options.header
    if is_header is None:
        is_header = bool(_SHORT_ENDS.fullmatch(" ".join(first)))
    if is_header:
        _note_header(table, first)
        return table.below_first_row(), ""
    return table, f" (if line {table.first_line} is a header, pass --header)"


def _note_header(table: Sheet, ends: tuple[str, str]) -> None:
    table.note(f"took {ends[0]!r} and {ends[1]!r} in {table.path} as a header")


def _unlinked(nodes: list[str], declared: int, path: str) -> list[str]:
    """The nodes that the first line counts and no link mentions."""
    check_limit(declared, MAX_NODES, "nodes")
    absent = absent_numbers(nodes, declared)
    if absent is None:
        raise InputError(
            f"{path} starts with a count of {declared:,}, but links {len(nodes):,} nodes"
        )
    return list(map(str, absent))
