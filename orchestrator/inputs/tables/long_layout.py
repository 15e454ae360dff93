"""Tell a long table, with a row a reading, from a wide one, with a column a node."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.tables.clocks import Clock, chosen_time_columns, find_clocks, tells_time
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.tables.wide_tables import best_heading
from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.graphs.network import Label
from planner.tables.columns import words
from planner.tables.spellings import find_names, integer_label

_KEY_COLUMNS = 4  # a date, a time and a counter may stand before the node
# Nodes other than the graph's need this many rows to tell them from small readings.
_ROWS_FOR_OTHER_NODES = 12
# A log may have a packet twice. It is still a long table, to be refused for that.
_LEAST_SHARE_ONCE = 0.95
# The rank correlation with time: 0.87 or more for an epoch, and about 0.5 or less for a node.
_IN_STEP = 0.8
_NODE_NAME = re.compile(
    r"(node|sensor|mote|station|device|site)(id|name|label|code|no|nr|number)?|id|mac"
)


class _Evidence(NamedTuple):
    """How well a column would do as the nodes'. Each field outweighs those after it."""

    is_called_so: bool
    has_the_nodes: bool
    share_known: float
    shares_a_clock: bool


def long_names(table: Sheet, labels: Sequence[Label]) -> list[str] | None:
    """The row that would name the columns of a long table."""
    names = best_heading(table, labels)
    if names is None or not find_names(names, labels):
        # Names stand above units, and numpy writes them in a comment.
        rows = table.headings[::-1] + table.commented_headings
        of_nodes = [row for row in rows if any(map(names_nodes, row))]
        of_times = [row for row in rows if any(map(cells.names_an_index, filter(None, row)))]
        names = next(iter(of_nodes or of_times), names)
    return names


def node_column(table: Sheet, names: list[str] | None, labels: Sequence[Label]) -> int | None:
    """The column that says whose reading each row is, or None if the table is wide."""
    if table.width < 2:
        return None
    found = find_names(names, labels) if names else {}
    headed = {place for places in found.values() for place in places}
    # Quantities such as pm1 and pm2 match numbered nodes too, so only text settles it here.
    heads_all = len(found) == len(labels)
    if heads_all and isinstance(labels[0], str):
        return None
    fallback = None
    scores: dict[int, _Evidence] = {}
    for column in sorted(set(range(table.width)) - headed):
        called = bool(names and names_nodes(names[column]))
        if not called and (
            heads_all or table.options.by_order or not _could_name_nodes(table, names, column)
        ):
            continue
        owners = table.whole_column(column)
        distinct = list(dict.fromkeys(owners))
        known = _count_nodes(distinct, labels)
        has_the_nodes = known == len(labels) == len(distinct) or _count_from_one(distinct, labels)
        shares_a_clock = not called and _shares_a_clock(table, names, column, owners)
        if called and len(distinct) == len(owners):
            # Numbers that never repeat count the rows, unless the rows share their time.
            times = time_columns(table, names, column)
            is_long = known == len(owners) > 1 and any(
                len(set(table.column(time))) == 1 for time in times
            )
        elif called:
            # Under a header that names every node, one match may be chance.
            is_long = known > (1 if heads_all else 0)
            if fallback is None and len(distinct) > 1 and not found and _are_labels(distinct):
                fallback = column
        elif table.kinds[column] == "text":
            is_long = known >= min(2, len(labels)) or (not found and shares_a_clock)
        elif not 1 < len(distinct) < len(owners):
            is_long = False
        elif has_the_nodes or known == len(labels):
            is_asked_for = table.options.value_column is not None
            is_long = (
                shares_a_clock
                or _cycle(owners)
                or (has_the_nodes and (is_asked_for or _stands_out(table, names, column)))
            )
        else:
            is_long = len(owners) >= _ROWS_FOR_OTHER_NODES and (
                shares_a_clock or (names is None and _is_a_log(table, column))
            )
        if is_long:
            share = known / max(len(distinct), len(labels))
            scores[column] = _Evidence(called, has_the_nodes, share, shares_a_clock)
    best = [column for column, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and not scores[best[0]].is_called_so and "text" not in table.kinds:
        raise InputError(
            f"{table.path} looks like a long table, but column {best[0] + 1} or {best[1] + 1} "
            "could name each row's node; add a header such as time,node,value, name the times with "
            "--time-column, or pass --by-order if it has a column a node"
        )
    return best[0] if best else fallback


def time_columns(table: Sheet, names: list[str] | None, owner: int) -> list[int]:
    """The columns that date or count the rows, beside the nodes' column `owner`."""
    if chosen := chosen_time_columns(table, names):
        return chosen
    others = [column for column in range(table.width) if column != owner]
    times = [column for column in others if tells_time(table, names, column)]
    counters = [
        column
        for column in others
        if names and column not in times and _names_a_counter(table, names[column], column)
    ]
    if times and not counters:
        counters = _unnamed_counters(table, names, owner, times)
    if times or counters or len(others) < 2 or table.kinds[others[0]] != "number":
        return sorted(times + counters)
    # A first column under another name is a time if several nodes share each of its values.
    first = table.whole_column(others[0])
    return others[:1] if _share_times(table.whole_column(owner), first) else []


def is_long_array(array: Floats, labels: Sequence[Label]) -> bool:
    """Whether the first two columns of `array` are times and nodes, in either order."""
    if array.shape[1] < 3 or len(labels) < 2:
        return False
    nodes = set(labels)
    for column in (0, 1):
        # The first rows rule out most arrays, without a pass over the whole column.
        if not set(array[:8, column].tolist()) <= nodes:
            continue
        times = array[:, 1 - column]
        # Small whole readings look like nodes, but have too few values to be the times.
        if len(nodes) * len(np.unique(times)) < _LEAST_SHARE_ONCE * len(times):
            continue
        owners = array[:, column].tolist()
        if set(owners) == nodes and _share_times(owners, times.tolist()):
            return True
    return False


def names_nodes(name: str) -> bool:
    """Whether a column of this name says whose row it is, as "sensor_id" does."""
    return not re.search(r"\d", name) and bool(_NODE_NAME.fullmatch("".join(words(name))))


def _names_a_counter(table: Sheet, name: str, column: int) -> bool:
    """Past the first column, T is a temperature."""
    is_temperature = column > 0 and words(name)[:1] == ["t"] and name.startswith("T")
    is_index = cells.names_an_index(name) and not names_nodes(name)
    return is_index and not is_temperature and table.kinds[column] != "gap"


def _unnamed_counters(
    table: Sheet, names: list[str] | None, owner: int, times: list[int]
) -> list[int]:
    """A column of whole numbers that rises with the `times` and that the nodes share: an epoch."""
    owners = table.whole_column(owner)
    counters = [
        column
        for column in range(min(_KEY_COLUMNS, table.width - 1))
        if column != owner
        and column not in times
        and _holds_whole_numbers(table, column)
        and _share_times(owners, table.whole_column(column))
    ]
    if not counters:
        return []
    clock = max(find_clocks(table, names, times), key=lambda one: len(set(one.texts)))
    if _share_times(owners, clock.texts):
        return []
    return [column for column in counters if _rises_with(table.whole_column(column), clock)][:1]


def _rises_with(counter: list[str], clock: Clock) -> bool:
    counts = np.array([cells.lone_number(cell) for cell in counter], dtype=float)
    if not np.isfinite(counts).all() or not np.ptp(counts):
        return False
    return any(
        np.corrcoef(_ranks(counts), _ranks(times))[0, 1] > _IN_STEP
        for times in clock.timeline.candidates
        if np.ptp(times)
    )


def _ranks(values: Floats) -> Ints:
    return np.searchsorted(np.sort(values), values)


def _stands_out(table: Sheet, names: list[str] | None, column: int) -> bool:
    """Whether a column repeats a few whole numbers, beside times and readings with fractions."""
    written = table.whole_column(column)
    is_timed = any(tells_time(table, names, other) for other in range(table.width))
    others = [at for at, kind in enumerate(table.kinds) if kind == "number" and at != column]
    has_fractions = not all(_holds_whole_numbers(table, other) for other in others)
    # Two values may be a switch's off and on.
    return is_timed and has_fractions and 2 < len(set(written)) <= len(written) / 2


def _is_a_log(table: Sheet, column: int) -> bool:
    """Whether the numbers in `column` cycle, or the time starts again with each of them."""
    if not _stands_out(table, None, column):
        return False
    owners = table.whole_column(column)
    if _cycle(owners):
        return True
    columns = [other for other in range(table.width) if tells_time(table, None, other)]
    changes = np.array(owners[1:]) != np.array(owners[:-1])
    return any(
        np.array_equal(np.diff(times) < 0, changes)
        for clock in find_clocks(table, None, columns)
        for times in clock.timeline.candidates
    )


def _count_from_one(spellings: list[str], labels: Sequence[Label]) -> bool:
    """Whether motes 1 to m stand for the nodes 0 to m - 1 of a generated graph."""
    if len(spellings) != len(labels) or set(labels) != set(range(len(labels))):
        return False
    numbers = set(map(integer_label, cells.whole_numbers(spellings)))
    return numbers == set(range(1, len(labels) + 1))


def _shares_a_clock(table: Sheet, names: list[str] | None, column: int, owners: list[str]) -> bool:
    clocks = time_columns(table, names, column)
    return any(_share_times(owners, table.whole_column(clock)) for clock in clocks)


def _could_name_nodes(table: Sheet, names: list[str] | None, column: int) -> bool:
    """Judged by the first rows, so that a wide table is not read once for each column."""
    if names and cells.names_an_index(names[column]):
        return False
    if tells_time(table, names, column) or column in chosen_time_columns(table, names):
        return False
    if table.kinds[column] == "text":
        return True
    return column < _KEY_COLUMNS and _holds_whole_numbers(table, column)


def _holds_whole_numbers(table: Sheet, column: int) -> bool:
    opening = [cell for cell in dict.fromkeys(table.column(column)) if cell]
    return all(integer_label(cell) is not None for cell in cells.whole_numbers(opening))


def _count_nodes(spellings: list[str], labels: Sequence[Label]) -> int:
    if all(cells.kind(cell) == "number" for cell in spellings):
        spellings = cells.whole_numbers(spellings)
        if any(integer_label(cell) is None for cell in spellings):
            return len(set(spellings) & set(labels))
    return len(find_names(spellings, labels))


def _are_labels(spellings: list[str]) -> bool:
    """Fractions under the name "sensor" are its readings."""
    return all(
        cells.kind(cell) != "number" or integer_label(cell) is not None for cell in spellings
    )


def _cycle(owners: list[str]) -> bool:
    """Whether the same nodes come round in the same order, often enough not to be chance."""
    count = len(set(owners))
    return len(owners) >= max(8, 3 * count) and owners[count:] == owners[:-count]


def _share_times(owners: Sequence[Hashable], times: Sequence[Hashable]) -> bool:
    """Whether most times have most nodes, and hardly any has a node twice."""
    slots = len(set(owners)) * len(set(times))
    return (
        len(times) >= max(6, 1.5 * len(set(times)))
        and 2 * len(times) > slots
        and len(set(zip(owners, times, strict=True))) >= _LEAST_SHARE_ONCE * len(times)
    )
