"""The choices that settle an ambiguous file."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from orchestrator.inputs.cells import lone_number
from orchestrator.options import CaseArguments, FileOptions
from planner.declarations import declared, flag, only
from planner.errors import InputError
from planner.tables.frames import is_frame

Missing = Literal["refuse", "drop", "mean", "interpolate"]
GraphFormat = Literal["edges", "adjlist", "matrix", "positions", "gml", "graphml", "json", "gexf"]
Note = Callable[[str], object]

MOST_CHOICES = 8  # the sheets, arrays or values that a message offers to choose from
SELECTS_ROWS = "selects rows of a file or DataFrame of readings"
# A DataFrame has no encoding or delimiter, and knows its header.
_FOR_ANY_FRAME = frozenset({"by_order", "decimal", "index_column"})
_FOR_A_FRAME_OF_READINGS = frozenset(
    {"date_order", "missing", "missing_value", "time_column", "value_column", "where"}
)
_SPELLED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "point": "."}


@dataclass(frozen=True)
class ReadOptions:
    """The `FileOptions`, as the readers take them.

    One command reads several files with the same options, so `encoding`, `delimiter`, `decimal`,
    `header`, `index_column` and `date_order` apply only where a file does not itself show the
    answer. `where` is "NAME=VALUE", a list of those, or a mapping from names to a value or several.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index_column: bool | None = None
    by_order: bool = False
    missing: Missing = "refuse"
    graph_format: GraphFormat | None = None
    missing_value: str | float | None = None
    value_column: str | int | None = None
    where: str | Sequence[str] | Mapping[str, object] | None = None
    time_column: str | int | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        for name in ("delimiter", "decimal"):
            object.__setattr__(self, name, _SPELLED.get(getattr(self, name), getattr(self, name)))
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or mark.isalnum() or mark in '"\r\n'):
            raise InputError(
                f"--delimiter must be comma, semicolon, tab, space or one such mark, not {mark!r}"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}")
        if self.encoding is not None:
            check_encoding(self.encoding)
        for name, option in declared(FileOptions).items():
            if option.choices and getattr(self, name) != option.default:
                option.check_value(name, getattr(self, name))
        if self.where is not None:
            object.__setattr__(self, "where", spelled_conditions(self.where))
        for name, kinds in (
            ("missing_value", (str, int, float)),
            ("value_column", (str, int)),
            ("time_column", (str, int)),
        ):
            value = getattr(self, name)
            if value is not None and (
                isinstance(value, bool) or not isinstance(value, kinds) or not str(value).strip()
            ):
                raise InputError(f"{flag(name)} must be one name or number, not {value!r}")

    @property
    def conditions(self) -> list[tuple[str, str]]:
        """The name and the value of each condition in `where`."""
        parts = (condition.partition("=") for condition in self.where or ())
        return [(name.strip(), value.strip()) for name, _, value in parts]

    @property
    def changes_readings(self) -> bool:
        """Whether they could choose, reorder or fill in readings that are clear as they stand."""
        choices = (self.missing_value, self.value_column, self.time_column)
        if any(choice is not None for choice in choices):
            return True
        return self.by_order or self.missing != "refuse" or bool(self.conditions)

    @property
    def ignores_times(self) -> bool:
        """Whether the samples stay in the file's order, evenly spaced, whatever their times."""
        return isinstance(self.time_column, str) and self.time_column.casefold() == "none"

    @property
    def gap_texts(self) -> list[str]:
        """The markers that `missing_value` lists, as they were written."""
        return [] if self.missing_value is None else str(self.missing_value).split()

    @property
    def gap_numbers(self) -> list[float]:
        """Those of the markers that are numbers."""
        found = map(lone_number, self.gap_texts)
        return [value for value in found if value is not None and not math.isnan(value)]

    @property
    def trusts_numbers(self) -> bool:
        """Whether every number that is not a listed marker is a reading, however it looks."""
        return "none" in map(str.casefold, self.gap_texts)


def read_options(options: Mapping[str, Any], note: Note, graph: object = None) -> ReadOptions:
    """Those of an entry point's `options` that are for files. Says so if nothing would use them."""
    for_files = only(FileOptions, options)
    in_files = set()
    in_frames = set()
    for name, option in declared(CaseArguments).items():
        if isinstance(options.get(name), str | Path):
            in_files.add(option.file)
        elif is_frame(options.get(name)):
            in_frames.add(option.file)
    if for_files.get("where") and "readings" not in in_files | in_frames:
        raise InputError(f"--where {SELECTS_ROWS}, so it needs --data FILE")
    reading = ReadOptions(**for_files)
    if isinstance(graph, str | Path) and os.path.exists(graph):
        return reading
    used: set[str] = set()
    if in_files & {"vector", "matrix", "readings"}:
        used |= for_files.keys() - {"graph_format"}
    if in_frames & {"vector", "matrix", "readings"}:
        used |= _FOR_ANY_FRAME
    if "readings" in in_frames:
        used |= _FOR_A_FRAME_OF_READINGS
    for name in for_files:
        if name not in used:
            note(f"{flag(name)} has no effect, since no file that it applies to is read")
    return reading


def spelled_conditions(where: object) -> tuple[str, ...]:
    """Any form of `where` as the flag spells it: a "NAME=VALUE" for each condition."""
    if isinstance(where, Mapping):
        conditions: list[object] = []
        for name, values in where.items():
            several = list(values) if isinstance(values, list | tuple | set) else [values]
            if not several or any(one is None or isinstance(one, Mapping) for one in several):
                raise InputError(f"--where needs a value for {name!r}, not {values!r}")
            conditions += [f"{name}={value}" for value in several]
    else:
        conditions = list(where) if isinstance(where, list | tuple) else [where]
    for condition in conditions:
        if not isinstance(condition, str) or not re.match(r"\s*[^=\s][^=]*=", condition):
            raise InputError(
                f"--where must be NAME=VALUE, such as field=temperature, not {condition!r}"
            )
    return tuple(map(str, conditions))


def check_encoding(encoding: str) -> None:
    """Refuse a name that is not one of Python's text encodings."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding must be a name such as utf-8, cp1252 or shift-jis, not {encoding!r}"
        ) from None


def no_note(_: str) -> None:
    """The note-taker for a caller who does not want notes."""


def without_folder(note: Note, path: str | Path) -> Note:
    """Notes are kept in schedules, which are passed around, so they give only a file's name."""
    return lambda text: note(text.replace(str(path), os.path.basename(path)))


DEFAULTS = ReadOptions()
