"""The one parser of tables in files: where the data starts, what is above it, and its numbers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, takewhile
from pathlib import Path

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.files import load, plain_text
from orchestrator.inputs.formats.array_files import Sparse, json_array
from orchestrator.inputs.formats.json_tables import refuse_json_objects
from orchestrator.inputs.formats.records import (
    HEAD_ROWS,
    SPACES,
    Record,
    chunks,
    find_delimiter,
    is_comment,
    is_plain,
    numbered_lines,
    records,
    split,
)
from orchestrator.inputs.formats.tabbed_text import TAB, TabbedText
from orchestrator.inputs.options import Note, ReadOptions
from orchestrator.inputs.tables.layout import aligned, column_kinds, data_start
from orchestrator.inputs.tables.sheets import MOST_COLUMNS, SUMMARY_ROWS, Sheet, with_points
from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.limits import MAX_SAMPLES, MAX_VALUES, check_limit

_BLOCK_CELLS = 1 << 16  # held as Python strings at a time
_LEAST_HEAD_ROWS = 24  # even of a very wide table, so that the head reaches past any titles
_NAMING_COMMENTS = 5  # only the comments this near the data may be its header
_TAIL = 1 << 18  # characters at the end, in which rows of totals are looked for


@dataclass(frozen=True, eq=False, kw_only=True)
class TextSheet(Sheet):
    """Delimited text. Below the head, it is split again on demand, a block at a time."""

    line_word = "line"

    text: str

    @cached_property
    def headings(self) -> list[list[str]]:
        if self.has_header:
            return [self.head[0][1]]
        above = (aligned(row, self.width) for _, row in reversed(self.head[: self.start]))
        return [row for row in above if row]

    @cached_property
    def commented_headings(self) -> list[list[str]]:
        lines = takewhile(lambda line: line[0] < self.first_line, numbered_lines(self.text))
        comments = [line.lstrip("#%/ ") for _, line in lines if is_comment(line)]
        nearest = reversed(comments[-_NAMING_COMMENTS:])
        rows = [[cell.strip() for cell in split(line, self.delimiter)] for line in nearest]
        return [row for row in rows if len(row) == self.width]

    def ragged_rows(self) -> Iterator[Record]:
        first = self.first_line
        rows = dropwhile(lambda row: row[0] < first, records(self.text, self.delimiter, self.path))
        kept = self.kept_lines
        if kept is not None:
            return (row for row in rows if row[0] in kept)
        last = self._summary_line
        return takewhile(lambda row: row[0] < last, rows) if last else rows

    def lines(self) -> list[int]:
        return [line for line, _ in self.rows()]

    def line_of(self, row: int) -> int:
        return next(islice(self.ragged_rows(), row, None))[0]

    def numbers(self, columns: Sequence[int]) -> tuple[Floats, Ints]:
        most = self.text.count("\n", 0, len(self.text) - 1) + 2 - self.first_line
        # Blank lines are not samples, and a row takes at least a character a column.
        most = min(most, len(self.text) // self.width + 1)
        check_limit(most, MAX_SAMPLES, f"rows in {self.path}")
        check_limit(most * len(columns), MAX_VALUES, f"values in {self.path}")
        decimal = self._decimal_mark(columns)
        values = np.empty((most, len(columns)))
        lines = np.empty(most, dtype=np.int64)
        if count := self._read_plain(columns, decimal, values):
            return values[:count], self.first_line + np.arange(count)
        rows = self.rows()
        while block := list(islice(rows, 1 + _BLOCK_CELLS // self.width)):
            written = [row[column] for _, row in block for column in columns]
            block_lines = [line for line, _ in block]
            values[count : count + len(block)] = self._convert(
                written, block_lines, columns, decimal
            )
            lines[count : count + len(block)] = block_lines
            count += len(block)
        return values[:count], lines[:count]

    def _read_column(self, index: int) -> list[str]:
        return self._plain_column(index) or [row[index].strip() for _, row in self.rows()]

    def _closing_rows(self) -> list[Record]:
        tail = self.text[-_TAIL:]
        first = self.text.count("\n") - tail.count("\n") + 1
        numbered = enumerate(tail.split("\n"), start=first)
        filled = [(place, line) for place, line in numbered if line.strip(" \t,;")]
        return [(place, split(line, self.delimiter)) for place, line in filled[-SUMMARY_ROWS:]]

    def _plain_blocks(self) -> Iterator[list[str]]:
        """The lines of data in blocks. A block is empty unless each line is simply a full row.

        Such lines can be read several times faster. Anything irregular is left to the row-by-row
        path, which can say where it is.
        """
        if self.kept_lines is not None or self._summary_line:
            yield []
            return
        spaced = self.delimiter == SPACES
        above = islice(numbered_lines(self.text), self.first_line - 1)
        for chunk in chunks(self.text, sum(len(line) + 1 for _, line in above)):
            lines = chunk.removesuffix("\n").split("\n")
            widths = {
                len(line.split()) if spaced else line.count(self.delimiter) + 1 for line in lines
            }
            yield lines if widths == {self.width} and is_plain(chunk) and chunk.strip() else []

    def _plain_column(self, index: int) -> list[str]:
        """A whole column, or nothing if the table is irregular."""
        delimiter = None if self.delimiter == SPACES else self.delimiter
        found: list[str] = []
        for lines in self._plain_blocks():
            block = [line.split(delimiter, index + 1)[index].strip() for line in lines]
            # An empty cell may be in a blank row, which is no row.
            if not block or not all(block):
                return []
            found += block
        return found

    def _read_plain(self, columns: Sequence[int], decimal: str, values: Floats) -> int:
        """Fill `values` with numpy's parser and return the row count, or 0 if it is irregular."""
        count = 0
        for lines in self._plain_blocks():
            if not lines:
                return 0
            try:
                block = np.loadtxt(
                    list(map(with_points, lines)) if decimal == "," else lines,
                    delimiter=None if self.delimiter == SPACES else self.delimiter,
                    usecols=columns,
                    comments=None,
                    ndmin=2,
                )
            except ValueError:
                return 0
            if len(block) != len(lines):
                return 0
            values[count : count + len(block)] = block
            count += len(block)
        return count

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        # Where commas separate the cells, a cell can have one only inside quotes.
        sign_of_a_comma = '"' if self.delimiter == "," else ","
        no_commas = sign_of_a_comma not in self.text
        if no_commas and (self.delimiter == "," or "." not in self.text):
            return "."
        if no_commas and self.delimiter != ";" and self.options.decimal != ",":
            return "."
        chosen = (row[column] for _, row in self.rows() for column in columns)
        return cells.decimal_mark(chosen, self.delimiter, self.options.decimal, self.path)


def read_sheet(
    path: str | Path, options: ReadOptions, note: Note, *, one_column: bool = False
) -> Sheet | Floats:
    """The table in a text file, a workbook or a Parquet file, or the array in any other."""
    content = load(path, options.encoding, note, options.value_column)
    if isinstance(content, Sparse):
        return content.dense(str(path))
    if isinstance(content, TabbedText):
        return parse_tabbed(content, str(path), options, note)
    if not isinstance(content, str):
        return content
    if (array := json_array(content, str(path))) is not None:
        return array
    refuse_json_objects(content, str(path))
    return parse_table(plain_text(content), str(path), options, note, one_column=one_column)


def parse_table(
    text: str, path: str, options: ReadOptions, note: Note, *, one_column: bool = False
) -> Sheet:
    """Find the layout of `text`. `one_column` says that a lone column would make sense."""
    delimiter = find_delimiter(text, options, path, one_column=one_column)
    return _laid_out(text, delimiter, path, options, note)


def parse_tabbed(tabbed: TabbedText, path: str, options: ReadOptions, note: Note) -> Sheet:
    """Find the layout of cells that came already split."""
    return _laid_out(
        plain_text(tabbed.text), TAB, path, options, note, has_header=tabbed.has_header
    )


def _laid_out(
    text: str,
    delimiter: str,
    path: str,
    options: ReadOptions,
    note: Note,
    *,
    has_header: bool = False,
) -> Sheet:
    head: list[Record] = []
    seen = 0
    for line, row in islice(records(text, delimiter, path), HEAD_ROWS):
        check_limit(len(row), MOST_COLUMNS, f"columns in {path}")
        head.append((line, [cell.strip() for cell in row]))
        seen += len(row)
        if seen > _BLOCK_CELLS and len(head) >= _LEAST_HEAD_ROWS:
            break
    if not head:
        raise InputError(f"{path} is empty")
    body = [row for _, row in head[len(head) // 2 :]]
    # Of two widths that are equally common, the narrower row is the damaged one.
    lengths = Counter(len(row) for row in body)
    width = max(lengths, key=lambda length: (lengths[length], length))
    while width > 1 and not any(row[width - 1] for _, row in head if len(row) >= width):
        width -= 1
    # A delimiter at the end of a row adds no cell.
    head = [(line, row if any(row[width:]) else row[:width]) for line, row in head]
    # A header whose names are all empty is a blank line.
    has_header = has_header and head[0][0] == 1
    start = 1 if has_header else data_start([row for _, row in head], column_kinds(body, width))
    if start == len(head):
        raise InputError(f"{path} has no rows of data")
    return TextSheet(
        path=path,
        text=text,
        delimiter=delimiter,
        head=head,
        start=start,
        width=width,
        options=options,
        note=note,
        has_header=has_header,
    )
