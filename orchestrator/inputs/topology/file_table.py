"""A table in a file as the planner's `InputTable`: its text turned into labels and numbers."""

import os
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.formats.records import SPACES
from orchestrator.inputs.tables.sheets import Sheet
from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.limits import MAX_LINKS, check_limit
from planner.tables.spellings import integer_label, name_some
from planner.tables.table import InputTable

# Degrees with a hemisphere, or with minutes and seconds.
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?)\s*{_PART}(?:[°ºD: ]\s*(?:{_PART}(?:['\u2032\u2019: ]\s*"
    rf"(?:{_PART}[\"'\u2033\u201d]*)?)?)?)?\s*([NSEW]?)"
)


class FileTable(InputTable):
    """A `sheet` whose header has been settled as those `names`, which may be too few or none."""

    def __init__(self, sheet: Sheet, names: Sequence[str]) -> None:
        self.sheet = sheet
        self.title = sheet.path
        self.names = [_cell(names, column) for column in range(sheet.width)]

    @property
    def file_name(self) -> str:
        """Notes are kept in schedules, which are passed around, so they name no folder."""
        return os.path.basename(self.title)

    def cells(self, column: int) -> list[object]:
        written = [_cell(row, column).strip() for _, row in self.sheet.ragged_rows()]
        gaps = {cell for cell in set(written) if cells.kind(cell) == "gap"}
        return [None if cell in gaps else cell for cell in written]

    def labels(self, column: int) -> list[object]:
        return list(cells.whole_numbers(self.sheet.whole_column(column)))

    def first_labels(self, column: int) -> list[object]:
        return list(cells.whole_numbers(self.sheet.column(column)))

    def label_pairs(self, columns: tuple[int, int]) -> list[tuple[str, str]]:
        pairs = written_pairs(self.sheet, columns)
        spellings = list(dict.fromkeys(end for pair in pairs for end in pair))
        gaps = [spelling for spelling in spellings if cells.kind(spelling) == "gap"]
        # NA may be Namibia among names, but among numbers it is a missing end.
        if gaps and all(cells.kind(spelling) != "text" for spelling in spellings):
            raise InputError(f"a link in {self.title} has {gaps[0]!r} for one of its ends")
        labels = cells.whole_numbers(spellings)
        odd = [label for label in labels if integer_label(label) is None]
        if not odd:
            labels = [str(int(label)) for label in labels]
        elif 2 * len(odd) < len(labels):
            self.note(
                f"the labels in {self.title} are text, not numbers, because of {name_some(odd)}"
            )
        label_of = dict(zip(spellings, labels, strict=True))
        return [(label_of[first], label_of[second]) for first, second in pairs]

    def numbers(self, columns: list[int], what: str) -> Floats:
        return self.sheet.complete_numbers(columns, what)

    def degrees(self, columns: list[int], what: str) -> Floats:
        written = {cell for column in columns for cell in self.sheet.whole_column(column)}
        if all(cells.kind(cell) in ("number", "gap") for cell in written):
            return self.numbers(columns, what)
        points = []
        for line, row in self.sheet.rows():
            for column, sides in zip(columns, ("EW", "NS"), strict=True):
                cell = row[column].strip()
                angle = _angle(cell, sides)
                if angle is None:
                    raise InputError(
                        f"{cell[:40]!r} on line {line}, column {column + 1} of {self.title} is "
                        f"not in degrees, such as 7.6 or 7°36'00{sides[0]}"
                    )
                points.append(angle)
        return np.reshape(points, (-1, 2))

    def holds_numbers(self, column: int) -> bool:
        return mostly_numbers(self.sheet.column(column))

    def holds_text(self, column: int) -> bool:
        return self.sheet.kinds[column] == "text"

    def has_gap(self, columns: Sequence[int]) -> Flags:
        # A row that is cut short has no gap. It is damaged, and is kept to be refused.
        found = [
            len(row) > max(columns) and any(cells.kind(row[column]) == "gap" for column in columns)
            for _, row in self.sheet.ragged_rows()
        ]
        return np.array(found, dtype=bool)

    def keeping(self, rows: Flags) -> "FileTable":
        lines = (line for line, _ in self.sheet.ragged_rows())
        return FileTable(self.sheet.keeping(compress(lines, rows)), self.names)

    def where(self, row: int) -> str:
        return f"on line {self.sheet.line_of(row)} of {self.title}"

    def describe(self, column: int, *, by_name: bool = False) -> str:
        if by_name:
            return f"column {self.names[column]!r} of {self.title}"
        return f"column {self.called(column)} of {self.file_name}"

    def called(self, column: int) -> str:
        """A column's number, and its name if it has one."""
        name = self.names[column]
        return f"{column + 1} ({name[:40]!r})" if name else str(column + 1)

    def note(self, text: str) -> None:
        self.sheet.note(text)


def mostly_numbers(column: Sequence[str]) -> bool:
    """Whether most of the cells that are not gaps are numbers or percentages."""
    kinds = [cells.kind(cell.removesuffix("%")) for cell in column]
    return kinds.count("number") > kinds.count("text") + kinds.count("time")


def written_pairs(table: Sheet, ends: tuple[int, int]) -> list[tuple[str, str]]:
    """The two `ends` of each row as they are written. Rows may differ in their other cells."""
    links: list[tuple[str, str]] = []
    for line, row in table.ragged_rows():
        first, second = (_cell(row, end).strip() for end in ends)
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


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _angle(cell: str, sides: str) -> float | None:
    match = _ANGLE.fullmatch(cell.upper().replace("\u2212", "-"))
    if match is None:
        return None
    before, *written, after = match.groups("")
    side = before + after
    degrees, minutes, seconds = (float(part.replace(",", ".") or "0") for part in written)
    if side not in ("", "+", "-", *sides) or max(minutes, seconds) >= 60:
        return None
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if side in ("-", sides[1]) else angle
