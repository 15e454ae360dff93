"""What makes several windows comparable: the same readings, taken at the same pace."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from orchestrator.cases import Case
from orchestrator.inputs import readings_by_node
from orchestrator.reporting.text import counted
from planner.callbacks import Say
from planner.errors import InputError
from planner.limits import DEFAULT_SAMPLES, check_length, default_samples
from planner.radio.deployment import LONGEST_PERIOD, period_seconds
from planner.schedules.phrases import with_unit

_DIGITS = 12  # of a scaled period, so that three times 0.1 s is 0.3 s


def in_whole_windows(case: Case, windows: Sequence[int], note: Say) -> Case:
    """`case`, cut to a length that each window divides. A short window costs a whole period."""
    step = math.lcm(*windows)
    is_given = "samples" in case.run_options or "data" in case.run_options
    most = _given_length(case) if is_given else _usual_length(windows, step)
    if most < step:
        raise InputError(
            f"all of --window {','.join(map(str, windows))} must run on the same readings in whole "
            f"windows, which takes a multiple of {step:,}, but the run has "
            f"{counted(most, 'sample')}; give more, or choose windows that divide that"
        )
    samples = most - most % step
    if is_given and samples < most:
        note(f"only {samples:,} of the {most:,} samples are run, so that every window is whole")
    return replace(case, run_options={**case.run_options, "samples": samples})


def window_options(options: Mapping[str, Any], windows: Sequence[int]) -> list[dict[str, Any]]:
    """Each window's `window` and `period`. The period in `options` is that of the smallest."""
    pace = reading_seconds(options, windows)
    if pace is None:
        return [{"window": window} for window in windows]
    longest = max(windows)
    if rounded_period(pace * longest) > LONGEST_PERIOD:
        raise InputError(
            f"--period is that of the smallest window, which would give a window of {longest:,} a "
            "period of more than a year"
        )
    return [{"window": window, "period": rounded_period(pace * window)} for window in windows]


def reading_seconds(options: Mapping[str, Any], windows: Sequence[int]) -> float | None:
    """The time from one reading to the next. None without a period."""
    if "period" not in options:
        return None
    return period_seconds(options["period"]) / min(windows)


def pace_line(pace: float) -> str:
    """How the periods follow from `--period`, in words."""
    return (
        f"--period is that of the smallest window: a reading every {with_unit(pace, 's')}, so a "
        "window k times as long has k times the period"
    )


def _given_length(case: Case) -> int:
    check_length(case.samples, case.network.size)
    options: Mapping[str, Any] = case.run_options
    if "data" in options:
        return len(readings_by_node(options["data"], case.network.nodes, case.samples))
    return int(case.samples)


def _usual_length(windows: Sequence[int], step: int) -> int:
    """The length of a run that is given none.

    It is the default for the smallest window, which is the slowest to run. If that is less than
    one `step`, it grows, but not past both a vector's default and the longest window.
    """
    longest = max(DEFAULT_SAMPLES, *windows)
    return max(default_samples(min(windows)), min(step, longest))


def rounded_period(seconds: float) -> float:
    """`seconds`, without the error that float64 adds in a product or a change of unit."""
    return float(f"{seconds:.{_DIGITS}g}")
