"""K7 connectivity traces: a line of JSON above a table of measurements of links."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from orchestrator.inputs import cells
from orchestrator.inputs.options import Note
from orchestrator.inputs.sheets import Sheet
from planner.errors import InputError
from planner.graphs.channels import BLANK_ENDS_NOTE
from planner.graphs.labels import integer_label, name_some
from planner.limits import MAX_NODES, check_limit

_PREAMBLE = re.compile(r"\s*(\{.*\})[ \t]*(?=\n\s*[^\n{}\[\]:]*\bsrc\W+dst\b)")


@dataclass(frozen=True)
class Trace:
    """What a trace's first line declares, if anything."""

    channels: tuple[int, ...] = ()
    node_count: int | None = None


def split_preamble(text: str, path: str, note: Note) -> tuple[str, Trace | None]:
    """`text` with a trace's first line left blank, and what that line declares."""
    found = _PREAMBLE.match(text)
    if found is None:
        return text, None
    table = text[: found.start(1)] + text[found.end() :]
    try:
        declared = json.loads(found[1])
    except (ValueError, RecursionError):
        note(f"ignored the first line of {path}, which is not valid JSON")
        return table, Trace()
    listed = declared.get("channels") or []
    channels = list(map(integer_label, listed)) if isinstance(listed, list) else [None]
    if None in channels:
        note(f"ignored the channels on the first line of {path}, which are not a list of numbers")
        channels = []
    numbers = tuple(channel for channel in channels if channel is not None)
    return table, Trace(numbers, integer_label(declared.get("node_count")))


def without_blank_ends(table: Sheet, ends: Sequence[int]) -> Sheet:
    """The format lets a row leave its ends blank, for a measurement over all neighbours."""
    linking = []
    skipped = 0
    for line, row in table.ragged_rows():
        # A row that is cut short is damaged, and is kept to be refused.
        if len(row) > max(ends) and any(cells.kind(row[end]) == "gap" for end in ends):
            skipped += 1
        else:
            linking.append(line)
    if not skipped:
        return table
    if not linking:
        raise InputError(f"no row of {table.path} has both a src and a dst, so it gives no link")
    table.note(BLANK_ENDS_NOTE.format(skipped))
    return table.keeping(linking)


def note_unheard_nodes(table: Sheet, trace: Trace, nodes: Sequence[str]) -> None:
    """Say which nodes the first line counts and no row links."""
    if trace.node_count is None or trace.node_count <= len(nodes):
        return
    check_limit(trace.node_count, MAX_NODES, "nodes")
    unheard = absent_numbers(nodes, trace.node_count)
    which = f"node {name_some(unheard, most=12)}" if unheard else "the others"
    table.note(
        f"{table.path} has a node_count of {trace.node_count:,} but links {len(nodes):,} nodes; "
        f"no row links {which}, which the average leaves out"
    )


def absent_numbers(nodes: Sequence[str], count: int) -> list[int] | None:
    """What `nodes` lack of `count` numbers from 0, or else from 1; None if they are not those."""
    for first in (0, 1):
        counted = {str(number): number for number in range(first, first + count)}
        if counted.keys() >= set(nodes):
            return sorted(counted[label] for label in counted.keys() - set(nodes))
    return None
