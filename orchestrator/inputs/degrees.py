"""Latitudes and longitudes written with a hemisphere, or in degrees, minutes and seconds."""

import re

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.sheets import Sheet
from planner.arrays import Floats
from planner.errors import InputError

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?)\s*{_PART}(?:[°ºD: ]\s*(?:{_PART}(?:['\u2032\u2019: ]\s*"
    rf"(?:{_PART}[\"'\u2033\u201d]*)?)?)?)?\s*([NSEW]?)"
)


def read_degrees(table: Sheet, columns: list[int]) -> Floats:
    """The longitudes and latitudes in those two `columns`, as signed degrees."""
    if all(table.kinds[column] in ("number", "gap") for column in columns):
        return table.complete_numbers(columns, "the table of positions")
    points = []
    for line, row in table.rows():
        for column, sides in zip(columns, ("EW", "NS"), strict=True):
            if (angle := _angle(row[column].strip(), sides)) is None:
                raise InputError(
                    f"{row[column].strip()[:40]!r} on line {line}, column {column + 1} of "
                    f"{table.path} is not in degrees, such as 7.6 or 7°36'00{sides[0]}"
                )
            points.append(angle)
    return np.reshape(points, (-1, 2))


def _angle(cell: str, sides: str) -> float | None:
    match = _ANGLE.fullmatch(cell.upper().replace("\u2212", "-"))
    if match is None:
        return None
    before, *written, after = match.groups("")
    side = before + after
    degrees, minutes, seconds = (
        cells.number(part.replace(",", ".") or "0", ".") or 0.0 for part in written
    )
    if side not in ("", "+", "-", *sides) or max(minutes, seconds) >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", sides[1]) else 1)
