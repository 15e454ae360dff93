"""A table as its readers see it: the rows above the data, the first rows, and whole columns."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import ClassVar

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.formats.records import HEAD_ROWS, Record
from orchestrator.inputs.options import Note, ReadOptions
from orchestrator.inputs.tables.layout import column_kinds
from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.limits import MAX_NODES
from planner.tables.spellings import name_some

MOST_COLUMNS = 4 * MAX_NODES  # a node may have a column for each of a few quantities
SUMMARY_ROWS = 4  # at the end, among which rows of totals are looked for
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|min|max):?", re.IGNORECASE)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet(ABC):
    """`head` holds a table's first rows as text, of which `head[start]` is the first of data.

    A subclass knows how the rest is stored, and nothing of what the columns mean. `path` is what a
    message calls the table. `has_header` says that its format marks which rows are names.
    `kept_lines`, unless it is None, are the lines of the only rows that count as data.
    """

    line_word: ClassVar[str]  # what a message calls a line

    path: str
    delimiter: str
    head: list[Record]
    start: int
    width: int
    options: ReadOptions
    note: Note
    has_header: bool = False
    kept_lines: frozenset[int] | None = None

    @property
    @abstractmethod
    def headings(self) -> list[list[str]]:
        """The rows above the data that are as wide as it, nearest first: names, units, groups."""

    @property
    @abstractmethod
    def commented_headings(self) -> list[list[str]]:
        """Comments above the data that are as wide as it, as numpy writes column names."""

    @abstractmethod
    def ragged_rows(self) -> Iterator[Record]:
        """Every row of data, whatever its width, with cells not yet stripped."""

    @abstractmethod
    def lines(self) -> list[int]:
        """The line of every row of data."""

    @abstractmethod
    def line_of(self, row: int) -> int:
        """The line on which that row of data stands."""

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> tuple[Floats, Ints]:
        """Those `columns` [rows, columns], with NaN for gaps, and each row's line number."""

    @abstractmethod
    def _read_column(self, index: int) -> list[str]:
        """`whole_column`, the first time."""

    @abstractmethod
    def _closing_rows(self) -> list[Record]:
        """The last `SUMMARY_ROWS` rows, whether or not they are data."""

    @property
    def sample(self) -> list[list[str]]:
        """The first rows of data, each cut or padded to the table's width."""
        return [(row + [""] * self.width)[: self.width] for _, row in self.head[self.start :]]

    @property
    def first_line(self) -> int:
        """The line on which the data starts."""
        return self.head[self.start][0]

    @cached_property
    def kinds(self) -> list[cells.Kind]:
        """What each column mostly holds."""
        return column_kinds(self.sample, self.width)

    def column(self, index: int) -> list[str]:
        """One column of the first rows of data."""
        return [row[index] if index < len(row) else "" for _, row in self.head[self.start :]]

    def whole_column(self, index: int) -> list[str]:
        """Every cell of one column."""
        if index not in self._whole_columns:
            self._whole_columns[index] = self._read_column(index)
        return self._whole_columns[index]

    @cached_property
    def _whole_columns(self) -> dict[int, list[str]]:
        """Those that were asked for already, since each takes a pass over the table."""
        return {}

    def row_name(self, row: int) -> str:
        """What a message calls that row of data, such as "line 3"."""
        return f"{self.line_word} {self.line_of(row)}"

    def keeping(self, lines: Iterable[int]) -> "Sheet":
        """The same table with only the rows on those `lines`, of which there must be some."""
        kept = replace(self, kept_lines=frozenset(lines))
        rows = islice(kept.ragged_rows(), HEAD_ROWS)
        opening = [(line, [cell.strip() for cell in row]) for line, row in rows]
        return replace(kept, head=self.head[: self.start] + opening)

    def below_first_row(self) -> "Sheet":
        """The same table with its first row of data taken as a heading."""
        if self.start + 1 == len(self.head):
            raise self._only_a_header()
        return replace(self, start=self.start + 1)

    def below_dashes(self) -> "Sheet":
        """The same table without a first row of dashes, which is a rule or stands for units."""
        is_rule = not any(cell.strip("-") for cell in self.sample[0])
        return self.below_first_row() if is_rule else self

    def no_numbers(self) -> InputError:
        """The error for a table of readings in which no column holds mostly numbers."""
        return InputError(
            f"{self.path} has no column of plain numbers, but rows such as "
            f"{name_some(self.sample[-1])}; write each reading as a number without its unit, or "
            "pass --value-column if their column starts with many gaps"
        )

    def refuse_lone_header(self) -> None:
        """Refuse a table that should hold numbers, and is only one row of words."""
        first, *rest = self.sample
        kinds = set(map(cells.kind, first)) - {"gap"}
        if kinds == {"text"} and not rest and not self.headings:
            raise self._only_a_header()

    def _only_a_header(self) -> InputError:
        return InputError(f"{self.path} has a header but no rows of data")

    def rows(self) -> Iterator[Record]:
        """Every row of data, refusing one of another width."""
        for line, row in self.ragged_rows():
            if len(row) != self.width and (
                len(row) < self.width or any(map(str.strip, row[self.width :]))
            ):
                raise InputError(
                    f"line {line} of {self.path} has {len(row)} cell(s) where the other rows have "
                    f"{self.width}; mend it, or pass --delimiter if the rows were split wrongly"
                )
            yield line, row

    def texts(self, column: int) -> list[str]:
        """A whole column of a table that has a row a node."""
        found = [row[column].strip() for _, row in islice(self.rows(), 2 * MAX_NODES)]
        if len(found) > MAX_NODES + 1:
            raise InputError(f"{self.path} has more rows than the limit of {MAX_NODES:,} nodes")
        return found

    def complete_numbers(self, columns: Sequence[int], what: str) -> Floats:
        """Those `columns`, for a table in which a gap cannot be dropped or filled."""
        values, lines = self.numbers(columns)
        bad = np.argwhere(~np.isfinite(values))
        if len(bad):
            raise InputError(
                f"{what} in {self.path} has {len(bad):,} missing, NaN or infinite value(s), the "
                f"first on {self.line_word} {lines[bad[0, 0]]}, column {columns[bad[0, 1]] + 1}"
            )
        return values

    def _convert(
        self, written: list[str], lines: Sequence[int], columns: Sequence[int], decimal: str
    ) -> Floats:
        """The numbers [lines, columns] in the cells that are `written` there, row after row."""
        values = np.empty(len(written))
        plain = list(map(with_points, written)) if decimal == "," else written
        try:
            if "_" in "".join(plain):
                raise ValueError
            values[:] = list(map(float, plain))
        except ValueError:
            known = {cell: cells.number(cell, decimal) for cell in set(written)}
            markers = self.options.gap_texts
            known |= {
                cell: np.nan for cell in known if known[cell] is None and cell.strip() in markers
            }
            if None in known.values():
                place = next(place for place, cell in enumerate(written) if known[cell] is None)
                row, column = divmod(place, len(columns))
                raise self._not_a_number(written[place], lines[row], columns[column]) from None
            values[:] = [known[cell] for cell in written]
        return values.reshape(len(lines), len(columns))

    def _not_a_number(self, cell: str, line: int, column: int) -> InputError:
        cause = "is not a number"
        if cells.kind(cell) == "number":
            cause = "has a different decimal mark from the numbers before it"
        place = f"{self.line_word} {line}, column {column + 1} of {self.path}"
        return InputError(f"{cell.strip()[:40]!r} on {place} {cause}")

    @cached_property
    def _summary_line(self) -> int:
        """The line on which a spreadsheet's closing rows of totals start, or 0."""
        if len(self.head) - self.start < 3 or "number" not in self.kinds:
            return 0
        # In an edge list, Max may be a node. It then also stands at the far end of a link.
        labels = {cell for row in self.sample for cell in row[1:] if cell != row[0]}
        first = 0
        for line, row in reversed(self._closing_rows()):
            word = row[0].strip() if row else ""
            if not _SUMMARY.fullmatch(word) or word in labels:
                break
            first = line
        if first <= self.first_line:
            return 0
        self.note(f"ignored the summary from {self.line_word} {first} of {self.path}")
        return first


def with_points(text: str) -> str:
    """Decimal commas as points. A point groups thousands there, and must not parse as it is."""
    return text.replace(".", "!").replace(",", ".")
