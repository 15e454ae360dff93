"""What a sweep varies: its schemes, targets, windows and seeds, from lists or text with commas."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from orchestrator.options import SWEEP, StudyArguments
from orchestrator.studies.study import listed
from planner.declarations import flag, with_defaults
from planner.errors import InputError
from planner.limits import SEED_LIMIT, check_limit
from planner.options import TARGETS

_USUAL_SCHEMES = ("meanwire", "paper", "tree")  # most others are slow to tune
_STREAM_SCHEMES = ("meanwire", "tree")  # consensus would take hours on a long stream
_MOST_RUNS = 1_000_000  # days of work, and every row is held in memory


@dataclass(frozen=True)
class SweepAxes:
    """`kind` names the targets' option, such as "mse". The order is the caller's."""

    schemes: tuple[str, ...]
    kind: str
    targets: tuple[float, ...]
    windows: tuple[int, ...]  # empty unless the sweep is of a stream
    seeds: range

    @property
    def has_windows(self) -> bool:
        """Whether the window varies. A single one is a setting like any other."""
        return len(self.windows) > 1


def make_axes(options: Mapping[str, Any], window: object) -> SweepAxes:
    """`options` are checked, and `window` is as it was given. What is given twice counts once."""
    kinds = [name for name in TARGETS if name in options]
    if len(kinds) != 1:
        *others, last = (flag(name) for name in TARGETS if name in SWEEP.options)
        raise InputError(
            f"a sweep needs exactly one of {', '.join(others)} and {last}, as in --mse 1e-2,1e-3; "
            f"found {' and '.join(map(flag, kinds)) or 'none'}"
        )
    (kind,) = kinds
    targets = tuple(dict.fromkeys(_number(one, kind) for one in _items(options[kind], kind)))
    windows: tuple[int, ...] = ()
    if window is not None:
        windows = tuple(dict.fromkeys(map(_window, _items(window, "window"))))
    usual = _STREAM_SCHEMES if windows else _USUAL_SCHEMES
    names = _items(options.get("scheme", usual), "scheme")
    schemes = tuple(dict.fromkeys(map(str, names)))

    settled = with_defaults(StudyArguments, options)
    first = int(settled["seed"])
    count = int(settled["seeds"])
    check_limit(len(schemes) * len(targets) * max(len(windows), 1) * count, _MOST_RUNS, "runs")
    if first + count > SEED_LIMIT:
        raise InputError(
            f"--seed and --seeds must keep every seed below 2^63, not reach {first + count - 1}"
        )
    return SweepAxes(schemes, kind, targets, windows, range(first, first + count))


def _items(given: object, name: str) -> list[object]:
    items = listed(given)
    if not items:
        raise InputError(f"{flag(name)} needs at least one value")
    return items


def _window(item: Any) -> int:
    if isinstance(item, str):
        with suppress(ValueError):
            item = int(item)
    SWEEP.options["window"].check_value("window", item)
    return int(item)


def _number(item: object, name: str) -> float:
    if isinstance(item, str | Real) and not isinstance(item, bool):
        with suppress(ValueError, OverflowError):
            return float(item)
    raise InputError(f"{flag(name)} takes numbers joined by commas, and {item!r} is not a number")
