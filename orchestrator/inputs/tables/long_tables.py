"""Long tables (time, node, value), turned into a row a time and a column a node."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.options import MOST_CHOICES
from orchestrator.inputs.tables.columns import called, value_column, where_columns
from orchestrator.inputs.tables.long_layout import time_columns
from orchestrator.inputs.tables.long_times import RowGroups, group_by_count, group_by_time
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.tables.timelines import Timeline
from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.graphs.network import Label
from planner.limits import MAX_VALUES, check_limit
from planner.tables.columns import words
from planner.tables.spellings import find_names, integer_label, name_some

# Under these names, exports say which quantity a row measures.
_QUANTITY_WORDS = frozenset(
    {"field", "measurement", "metric", "parameter", "pollutant", "quantity", "variable"}
)
_COLUMNS_NAMED = 12  # in a message; an export seldom has more quantities


@dataclass(frozen=True)
class Pivot:
    """`values` [samples, owners] has NaN where a node has no row for a sample.

    The samples are in the order in which they first appear. `times` spell their times, if any.
    """

    values: Floats
    owners: list[str]
    times: list[str]
    timeline: Timeline

    def row_name(self, row: int) -> str:
        """What a message calls that sample."""
        return f"time {self.times[row]}" if self.times else f"sample {row + 1}"


def pivot(table: Sheet, names: list[str] | None, owner: int) -> Pivot:
    """The readings of a table whose column `owner` names each row's node."""
    column = value_column(table, names)
    if column == owner:
        raise InputError(f"--value-column names the column of nodes in {table.path}, not readings")
    clocks = [clock for clock in time_columns(table, names, owner) if clock != column]
    keys = {owner, column, *clocks, *where_columns(table)}
    others = [other for other in range(table.width) if other not in keys]
    if column is None:
        column = _only_column_of_numbers(table, names, owner, others)
        others.remove(column)
    owners, whose = _owners(table, owner)
    _refuse_mixed_quantities(table, names, others, whose)
    if clocks:
        samples = group_by_time(table, names, clocks, whose)
        _refuse_repeats(table, names, others, whose, samples)
    else:
        samples = group_by_count(whose, table.path)
    count = int(samples.of_row.max()) + 1
    check_limit(count * len(owners), MAX_VALUES, f"values (times x nodes) in {table.path}")
    readings, _ = table.numbers([column])
    values = np.full((count, len(owners)), np.nan)
    values[samples.of_row, whose] = readings[:, 0]
    table.note(
        f"read {table.path} as a long table, with nodes in column {called(names, owner)} and "
        f"{count:,} sample(s) in column {called(names, column)}"
    )
    return Pivot(values, owners, samples.times, samples.timeline)


def with_spellings_joined(long: Pivot, labels: Sequence[Label], table: Sheet) -> Pivot:
    """`long`, with the rows for "EAST" given to the node "east", unless both share a time."""
    exact = set(labels)
    if not isinstance(labels[0], str) or len(long.owners) == len(find_names(long.owners, labels)):
        return long
    values = long.values.copy()
    first_places = {owner: place for place, owner in enumerate(long.owners) if owner in exact}
    kept = []
    for place, owner in enumerate(long.owners):
        matches = [] if owner in exact else list(find_names([owner], labels))
        first = first_places.setdefault(str(matches[0]), place) if matches else place
        given = ~np.isnan(values[:, place])
        if first == place or not np.isnan(values[given, first]).all():
            kept.append(place)
            continue
        values[given, first] = values[given, place]
        table.note(f"took the rows for {owner!r} in {table.path} as those of node {matches[0]!r}")
    return replace(long, values=values[:, kept], owners=[long.owners[place] for place in kept])


def _only_column_of_numbers(
    table: Sheet, names: list[str] | None, owner: int, others: list[int]
) -> int:
    numeric = [
        column
        for column in others
        if table.kinds[column] == "number"
        or (table.kinds[column] == "gap" and any(table.whole_column(column)))
    ]
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise table.no_numbers()
    listed = ", ".join(called(names, column) for column in numeric[:_COLUMNS_NAMED])
    raise InputError(
        f"{table.path} looks like a long table, which has a row a reading, with the nodes in "
        f"column {called(names, owner)} and {len(numeric)} columns of numbers; pass --value-column "
        f"with the one to average: {listed}"
    )


def _owners(table: Sheet, column: int) -> tuple[list[str], Ints]:
    """The nodes' names, in numeric order or as they first appear, and each row's place in them."""
    written = table.whole_column(column)
    if "" in written:
        raise InputError(f"{table.row_name(written.index(''))} of {table.path} names no node")
    spellings = list(dict.fromkeys(written))
    labels = cells.whole_numbers(spellings)
    owners = list(dict.fromkeys(labels))
    if all(integer_label(label) is not None for label in labels):
        owners.sort(key=int)
    index = {label: place for place, label in enumerate(owners)}
    place = {spelling: index[label] for spelling, label in zip(spellings, labels, strict=True)}
    return owners, np.array([place[spelling] for spelling in written])


def _refuse_mixed_quantities(
    table: Sheet, names: list[str] | None, others: list[int], whose: Ints
) -> None:
    """Quantities that were measured at different times would pass for one, with no repeat."""
    if names is None:
        return
    for column in others:
        found = set(words(names[column])) - {"name", "code"}
        if not found or not found <= _QUANTITY_WORDS or table.kinds[column] != "text":
            continue
        quantities = table.whole_column(column)
        if len(set(zip(whose.tolist(), quantities, strict=True))) > whose.max() + 1:
            raise InputError(f"{table.path} mixes quantities: {_choice(table, names, column)}")


def _refuse_repeats(
    table: Sheet, names: list[str] | None, others: list[int], whose: Ints, samples: RowGroups
) -> None:
    """Refuse two rows for one node and time, naming a column that tells them apart."""
    slots = samples.of_row * (whose.max() + 1) + whose
    _, first_rows, slot = np.unique(slots, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first_rows[slot] != np.arange(len(slots)))
    if not len(repeats):
        return
    row = int(repeats[0])
    earlier = int(first_rows[slot[row]])
    problem = (
        f"{table.line_word}s {table.line_of(earlier)} and {table.line_of(row)} of {table.path} are "
        f"for the same node at the same time, {name_some([samples.times[samples.of_row[row]]])}"
    )

    def merit(column: int) -> tuple[int, bool, int]:
        written = table.whole_column(column)
        told_apart = len(set(zip(slots.tolist(), written, strict=True)))
        return told_apart, table.kinds[column] == "text", -len(set(written))

    def could_be_a_kind(column: int) -> bool:
        """A kind differs between the two rows, and is not itself a reading that seldom repeats."""
        written = table.whole_column(column)
        return written[earlier] != written[row] and 2 * len(set(written)) <= len(written)

    if kinds := list(filter(could_be_a_kind, others)):
        raise InputError(f"{problem}; {_choice(table, names, max(kinds, key=merit))}")
    raise InputError(f"{problem}; keep one row for each node and time")


def _choice(table: Sheet, names: list[str] | None, column: int) -> str:
    """The values in a column, and how to keep one of them."""
    values = list(dict.fromkeys(table.whole_column(column)))
    name = names[column] if names and names[column] else column + 1
    return (
        f"column {called(names, column)} has {name_some(values, MOST_CHOICES)}; choose with "
        f"--where, as in --where {shlex.quote(f'{name}={values[0]}')}"
    )
