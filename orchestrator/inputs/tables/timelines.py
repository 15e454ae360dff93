"""Put samples in the order of their times, or say why that order cannot be known."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.inputs.options import Note
from orchestrator.inputs.tables.gaps import interpolate
from planner.arrays import Floats, Ints
from planner.errors import InputError

AS_LISTED = "pass --time-column none to take the rows in the file's order, evenly spaced"
_ROUNDING = 1e-12  # fills that differ by less than this share are the same


@dataclass(frozen=True)
class Timeline:
    """When each row was taken.

    `candidates` has the rows' times for each way to read them: usually one, several if day and
    month could be swapped, and none if they cannot be read or the file has none. `doubt` says why
    there is not just one, and what to do about it. `period` is the length after which the times
    start again, as those without a date do each day. `guess` is a note on what was assumed.
    """

    candidates: tuple[Floats, ...] = ()
    doubt: str = ""
    period: float | None = None
    guess: str = ""

    def of_rows(self, rows: Ints) -> "Timeline":
        """The times of only those rows."""
        return replace(self, candidates=tuple(times[rows] for times in self.candidates))


@dataclass(frozen=True)
class Arrangement:
    """The rows in `order`, and their rising `times`; with None, they are evenly spaced."""

    order: Ints
    times: Floats | None = None
    remark: str = ""

    @property
    def moves_rows(self) -> bool:
        """Whether `order` differs from the file's."""
        return bool((np.diff(self.order) != 1).any())


@dataclass(frozen=True)
class _Disorder:
    """The times do not show where that `row` belongs, for that `cause`."""

    row: int
    cause: str


def arrange(
    values: Floats,
    timeline: Timeline,
    row_name: Callable[[int], str],
    path: str,
    note: Note,
    *,
    will_interpolate: bool,
    is_long: bool,
) -> Arrangement:
    """The order and spacing of the samples `values` [rows, nodes].

    Where those cannot be known, interpolation is refused. Without it, each sample's average is
    right in any order, so the file's order stands.
    """
    as_listed = Arrangement(np.arange(len(values)))
    if not timeline.candidates and not timeline.doubt:
        return as_listed
    outcomes = [_sorted(times, timeline.period, is_long) for times in timeline.candidates]
    found = [one for one in outcomes if isinstance(one, Arrangement)]
    if found and len(found) == len(outcomes) and _agree(found, values, will_interpolate):
        chosen = found[0]
        if timeline.guess and (will_interpolate or chosen.moves_rows):
            note(timeline.guess)
        if chosen.remark and (will_interpolate or chosen.moves_rows):
            note(f"{path} {chosen.remark}")
        if chosen.moves_rows:
            note(f"put the samples of {path} in the order of their times")
        return chosen
    doubt = timeline.doubt
    disorders = [one for one in outcomes if isinstance(one, _Disorder)]
    if disorders and not found:
        disorder = disorders[0]
        doubt = f"{row_name(disorder.row)} of {path} {disorder.cause}, or {AS_LISTED}"
    if will_interpolate:
        raise InputError(f"--missing interpolate needs the samples' times, but {doubt}")
    # A long table has no order of its own to fall back on, unless its times follow one.
    if is_long and found and all(one.moves_rows for one in found):
        raise InputError(f"the order of the samples cannot be known: {doubt}")
    note(f"kept the samples in the file's order, since {doubt}")
    return as_listed


def _agree(found: list[Arrangement], values: Floats, will_interpolate: bool) -> bool:
    """Whether it makes no difference which way the times are read."""
    first, *others = found
    if not all(np.array_equal(first.order, other.order) for other in others):
        return False
    if not will_interpolate or not others:
        return True
    fills = [values[first.order] for _ in found]
    for filled, arrangement in zip(fills, found, strict=True):
        interpolate(filled, arrangement.times)
    return all(np.allclose(one, fills[0], _ROUNDING, atol=0, equal_nan=True) for one in fills[1:])


def _sorted(times: Floats, period: float | None, is_long: bool) -> Arrangement | _Disorder:
    remark = ""
    if period is not None:
        unwound = _unwound(times, period, within_one_period=is_long)
        if unwound is not None:
            times = unwound
            remark = "has times that start again, as at midnight, which were taken to run on"
        elif (row := _after_long_gap(times, period)) is not None:
            return _Disorder(row, "could be before or after the others; add the dates")
        elif (np.diff(times) < 0).any():
            remark = "has times without a full date, which were taken not to start again"
    order = np.argsort(times, kind="stable")
    repeats = np.diff(times[order]) == 0
    if not repeats.any():
        return Arrangement(order, times[order], remark)
    steps = np.diff(times)
    if (steps < 0).any():
        if (steps > 0).any():
            # Summer time ended, or a logger restarted. Sorting would mix the two stretches.
            row = int(order[1:][repeats][0])
            return _Disorder(row, "repeats a time, and the rows are not in order; mend the times")
        order = np.arange(len(times))[::-1]
    remark = "has rows that share a time, which were spread evenly up to the next"
    return Arrangement(order, _spread(times[order]), remark)


def _unwound(times: Floats, period: float, *, within_one_period: bool) -> Floats | None:
    """`times` with a period added at each new start, if they run forward but for those."""
    steps = np.diff(times)
    back = steps < 0
    if not back.any() or (steps[back] > -period / 2).any():
        return None
    unwound = times + period * np.concatenate([[0], np.cumsum(back)])
    return None if within_one_period and np.ptp(unwound) >= period else unwound


def _after_long_gap(times: Floats, period: float) -> int | None:
    """If the rows are out of order, the one after a gap of over half a period.

    With 00:01 in the same file, 23:59 could be of the same day or of the day before.
    """
    if (np.diff(times) >= 0).all():
        return None
    order = np.argsort(times)
    gaps = np.diff(times[order])
    return int(order[gaps.argmax() + 1]) if gaps.max() > period / 2 else None


def _spread(times: Floats) -> Floats | None:
    """Rising times for rows whose clock is coarser than their rate, such as a date alone."""
    distinct, first_rows = np.unique(times, return_index=True)
    if len(distinct) == 1:
        return None
    end = distinct[-1] + np.diff(distinct).min()
    rows = np.arange(len(times))
    return np.asarray(np.interp(rows, [*first_rows, len(times)], [*distinct, end]))
