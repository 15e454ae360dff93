"""JSON that holds a table, such as a list of nodes with their positions, and no node-link graph."""

import json
import re
from typing import Any

import numpy as np

from orchestrator.inputs.formats.tabbed_text import NESTED, TAB, TabbedText, spelled
from planner.arrays import Floats
from planner.errors import InputError
from planner.limits import MAX_VALUES, check_limit

Record = dict[str, Any]

_AXES = "xyz"
_POSITION_KEYS = ("pos", "position", "xy", "xyz")
_OPENS_AN_OBJECT = re.compile(r"\s*(\[\s*)?\{")
_OPENS_A_ROW = re.compile(r"\s*\[\s*\[")


def json_table(text: str, *, wants_positions: bool) -> TabbedText | None:
    """The table in `text`, or None if it is for the reader of node-link JSON to read or refuse.

    With `wants_positions`, bare lists of numbers are points, and not the ends of links.
    """
    records = _records(_document(text), wants_positions)
    if not records:
        return None
    rows = list(map(_flattened, records))
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_limit(len(rows) * len(names), MAX_VALUES, "values in a JSON table")
    lines: list[list[Any]] = [names]
    lines += [[row.get(name) for name in names] for row in rows]
    text = "\n".join(TAB.join(map(spelled, line)) for line in lines)
    return TabbedText(text, has_header=True)


def json_square(text: str) -> Floats | None:
    """The square of numbers in `text`, which may be an adjacency matrix; None for anything else.

    Two pairs are always read as links.
    """
    rows = _document(text) if _OPENS_A_ROW.match(text) else None
    if not isinstance(rows, list) or len(rows) <= 2:
        return None
    if not all(_is_numbers(row) and len(row) == len(rows) for row in rows):
        return None
    try:
        return np.array(rows, dtype=np.float64)
    except OverflowError:  # only a label could be so long an integer
        return None


def refuse_json_objects(text: str, path: str) -> None:
    """For a table of numbers. Read as delimited text, objects would give a puzzling error."""
    if _OPENS_AN_OBJECT.match(text) and _document(text) is not None:
        raise InputError(
            f"{path} holds JSON objects; save it as CSV, or as a JSON list of numbers or of rows"
        )


def _document(text: str) -> object:
    """The value in `text`, or the list of those on its lines; None if it is not valid."""
    as_list = "[" + ",".join(filter(str.strip, text.split("\n"))) + "]"
    for attempt in (text, as_list):
        try:
            return json.loads(attempt)
        except (ValueError, RecursionError):
            continue
    return None


def _records(document: object, wants_positions: bool) -> list[Record]:
    if isinstance(document, list):
        if wants_positions and all(map(_is_point, document)):
            return [{"pos": point} for point in document]
        is_table = _are_records(document) and not {"source", "target"} <= document[0].keys()
        return document if is_table else []
    if not isinstance(document, dict) or not document:
        return []
    if document.get("links") or document.get("edges"):
        return []
    if not wants_positions and document.keys() & {"links", "edges"}:
        return []
    # A service wraps its list, as in {"items": [...]}.
    lists = [value for value in document.values() if _are_records(value)]
    if len(lists) == 1:
        return _records(lists[0], wants_positions)
    if _are_columns(document):
        columns = [each.values() if isinstance(each, dict) else each for each in document.values()]
        rows = [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
        first = next(iter(document.values()))
        if isinstance(first, dict):
            return [{"": label} | row for label, row in zip(first, rows, strict=True)]
        return rows
    if all(isinstance(value, dict) for value in document.values()):
        return [{"id": label} | value for label, value in document.items()]
    if wants_positions and all(map(_is_point, document.values())):
        return [{"id": label, "pos": point} for label, point in document.items()]
    return []


def _are_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(one, dict) for one in value)


def _are_columns(document: Record) -> bool:
    """Whether it is a table of positions by column, as pandas writes one by default."""
    names = {name.casefold() for name in document}
    if not (names >= {"x", "y"} or names & {"lat", "latitude"}):
        return False
    columns = list(document.values())
    if all(isinstance(column, dict) for column in columns):
        return all(list(column) == list(columns[0]) for column in columns)
    return all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns)


def _is_point(value: object) -> bool:
    return isinstance(value, list) and len(value) in (2, 3) and _is_numbers(value)


def _is_numbers(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(one, int | float) for one in value)


def _flattened(record: Record) -> Record:
    """`record` with a cell a key, so that {"position": {"x": 1}} has a column "position x"."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{key} {inner}": cell for inner, cell in value.items()}
        elif key.casefold() in _POSITION_KEYS and _is_point(value):
            flat |= dict(zip(_AXES, value, strict=False))
        else:
            flat[key] = value
    return {key: NESTED if isinstance(cell, list | dict) else cell for key, cell in flat.items()}
