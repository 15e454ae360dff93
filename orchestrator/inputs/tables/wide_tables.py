"""Wide tables, with a row a sample: their names, each node's column, and the rows' times."""

from collections.abc import Collection, Sequence

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.cells import whole_numbers
from orchestrator.inputs.options import MOST_CHOICES
from orchestrator.inputs.tables.clocks import (
    Clock,
    chosen_time_columns,
    find_clocks,
    held_to_the_dates,
    tells_time,
)
from orchestrator.inputs.tables.columns import value_column
from orchestrator.inputs.tables.matching import match_order, named_places, unknown_names
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.tables.timelines import Timeline
from planner.errors import InputError, suggest
from planner.graphs.network import Label, Network
from planner.tables.spellings import (
    are_distinct_integers,
    find_names,
    first_number,
    integer_label,
    name_some,
)

TRANSPOSE = "; if it has a row a node, transpose it"


def node_columns(
    table: Sheet, names: list[str] | None, network: Network, taken: Collection[int] = ()
) -> list[int]:
    """The column of each node, by `names` where they are the nodes' and else by order.

    The columns that are `taken` have another use.
    """
    where = f"the columns of {table.path}"
    columns = _value_columns(table, names, network.nodes + network.left_out, taken)
    if names is not None:
        columns = _of_one_quantity(table, names, columns)
        given = [names[column] for column in columns]
        places = named_places(table, given, network, where)
        if places is not None:
            if unknown := unknown_names(given, network):
                ignored = name_some(unknown)
                table.note(f"ignored column {ignored} of {table.path}: no node has that name")
            return [columns[place] for place in places]
    counts = (network.size, network.size + len(network.left_out))
    columns = _without_index(table, columns, counts, named=names is not None)
    advice = ""
    if len(table.sample) == network.size:
        advice = TRANSPOSE
    elif len(columns) - 1 in counts:
        advice = "; pass --index-column if the first only counts or times the rows"
    return [columns[place] for place in match_order(len(columns), network, where, advice)]


def row_times(table: Sheet, names: list[str] | None, readings: Collection[int]) -> Timeline:
    """The rows' times, by the finest clock in the columns that do not hold the `readings`."""
    columns = chosen_time_columns(table, names) or [
        column
        for column in range(table.width)
        if column not in readings and tells_time(table, names, column)
    ]

    def merit(clock: Clock) -> tuple[int, bool]:
        return len(set(clock.texts)), bool(clock.timeline.candidates)

    if not columns:
        return _rising_index(table, names, readings)
    clocks = find_clocks(table, names, columns)
    return held_to_the_dates(max(clocks, key=merit), clocks)


def _rising_index(table: Sheet, names: list[str] | None, readings: Collection[int]) -> Timeline:
    """In a table without names, a first column that is no node's gives the spacing if it rises."""
    if 0 in readings or table.kinds[0] != "number" or names:
        return Timeline()
    timeline = find_clocks(table, names, [0])[0].timeline
    rises = any((np.diff(times) > 0).all() for times in timeline.candidates)
    return timeline if rises else Timeline()


def best_heading(table: Sheet, labels: Sequence[Label]) -> list[str] | None:
    """Of the rows above the data, the one that names the most nodes; failing that, the top one."""
    rows = table.headings + table.commented_headings
    scores = [len(find_names(row, labels)) for row in rows]
    if not any(scores):
        return table.headings[-1] if table.headings else None
    best = scores.index(max(scores))
    if best >= len(table.headings) and 2 * scores[best] < min(len(labels), table.width):
        # A comment that happens to mention a node is still a comment.
        return table.headings[-1] if table.headings else None
    if 0 < best < len(table.headings):
        table.note(f"ignored the row between the names and the numbers in {table.path}")
    return rows[best]


def below_names(table: Sheet, labels: Sequence[Label]) -> tuple[Sheet, list[str] | None]:
    """The table below its column names, and those names. They may be numbers themselves."""
    names = best_heading(table, labels)
    if table.has_header or (names is not None and find_names(names, labels)):
        return table, names
    first, *rest = table.sample
    numeric = [column for column, cell in enumerate(first) if cells.kind(cell) == "number"]
    below = [row[column] for row in rest for column in numeric if row[column]]
    numbers = [first[column] for column in numeric]
    if len(numbers) > 2 and whole_numbers(numbers) != numbers:
        # Labels saved along with the readings are spelled like them: 1.000, 2.000, 3.000.
        numbers = whole_numbers(numbers)
        below = [whole_numbers([cell])[0] for cell in below]
        respelled = dict(zip(numeric, numbers, strict=True))
        first = [respelled.get(column, cell) for column, cell in enumerate(first)]
        if len(find_names(first, labels)) < len(labels) and first_number(numbers) is None:
            return table, names
    stands_out = 4 * sum(integer_label(cell) is not None for cell in below) < len(below)
    if _first_row_is_names(table, first, labels, stands_out=stands_out):
        return table.below_first_row(), first
    return table, names


def _first_row_is_names(
    table: Sheet, first: list[str], labels: Sequence[Label], *, stands_out: bool
) -> bool:
    """Whether the `first` row of data is really a header, such as 1,2,3. Refuses a doubtful one.

    `stands_out` says that the numbers below are mostly fractions, unlike a row of labels.
    """
    found = find_names(first, labels)
    names_all = len(found) == len(labels)
    kinds = list(map(cells.kind, first))
    numbers = [cell for cell, kind in zip(first, kinds, strict=True) if kind == "number"]
    if "time" in kinds:
        return False
    if any(
        kind == "text" and below != "text" for kind, below in zip(kinds, table.kinds, strict=True)
    ):
        return 2 * len(found) > len(labels)
    if not numbers or not are_distinct_integers(numbers):
        return names_all and not numbers
    if table.headings:
        # What is above could be a title, but is far more often the header itself.
        return names_all and stands_out and len(labels) > 2
    counts = first_number(numbers) == 0 or (first_number(numbers) == 1 and len(numbers) > 1)
    fits = names_all or counts
    if not (fits or (stands_out and len(numbers) > 2)) or len(table.sample) == 1:
        return False
    if table.options.header is not None:
        return table.options.header
    if fits and stands_out and len(numbers) > 1:
        table.note(f"took line {table.first_line} of {table.path} as column names, not readings")
        return True
    raise InputError(
        f"line {table.first_line} of {table.path} ({name_some(list(map(int, numbers)))}) could be "
        "column names or readings; pass --header or --no-header"
    )


def _value_columns(
    table: Sheet, names: list[str] | None, labels: Sequence[Label], taken: Collection[int]
) -> list[int]:
    """The columns that could be a node's: not dates, remarks or a named index."""
    found = find_names(names, labels) if names and not table.options.by_order else {}
    named = {place for places in found.values() for place in places}
    # A node may be called Day or T, so a name that matches a node is never an index.
    return [
        column
        for column, kind in enumerate(table.kinds)
        if column not in taken
        and (
            column in named
            or (kind in ("number", "gap") and not (names and cells.names_an_index(names[column])))
        )
    ]


def _of_one_quantity(table: Sheet, names: list[str], columns: list[int]) -> list[int]:
    """Where a node has a column for each quantity, those that --value-column names."""
    if len({names[column] for column in columns}) == len(columns):
        return columns
    for heading in table.headings:
        quantities = [heading[column] for column in columns]
        pairs = {(heading[column], names[column]) for column in columns}
        if not all(quantities) or len(pairs) < len(columns):
            continue
        wanted = str(table.options.value_column)
        if places := find_names(quantities, [wanted]).get(wanted):
            return [columns[place] for place in places]
        raise InputError(
            f"{table.path} has more than one column for a node; pass --value-column with the one "
            f"to average: {name_some(list(dict.fromkeys(quantities)), MOST_CHOICES)}"
        )
    return columns


def _without_index(
    table: Sheet, columns: list[int], counts: Sequence[int], *, named: bool
) -> list[int]:
    """`columns`, less a first one whose values show that it counts or times the rows.

    `counts` are the numbers of columns that would fit the network.
    """
    if len(columns) < 2:
        return columns
    column = table.column(columns[0])
    values = [cells.lone_number(cell) for cell in column]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(np.array(values, dtype=np.float64))
    chosen = table.options.index_column
    if len(columns) - 1 in counts and len(columns) not in counts:
        even = len(steps) >= 2 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
        rises = (steps > 0).all() and (even or len(steps) >= 9)
        if chosen is None and (rises or tells_time(table, None, columns[0])):
            table.note(f"took column {columns[0] + 1} of {table.path} as a time or index")
            return columns[1:]
        return columns[1:] if chosen else columns
    counts_rows = len(steps) >= 4 and values[0] in (0, 1) and (steps == 1).all()
    if not counts_rows or named or not are_distinct_integers(column) or len(columns) not in counts:
        return columns
    if chosen is None:
        raise InputError(
            f"column {columns[0] + 1} of {table.path} only counts the rows, which leaves "
            f"{len(columns) - 1} for {len(columns)} nodes; pass --no-index-column if it is a node's"
        )
    return columns[1:] if chosen else columns


def own_column(table: Sheet, names: list[str] | None, label: Label, taken: Collection[int]) -> int:
    """The column named `label`, or else the only one of readings that is not `taken`."""
    places = []
    if names:
        places = _of_one_quantity(table, names, find_names(names, [label]).get(label, []))
    if len(places) > 1:
        raise InputError(f"the columns of {table.path} name node {label!r} more than once")
    if places:
        return places[0]
    if table.width > 1 and (chosen := value_column(table, names)) is not None:
        return chosen
    columns = _without_index(
        table, _value_columns(table, names, [label], taken), [1], named=bool(names)
    )
    if len(columns) == 1:
        if names:
            table.note(f"took column {names[columns[0]]!r} of {table.path} for node {label!r}")
        return columns[0]
    if not columns:
        raise table.no_numbers()
    raise InputError(
        f"{table.path} has {len(columns)} columns of numbers and none is named {str(label)!r}"
        + "; pass --value-column with the one to read"
        + (" (pass --index-column if the first is a time)" if len(columns) == 2 else "")
        + suggest(str(label), names or [])
    )
