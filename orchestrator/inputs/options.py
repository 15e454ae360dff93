"""The choices that settle an ambiguous file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

from planner.errors import InputError, suggest

Missing = Literal["refuse", "drop", "mean", "interpolate"]
GraphFormat = Literal["edges", "adjlist", "matrix", "positions", "gml", "graphml", "json"]
Note = Callable[[str], object]

_SPELLED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "point": "."}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag and a scenario key.

    One command reads several files with the same options, so `encoding`, `delimiter`, `decimal`,
    `header` and `index_column` apply only where a file does not itself show the answer.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index_column: bool | None = None
    by_order: bool = False
    missing: Missing = "refuse"
    graph_format: GraphFormat | None = None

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
        _check_choice("--missing", self.missing, get_args(Missing))
        if self.graph_format is not None:
            _check_choice("--graph-format", self.graph_format, get_args(GraphFormat))


def check_encoding(encoding: str) -> None:
    """Refuse a name that is not one of Python's text encodings."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding must be a name such as utf-8, cp1252 or shift-jis, not {encoding!r}"
        ) from None


def _check_choice(flag: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(
            f"{flag} must be one of {', '.join(choices)}, not {value!r}{suggest(value, choices)}"
        )


def no_note(_: str) -> None:
    """The note-taker for a caller who does not want notes."""


DEFAULTS = ReadOptions()
