"""Edge lists and networkx's adjacency lists."""

import re
from dataclasses import replace

from orchestrator.inputs import cells
from orchestrator.inputs.cells import whole_numbers
from orchestrator.inputs.records import SPACES, records
from orchestrator.inputs.sheets import Sheet
from planner.errors import InputError
from planner.graphs.building import assemble
from planner.graphs.labels import integer_label, name_some
from planner.graphs.network import Network
from planner.limits import MAX_LINKS, MAX_NODES, check_limit

_ENDS = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("fbus", "tbus"),
    ("start", "end"),
    ("sender", "receiver"),
    ("tx", "rx"),
    ("parent", "child"),
)
# These are also good labels, so they count as a header only if no link uses them.
_SHORT_ENDS = re.compile(
    r"u v|i j|(node|vertex|id|end|v|x|var)[ _]?(1|a) \1[ _]?(2|b)", re.IGNORECASE
)
_DELIVERY = re.compile(
    r"(mean|avg)?(pdr|prr|(link)?quality|(packet)?(delivery|reception|success)(ratio|rate)?"
    r"|reliability)(pct|percent)?"
)


def without_python(text: str) -> str:
    """Drop the attribute dictionaries that networkx writes, and quote its tuple labels."""
    if "{" in text:
        text = re.sub(r"[ \t,;]\{[^\n]*\}[ \t]*$", "", text, flags=re.MULTILINE)
    if "(" in text and '"' not in text:
        text = re.sub(r"(?<![^\s,;])\(-?\d+(, -?\d+)+\)", r'"\g<0>"', text)
    return text


def named_ends(table: Sheet) -> tuple[Sheet, tuple[int, int]] | None:
    """The table below a header such as source,target, and the columns of those two."""
    opening = table.head[: table.start + 8]
    for place, (_, row) in enumerate(opening):
        if place > table.start and "number" in table.kinds[:2]:
            break
        if table.width - 1 <= len(row) and (ends := _ends(row)):
            # R leaves the column of row names without a name.
            shift = int(len(row) == table.width - 1)
            below = replace(table, start=place).below_first_row()
            if not any(cell.strip("-") for cell in below.sample[0]):
                below = below.below_first_row()
            return below, (ends[0] + shift, ends[1] + shift)
    found = (ends for row in table.commented_headings if (ends := _ends(row)))
    return next(((table, ends) for ends in found), None)


def read_edge_list(table: Sheet, largest_component: bool) -> Network:
    """The network whose links are the rows of `table`."""
    declared = None
    first = list(filter(None, table.head[table.start][1]))
    if len(first) == 1 and (declared := integer_label(first[0])) is not None:
        # decentralizepy starts with the number of nodes.
        check_limit(declared, 2 * MAX_LINKS, "nodes or links")
        if table.start + 1 == len(table.head):
            check_limit(declared, MAX_NODES, "nodes")
            return assemble(range(declared), [], largest_component=largest_component)
        table = table.below_first_row()
    named = named_ends(table)
    indexed = table.width > 2 and any(row[0].casefold() in ("", "index") for row in table.headings)
    table, ends = named or (table, (1, 2) if indexed else (0, 1))
    links = _links(table, ends)
    hint = ""
    if named is None:
        links, hint = _settle_first_row(table, ends, links)
    if table.width > 2 + indexed:
        table.note(f"read {table.path} as an edge list, ignoring its weights or other columns")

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
    if named is not None:
        links = _delivering(table, links)
    return assemble(
        nodes,
        [(place[first], place[second]) for first, second in links],
        largest_component=largest_component,
        remedy=lambda: f"add links between them{hint}",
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


def _ends(row: list[str]) -> tuple[int, int] | None:
    spelled = [set(cells.words(name)) - {"node", "id", "bus", "name", "label"} for name in row]
    for first, second in _ENDS:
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


def _delivering(table: Sheet, links: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """`links`, less those whose row gives a delivery ratio of 0. Their ends remain nodes."""
    columns = (
        column
        for names in table.headings + table.commented_headings
        for column, name in enumerate(names)
        if _DELIVERY.fullmatch("".join(cells.words(name)))
    )
    if (column := next(columns, None)) is None:
        return links
    ratios = ("".join(row[column : column + 1]).rstrip("% ") for _, row in table.ragged_rows())
    kept = [
        link
        for link, ratio in zip(links, ratios, strict=True)
        if cells.number(ratio.replace(",", "."), ".") != 0
    ]
    if dead := len(links) - len(kept):
        table.note(f"ignored {dead:,} row(s) of {table.path} whose link delivers nothing")
    return kept


def _settle_first_row(
    table: Sheet, ends: tuple[int, int], links: list[tuple[str, str]]
) -> tuple[list[tuple[str, str]], str]:
    """Tell a header with unfamiliar names from a link: no other link uses a header's cells."""
    used = {label for link in links for label in link}
    above = [row for _, row in table.head[: table.start] if len(row) == table.width]
    restored = [(row[ends[0]], row[ends[1]]) for row in above if row[0] and row[ends[1]]]
    if used.intersection(label for link in restored for label in link) or (
        restored and table.options.header is False
    ):
        return restored + links, ""
    if restored:
        table.note(f"took {restored[-1][0]!r} and {restored[-1][1]!r} in {table.path} as a header")
    first, *rest = links
    if restored or not rest or any(label in first for link in rest for label in link):
        return links, ""
    if (
        _SHORT_ENDS.fullmatch(" ".join(first))
        if table.options.header is None
        else table.options.header
    ):
        table.note(f"took {first[0]!r} and {first[1]!r} in {table.path} as a header")
        return rest, ""
    return links, f" (if line {table.first_line} is a header, pass --header)"


def _unlinked(nodes: list[str], declared: int, path: str) -> list[str]:
    """The nodes that the first line counts and no link mentions."""
    check_limit(declared, MAX_NODES, "nodes")
    for first in (0, 1):
        counted = list(map(str, range(first, first + declared)))
        if set(nodes) <= set(counted):
            return sorted(set(counted) - set(nodes))
    raise InputError(f"{path} starts with a count of {declared:,}, but links {len(nodes):,} nodes")
