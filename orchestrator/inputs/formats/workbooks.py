"""One sheet of an Excel workbook, in which a line of the table is the row of that number."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple

from orchestrator.inputs.formats.records import HEAD_ROWS, is_comment
from orchestrator.inputs.formats.tabbed_text import TAB, TabbedText, reading, spelled
from orchestrator.inputs.options import MOST_CHOICES, Note
from planner.errors import InputError, suggest
from planner.limits import MAX_TEXT_BYTES, check_limit
from planner.tables.spellings import name_some

_MAIN_PART = "xl/workbook.xml"
_MOST_ROWS = 1 << 20  # Excel's own limit
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
# Libraries that cannot calculate store 0 for each formula, and set this for Excel to mend it.
_NOT_CALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)")


class _Range(NamedTuple):
    """The first and last row and column of a block of cells, counted from 0."""

    top: int
    bottom: int
    left: int
    right: int


def is_workbook(data: bytes) -> bool:
    """Whether a zip archive is an .xlsx or .xlsm file, whole or cut short."""
    return _MAIN_PART.encode() in data or b"xl/worksheets/sheet1.xml" in data


def read_workbook(data: bytes, path: str, wanted: str | None, note: Note) -> TabbedText:
    """The one table in a workbook, or the sheet called `wanted`."""
    with reading(path, "an Excel workbook", "openpyxl", "excel"), warnings.catch_warnings():
        # It warns of styles and extensions that it drops, none of which is used here.
        warnings.simplefilter("ignore")
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(unpacked, MAX_TEXT_BYTES, f"unpacked bytes in {path}")
        with closing(_opened(data, values=True)) as book:
            sheet = _chosen(book.worksheets, wanted, path, note)
            parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
            if any(_FORMULA.search(archive.read(name)) for name in parts):
                stale = bool(_NOT_CALCULATED.search(archive.read(_MAIN_PART)))
                with closing(_opened(data, values=False)) as formulas:
                    _check_formulas(sheet, formulas[sheet.title], path, zero_is_stale=stale)
            # A sheet that is opened read-only does not know its merged cells, so its XML is read.
            merged = _merged_ranges(archive.read(sheet._worksheet_path))
            return TabbedText(_text(_unmerged(_rows(sheet, path), merged), path))


def _opened(data: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        # Some programs declare too small a range, and the cells beyond it would be lost.
        sheet.reset_dimensions()
    return book


def _rows(sheet: Any, path: str) -> Iterator[list[str]]:
    """Each row from the first, without the empty cells at its end."""
    for count, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_limit(count, _MOST_ROWS, f"rows in {path}")
        row = list(map(spelled, values))
        while row and not row[-1]:
            row.pop()
        yield row


def _chosen(sheets: list[Any], wanted: str | None, path: str, note: Note) -> Any:
    if wanted is not None:
        titles = [sheet.title for sheet in sheets]
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise InputError(
            f"there is no sheet {wanted!r} in {path.removesuffix('#' + wanted)}, only "
            f"{name_some(titles, MOST_CHOICES)}{suggest(wanted, titles)}"
        )
    openings = {}
    for sheet in sheets:
        if sheet.sheet_state == "visible":
            filled_rows = filter(None, _rows(sheet, path))
            if opening := list(islice(filled_rows, HEAD_ROWS)):
                openings[sheet] = opening
    if not openings:
        raise InputError(f"{path} has no visible sheet with anything in it")
    tables = [sheet for sheet in openings if not _is_prose(openings[sheet])] or list(openings)
    if len(tables) > 1:
        titles = [sheet.title for sheet in tables]
        raise InputError(
            f"{path} has the sheets {name_some(titles, MOST_CHOICES)}; name the one to read after "
            f"a #, as in '{path}#{titles[0]}'"
        )
    if len(sheets) > 1:
        note(f"read the sheet {tables[0].title!r} of {path}, the only visible one with a table")
    return tables[0]


def _is_prose(rows: list[list[str]]) -> bool:
    """Whether a sheet holds only lines of words, as a cover or a page of notes does."""
    filled = [[cell for cell in row if cell] for row in rows]
    return all(len(row) == 1 and not re.fullmatch(r"[-+.,\deE]+", row[0]) for row in filled)


def _check_formulas(values: Any, formulas: Any, path: str, *, zero_is_stale: bool) -> None:
    """A formula that was never calculated would be read as a gap, or as 0."""
    for stored, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(stored, written, strict=True):
            # A formula whose result is empty text has no value either, but has that type.
            if (
                source.data_type == "f"
                and cell.data_type == "n"
                and (cell.value is None or (zero_is_stale and cell.value == 0))
            ):
                raise InputError(
                    f"the formula in cell {source.coordinate} of {path} has no stored value; "
                    "recalculate and save the workbook in Excel or LibreOffice"
                )


def _merged_ranges(xml: bytes) -> list[_Range]:
    from openpyxl.utils import range_boundaries

    corners = (range_boundaries(found.decode()) for found in _MERGED.findall(xml))
    return [
        _Range(top - 1, bottom - 1, left - 1, right - 1) for left, top, right, bottom in corners
    ]


def _unmerged(rows: Iterable[list[str]], merged: list[_Range]) -> Iterator[list[str]]:
    """`rows` with a merged cell's value in every cell that it covers. Only its first stores it."""
    starting = defaultdict(list)
    for block in merged:
        starting[block.top].append(block)
    covering: list[tuple[_Range, str]] = []
    for place, row in enumerate(rows):
        is_alone = sum(map(bool, row)) == 1
        for block in starting.get(place, ()):
            # A title that spans the table would look like a row of names.
            is_title = is_alone and block.left < block.right
            if block.left < len(row) and row[block.left] and not is_title:
                covering.append((block, row[block.left]))
        covering = [(block, value) for block, value in covering if place <= block.bottom]
        for block, value in covering:
            row += [""] * (block.right + 1 - len(row))
            row[block.left : block.right + 1] = [value] * (block.right + 1 - block.left)
        yield row


def _text(rows: Iterable[list[str]], path: str) -> str:
    """The rows at one width, without the empty columns to the left of the table."""
    lines = []
    size = 0
    width = 0
    for row in rows:
        filled = [cell for cell in row if cell]
        is_remark = len(filled) == 1 and is_comment(filled[0].removeprefix('"'))
        lines.append("" if is_remark else TAB.join(row))
        size += len(lines[-1])
        width = max(width, len(row))
        check_limit(size + width * len(lines), MAX_TEXT_BYTES, f"bytes of text in {path}")
    margin = min((len(line) - len(line.lstrip(TAB)) for line in lines if line), default=0)
    for place, line in enumerate(lines):
        if line:
            padding = TAB * (width - 1 - line.count(TAB))
            lines[place] = (line + padding)[margin:]
    return "\n".join(lines)
