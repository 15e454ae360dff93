"""Readings: a row a sample, a column a node; or a long table, with a row a reading."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.inputs.options import DEFAULTS, Note, ReadOptions, no_note
from orchestrator.inputs.tables.clocks import chosen_time_columns
from orchestrator.inputs.tables.columns import selected, where_columns
from orchestrator.inputs.tables.gaps import blank_markers, settle_gaps
from orchestrator.inputs.tables.long_layout import is_long_array, long_names, node_column
from orchestrator.inputs.tables.long_tables import Pivot, pivot, with_spellings_joined
from orchestrator.inputs.tables.matching import match_order, named_places, unknown_names
from orchestrator.inputs.tables.opening import open_table
from orchestrator.inputs.tables.plain_readings import plain_readings
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.tables.timelines import Timeline, arrange
from orchestrator.inputs.tables.wide_tables import (
    TRANSPOSE,
    below_names,
    node_columns,
    own_column,
    row_times,
)
from planner.arrays import Floats
from planner.errors import InputError
from planner.graphs.network import Label, Network
from planner.limits import MAX_SAMPLES, check_limit
from planner.tables.frames import is_frame
from planner.tables.spellings import find_names, name_some


@dataclass(frozen=True)
class _AsListed:
    """Readings [samples, nodes] as they are listed, with any gaps. `row_name` is for messages."""

    values: Floats
    row_name: Callable[[int], str] = lambda row: f"row {row + 1}"
    timeline: Timeline = field(default_factory=Timeline)
    is_long: bool = False


def read_readings(
    path: str | Path | Any, network: Network, options: ReadOptions = DEFAULTS, note: Note = no_note
) -> Floats:
    """The readings [samples, m] in a table or array file, or in a DataFrame given as `path`.

    The columns are in the network's order, and the samples in the order of their times. Only a
    DataFrame that is just numbers, with a column a node, keeps the order of its rows.
    """
    if is_frame(path):
        plain = plain_readings(path, network, options)
        if plain is not None:
            return plain.copy(order="K")  # it may share the DataFrame's memory
    content, title, note = open_table(path, options, note, one_column=network.size == 1)
    if isinstance(content, Sheet):
        listed = _from_table(selected(content), network)
    else:
        listed = _from_array(_samples(content, title, options), network, title, options)
    return _settled(listed, network.nodes, title, options, note, may_drop=True)


def read_own_readings(
    path: str | Path, label: Label, options: ReadOptions = DEFAULTS, note: Note = no_note
) -> Floats:
    """One node's readings [samples]: the column named `label`, or else the file's only one.

    Rows with gaps cannot be dropped. Nodes pair their samples by position, and the others would
    not know to drop the same rows.
    """
    content, title, note = open_table(path, options, note, one_column=True)
    if isinstance(content, Sheet):
        listed = _own_from_table(selected(content), label)
    else:
        listed = _AsListed(_samples(content, title, options))
        width = listed.values.shape[1]
        if width != 1:
            raise InputError(f"{title} must hold one node's readings, but has {width} columns")
    return _settled(listed, [label], title, options, note, may_drop=False)[:, 0]


def _settled(
    listed: _AsListed,
    labels: Sequence[Label],
    path: str,
    options: ReadOptions,
    note: Note,
    *,
    may_drop: bool,
) -> Floats:
    """The readings in the order of their times, with their gaps refused, dropped or filled."""
    values = listed.values
    blank_markers(values, labels, path, listed.row_name, options)
    arrangement = arrange(
        values,
        Timeline() if options.ignores_times else listed.timeline,
        listed.row_name,
        path,
        note,
        will_interpolate=options.missing == "interpolate" and bool(np.isnan(values).any()),
        is_long=listed.is_long,
    )
    if arrangement.moves_rows:
        values = values[arrangement.order]

    def row_name(row: int) -> str:
        return listed.row_name(int(arrangement.order[row]))

    return settle_gaps(
        values, arrangement.times, labels, path, row_name, options, note, may_drop=may_drop
    )


def _from_table(table: Sheet, network: Network) -> _AsListed:
    everyone = network.nodes + network.left_out
    if long := _long(table, everyone):
        return _from_long(long, _long_columns(long, table, network))
    table, names = below_names(table, everyone)
    columns = node_columns(table, names, network, _named_by_flags(table, names))
    return _from_wide(table, names, columns)


def _own_from_table(table: Sheet, label: Label) -> _AsListed:
    if long := _long(table, [label]):
        places = find_names(long.owners, [label]).get(label, [])
        if len(places) != 1:
            raise InputError(
                f"{table.path} must name node {label!r} in one way, but its rows are for "
                f"{name_some(long.owners)}"
            )
        return _from_long(long, places)
    table, names = below_names(table, [label])
    column = own_column(table, names, label, _named_by_flags(table, names))
    return _from_wide(table, names, [column])


def _named_by_flags(table: Sheet, names: list[str] | None) -> list[int]:
    """The columns that time or select the rows, and so are no node's."""
    return [*chosen_time_columns(table, names), *where_columns(table)]


def _from_wide(table: Sheet, names: list[str] | None, columns: list[int]) -> _AsListed:
    values, lines = table.numbers(columns)
    # A spreadsheet writes a row with every value missing as a blank one.
    skipped = int(lines[-1] - lines[0]) + 1 - len(lines)
    if skipped and table.kept_lines is None:
        table.note(f"skipped {skipped:,} blank or comment line(s) among the rows of {table.path}")
    timeline = row_times(table, names, columns)
    return _AsListed(values, lambda row: f"{table.line_word} {lines[row]}", timeline)


def _from_long(long: Pivot, columns: list[int]) -> _AsListed:
    return _AsListed(long.values[:, columns], long.row_name, long.timeline, is_long=True)


def _from_array(array: Floats, network: Network, path: str, options: ReadOptions) -> _AsListed:
    if not options.by_order and is_long_array(array, network.nodes + network.left_out):
        raise InputError(
            f"{path} seems to have a row a reading (time, node, value); save it as CSV, or pass "
            "--by-order if it has a column a node"
        )
    advice = TRANSPOSE if len(array) == network.size else ""
    columns = match_order(array.shape[1], network, f"the columns of {path}", advice)
    return _AsListed(array[:, columns] if len(columns) < array.shape[1] else array)


def _long(table: Sheet, labels: Sequence[Label]) -> Pivot | None:
    names = long_names(table, labels)
    owner = node_column(table, names, labels)
    if owner is None:
        return None
    return with_spellings_joined(pivot(table, names, owner), labels, table)


def _long_columns(long: Pivot, table: Sheet, network: Network) -> list[int]:
    where = f"the nodes of {table.path}"
    places = named_places(table, long.owners, network, where)
    if places is None:
        return match_order(len(long.owners), network, where)
    if unknown := unknown_names(long.owners, network):
        ignored = name_some(unknown)
        table.note(f"ignored the rows for {ignored} in {table.path}: no node has that name")
    return places


def _samples(array: Floats, path: str, options: ReadOptions) -> Floats:
    if options.conditions or not (options.time_column is None or options.ignores_times):
        flag = "--where" if options.conditions else "--time-column"
        raise InputError(f"{flag} is for a table, and {path} is an array; save it as CSV")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{path} must have a row a sample and a column a node, but its shape is {array.shape}"
        )
    check_limit(len(array), MAX_SAMPLES, "samples")
    return array.reshape(len(array), -1)
