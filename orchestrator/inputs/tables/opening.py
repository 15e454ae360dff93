"""Open a table, whether it is a file or a DataFrame."""

from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.inputs.options import Note, ReadOptions, without_folder
from orchestrator.inputs.tables.frame_sheets import frame_sheet
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.tables.text_sheets import read_sheet
from planner.arrays import Floats
from planner.tables.frames import is_frame


class OpenedTable(NamedTuple):
    """`title` is what a message calls the `content`, and `note` takes the notes on it."""

    content: Sheet | Floats
    title: str
    note: Note


def open_table(
    given: str | Path | Any,
    options: ReadOptions,
    note: Note,
    *,
    one_column: bool = False,
    rows_are_nodes: bool = False,
) -> OpenedTable:
    """A table of numbers. `one_column` says that a lone column would make sense.

    If its `rows_are_nodes`, it is a vector or a matrix, which cannot have gaps.
    """
    if is_frame(given):
        sheet = frame_sheet(given, options, note, rows_are_nodes=rows_are_nodes)
        return OpenedTable(sheet, sheet.path, note)
    note = without_folder(note, given)
    content = read_sheet(given, options, note, one_column=one_column)
    if isinstance(content, Sheet):
        content.refuse_lone_header()
        if rows_are_nodes and content.headings and content.width > 1 and len(content.sample) > 1:
            content = content.below_dashes()
    return OpenedTable(content, str(given), note)
