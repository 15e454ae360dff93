"""Columns that a flag names, and the rows that --where keeps by them."""

import math

from orchestrator.inputs import cells
from orchestrator.inputs.options import MOST_CHOICES
from orchestrator.inputs.tables.sheets import Sheet
from planner.errors import InputError, suggest
from planner.tables.spellings import find_names, integer_label, name_some


def column_named(table: Sheet, names: list[str] | None, wanted: str, flag: str) -> int:
    """The column that `flag` gives by its name, or by its number from 1."""
    places = _places(names or [], wanted)
    if len(places) > 1:
        raise InputError(f"{table.path} has more than one column {wanted!r}; give its number")
    if places:
        return places[0]
    number = integer_label(wanted)
    if number is not None and 1 <= number <= table.width:
        return number - 1
    raise InputError(
        f"{flag} must be a column of {table.path}, by name or from 1 to {table.width}, "
        f"not {wanted!r}{suggest(wanted, names or [])}"
    )


def value_column(table: Sheet, names: list[str] | None) -> int | None:
    """The column that --value-column gives, if it was passed."""
    wanted = table.options.value_column
    return None if wanted is None else column_named(table, names, str(wanted), "--value-column")


def called(names: list[str] | None, column: int) -> str:
    """A column's quoted name, or else its number."""
    return repr(names[column]) if names and names[column] else str(column + 1)


def where_columns(table: Sheet) -> dict[int, list[str]]:
    """The columns that --where names, each with the values that it asks for."""
    rows = table.headings[::-1] + table.commented_headings
    found: dict[int, list[str]] = {}
    for wanted, value in table.options.conditions:
        naming = [row for row in rows if _places(row, wanted)]
        names = next(iter(naming or rows), None)
        found.setdefault(column_named(table, names, wanted, "--where"), []).append(value)
    return found


def selected(table: Sheet) -> Sheet:
    """`table` with only the rows that --where keeps."""
    conditions = table.options.conditions
    if not conditions:
        return table
    names = [name for name, _ in conditions if integer_label(name) is None]
    if not table.headings and any(_places(table.sample[0], name) for name in names):
        # A header of numbered nodes passes for data, until a name in it is asked for.
        table = table.below_first_row()
    lines = table.lines()
    kept = set(lines)
    for column, values in where_columns(table).items():
        written = table.whole_column(column)
        matching = {cell for value in values for cell in _matching(table, written, value)}
        kept &= {line for line, cell in zip(lines, written, strict=True) if cell in matching}
    asked = " ".join(f"--where {name}={value}" for name, value in conditions)
    if not kept:
        raise InputError(f"no row of {table.path} meets all of {asked}")
    table.note(f"kept {len(kept):,} of {len(lines):,} rows of {table.path} for {asked}")
    return table.keeping(kept)


def _places(names: list[str], wanted: str) -> list[int]:
    return find_names(names, [wanted]).get(wanted, [])


def _matching(table: Sheet, written: list[str], value: str) -> list[str]:
    """The cells that are `value`: the same number, the same text, or else that in another case."""
    distinct = list(dict.fromkeys(written))
    number = _number(value)
    same = [cell for cell in distinct if cell == value or _number(cell) == number]
    same = same or [cell for cell in distinct if cell.casefold() == value.casefold()]
    if not same:
        raise InputError(
            f"--where asks for {value!r}, but that column of {table.path} has only "
            f"{name_some(distinct, MOST_CHOICES)}{suggest(value, distinct[:1000])}"
        )
    return same


def _number(cell: str) -> float:
    """NaN, which equals nothing, for text and for a serial number too long for float64."""
    number = cells.lone_number(cell)
    return math.nan if number is None or abs(number) >= 2**53 else number
