"""The columns of an edge list beyond its two ends: delivery ratios, and what is ignored."""

import os
from collections.abc import Callable, Iterator, Sequence

from orchestrator.inputs import cells
from orchestrator.inputs.sheets import Sheet
from orchestrator.inputs.traces import Trace
from planner.arrays import Floats, Ints
from planner.graphs.channels import channel_column, over_channels
from planner.graphs.delivery import ratio_place, read_ratios
from planner.graphs.likely_ratios import LinkColumn
from planner.graphs.rated_links import listed_delivery


def read_delivery(
    table: Sheet, names: list[str], ends: Sequence[int], pairs: Ints, trace: Trace | None
) -> Floats | None:
    """The delivery [rows, 2] of `pairs`, the rows of `table`, if one of its `names` gives it."""
    others = _others(table, names, ends)
    place = ratio_place([_name(names, column) for column in others])
    if place is None:
        return None
    column = others[place]
    where = on_line(table)
    origin = f"column {names[column]!r} of {table.path}"
    ratios = read_ratios(_written(table, column), names[column], origin, where)
    if ratios is None:
        return None
    if trace and (channels := channel_column(names)) is not None:
        ratios = over_channels(pairs, ratios, _written(table, channels), trace.channels, where)
    delivery, notes = listed_delivery(pairs, ratios, where, directed=True if trace else None)
    for note in notes:
        table.note(note)
    return delivery


def on_line(table: Sheet) -> Callable[[int], str]:
    """Says where a row of `table` is, for a message."""
    return lambda row: f"on line {table.line_of(row)} of {table.path}"


def holds_numbers(column: Sequence[str]) -> bool:
    """Whether most of the cells that are not gaps are numbers or percentages."""
    kinds = [cells.kind(cell.removesuffix("%")) for cell in column]
    return kinds.count("number") > kinds.count("text") + kinds.count("time")


def number_columns(table: Sheet, names: list[str], ends: Sequence[int]) -> Iterator[LinkColumn]:
    """The columns of numbers beside the ends, any of which could be ratios."""
    for column in _others(table, names, ends):
        if holds_numbers(table.column(column)):
            origin = f"column {_called(names, column)} of {_file_name(table)}"
            yield LinkColumn(_name(names, column), origin, _written(table, column))


def ignoring_notes(table: Sheet, names: list[str], ends: Sequence[int]) -> list[str]:
    """Ratios under a misspelt name would leave dead links in, so each column is named."""
    if not (columns := _others(table, names, ends)):
        return []
    called = ", ".join(_called(names, column) for column in columns)
    note = f"read {_file_name(table)} as an edge list, ignoring column {called}"
    if any(holds_numbers(table.column(column)) for column in columns):
        note += "; delivery ratios need a header such as source,target,pdr"
    return [note]


def _file_name(table: Sheet) -> str:
    """Notes are kept in schedules, which are passed around, so they name no folder."""
    return os.path.basename(table.path)


def _written(table: Sheet, column: int) -> list[str | None]:
    """The cells of `column`, with None for a gap."""
    written = [_name(row, column).strip() for _, row in table.ragged_rows()]
    gaps = {cell for cell in set(written) if cells.kind(cell) == "gap"}
    return [None if cell in gaps else cell for cell in written]


def _others(table: Sheet, names: list[str], ends: Sequence[int]) -> list[int]:
    """The columns that are neither an end nor an unnamed index."""
    return [at for at in range(table.width) if at not in ends and (at or _name(names, 0))]


def _called(names: list[str], column: int) -> str:
    name = _name(names, column)
    return f"{column + 1} ({name[:40]!r})" if name else str(column + 1)


def _name(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""
