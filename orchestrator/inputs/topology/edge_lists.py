"""Edge lists and networkx's adjacency lists."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from orchestrator.inputs import cells
from orchestrator.inputs.formats.records import SPACES, Record, records
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.topology.file_table import FileTable, mostly_numbers, written_pairs
from orchestrator.inputs.topology.traces import absent_numbers, note_unheard_nodes
from planner.errors import InputError
from planner.graphs.building import assemble
from planner.graphs.channels import Trace
from planner.graphs.delivery import ratio_place
from planner.graphs.link_tables import find_links, from_link_table
from planner.graphs.network import Network
from planner.limits import MAX_LINKS, MAX_NODES, check_limit
from planner.tables.columns import end_columns, other_end
from planner.tables.spellings import integer_label

# These are also good labels, so they count as a header only if no link uses them.
_SHORT_ENDS = re.compile(
    r"u v|i j|(node|vertex|id|end|v|x|var)[ _]?(1|a) \1[ _]?(2|b)", re.IGNORECASE
)
_DICTIONARY = re.compile(r"([ \t,;])(\{[^\n]*\})[ \t]*$", re.MULTILINE)
_ENTRY = re.compile(r"'([^']+)': (?:np\.\w+\()?'?([^,')}]*)")
_LOOSE_PERCENT = re.compile(r"(?<=\d) +(?=%[ \t]*$)|(?<=\w) +(?=[(\[]%[)\]])", re.MULTILINE)
# Where the labels are text, titles and the header look like data, so this many rows are searched.
_HEADER_WITHIN = 8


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
    if "%" in text:
        text = _LOOSE_PERCENT.sub("", text)
    return text, kept


def _ratio_attributes(text: str) -> list[str]:
    """The attribute that is named for delivery ratios, or failing that, all that are numbers."""
    entries = [entry for found in _DICTIONARY.finditer(text) for entry in _ENTRY.findall(found[2])]
    names = list(dict.fromkeys(name for name, _ in entries))
    place = ratio_place(names)
    if place is not None:
        return [names[place]]
    words = {name for name, value in set(entries) if cells.kind(value) in ("text", "time")}
    return [name for name in names if name not in words]


def named_ends(table: Sheet) -> Header | None:
    """The header that names the two ends, as source,target does."""
    opening = table.head[: table.start + _HEADER_WITHIN]
    for place, (_, row) in enumerate(opening):
        if place > table.start and "number" in table.kinds[:2]:
            break
        ends = end_columns(row)
        if ends and len(row) >= table.width - 1 and not _is_a_link(table, place, ends):
            below = _below(table, place)
            # R leaves the column of row names without a name.
            if len(row) == table.width - 1 and _could_be_row_names(below, ends):
                return Header(below, ["", *row], (ends[0] + 1, ends[1] + 1))
            return Header(below, row, ends)
    for row in table.commented_headings:
        if ends := end_columns(row):
            return Header(table, row, ends)
    return None


def _is_a_link(table: Sheet, place: int, ends: tuple[int, int]) -> bool:
    """Whether a row such as start,end joins two nodes of those names, and so is no header."""
    if place < table.start or table.has_header:
        return False
    _, row = table.head[place]
    names = {row[end] for end in ends}

    def labels(rows: Iterable[Record]) -> set[str]:
        links = (other for _, other in rows if other != row and len(other) == len(row))
        return {link[end] for link in links for end in ends}

    above = labels(table.head[table.start : place])
    below = labels(table.head[place + 1 :])
    if above & (names | below):
        return True
    if names.isdisjoint(below):
        return False
    if table.options.header is False or "number" in map(cells.kind, row):
        return True
    if table.options.header is None:
        table.note(
            f"took line {table.head[place][0]} of {table.path} as a header, though a node has one "
            "of its names; pass --no-header if it is a link"
        )
    return False


def named_ratios(table: Sheet) -> Header | None:
    """The header that names delivery ratios, after two ends under any names."""
    rows: list[tuple[int | None, list[str]]] = []
    rows += [(place, row) for place, (_, row) in enumerate(table.head[: table.start + 1])]
    rows += [(None, row) for row in table.commented_headings]
    for place, row in rows:
        first = 1 if _starts_with_index(row) else 0
        column = ratio_place(row[first + 2 :])
        if len(row) != table.width or column is None:
            continue
        if place != table.start or mostly_numbers(table.column(first + 2 + column)[1:]):
            return Header(table if place is None else _below(table, place), row, (first, first + 1))
    return None


def refuse_lone_end(table: Sheet) -> None:
    """For a table without the two ends of links: refuse it as such if its header names one."""
    for names in table.headings:
        for name in names:
            if lacking := other_end(name):
                raise InputError(
                    f"{table.path} has a column {name!r} for one end of each link, but none for "
                    f"the other; add a column {lacking!r}"
                )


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
    declared = _declared_count(table)
    if declared is not None:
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
        header, hint = _unfamiliar_header(table)
    else:
        header = named
    file_table = FileTable(header.table, header.names)
    links = find_links(file_table, header.ends, trace)

    nodes = list(map(str, links.labels))
    if declared is not None and declared not in (len(nodes), len(links.pairs)):
        nodes += _unlinked(nodes, declared, table.path)
        links = replace(links, labels=nodes)
    if named is None:
        # The row above the data was not recognised as a header, so its names only suggest ratios.
        links = replace(links, ratio_column=None)
        if table.width > 2 and len(nodes) > len(links.pairs):
            hint += " (if these are positions, pass --radius)"
    if links.trace is not None:
        note_unheard_nodes(table, links.trace, nodes)
    ignoring = _ignoring_notes(file_table, links.other_columns)
    return from_link_table(
        links, largest_component, min_delivery, hint=hint, notes_if_unrated=ignoring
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


def _declared_count(table: Sheet) -> int | None:
    """The number alone on the first row. decentralizepy starts with the number of nodes."""
    _, first_row = table.head[table.start]
    filled = [cell for cell in first_row if cell]
    return integer_label(filled[0]) if len(filled) == 1 else None


def _unfamiliar_header(table: Sheet) -> tuple[Header, str]:
    """The layout of a list whose ends no name gives, and a hint in case it is disconnected."""
    is_indexed = any(map(_starts_with_index, table.headings))
    ends = (1, 2) if is_indexed and table.width > 2 and not _has_fractions(table, 2) else (0, 1)
    table, hint = _settle_first_row(table, ends)
    names = table.headings[-1] if table.headings else []
    return Header(table, names, ends), hint


def _starts_with_index(names: list[str]) -> bool:
    return names[0].casefold() in ("", "index")


def _ignoring_notes(table: FileTable, columns: list[int]) -> list[str]:
    """A note on the `columns` that are not used, in case one holds ratios under another name."""
    if not columns:
        return []
    called = ", ".join(map(table.called, columns))
    note = f"read {table.file_name} as an edge list, ignoring column {called}"
    if any(map(table.holds_numbers, columns)):
        note += "; delivery ratios need a header such as source,target,pdr"
    return [note]


def _below(table: Sheet, header: int) -> Sheet:
    """The table below that row of its head, and below a rule of dashes."""
    return replace(table, start=header).below_first_row().below_dashes()


def _could_be_row_names(table: Sheet, ends: tuple[int, int]) -> bool:
    """Whether a header that is one name short lacks the first column's, and not the last one's.

    Row names are all different, and the ends that would follow them are not fractions.
    """
    first = table.column(0)
    return len(set(first)) == len(first) and not _has_fractions(table, max(ends) + 1)


def _has_fractions(table: Sheet, column: int) -> bool:
    values = [cells.lone_number(cell) for cell in table.column(column)]
    return None not in values and any(value and value % 1 > 0 for value in values)


def _settle_first_row(table: Sheet, ends: tuple[int, int]) -> tuple[Sheet, str]:
    """Tell a header with unfamiliar names from a link: no other link uses a header's cells.

    Returns the table from its first link on, and a hint in case the graph is disconnected.
    """
    if table.has_header:
        return table, ""
    links = written_pairs(table, ends)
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
