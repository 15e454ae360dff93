"""The failures that a run drew, and the forecast for just those, against which it is judged.

That forecast comes from the schedule and the patterns alone, and takes nothing from the run.
"""

from dataclasses import dataclass, replace

import numpy as np

from orchestrator.jobs.failures import Pattern
from planner.arrays import Floats
from planner.evolution.pattern import PatternForecast, forecast_pattern
from planner.schedules.schedule import Margins, Schedule

_DEVIATIONS = [name for name in PatternForecast._fields if name.endswith("_deviation")]


@dataclass(frozen=True)
class Failures:
    """Each average draws a pattern. `down` lists [round, i, j, in how many of the `patterns`].

    `lost_frames` counts the copies that were for a link that was down. `forecast` has the fields
    of a `PatternForecast`, for all the patterns together.
    """

    patterns: int
    down: list[tuple[int, int, int, int]]
    lost_frames: int
    lost_bytes: int
    forecast: dict[str, list[float]]

    def is_possible(self, schedule: Schedule) -> bool:
        """Whether a run of `schedule` could have left these figures."""
        lengths = dict.fromkeys(PatternForecast._fields, len(schedule.messages))
        lengths |= dict.fromkeys(("node_mse", "node_mse_deviation"), len(schedule.nodes))
        lengths |= {"mse_by_round": schedule.rounds + 1, "mse_deviation": 1}
        edges = set(schedule.edges)
        return (
            self.patterns > 0
            and {name: len(values) for name, values in self.forecast.items()} == lengths
            and all(min(values) >= 0 for values in self.forecast.values())
            and all(
                0 <= t < schedule.rounds and (i, j) in edges and 0 < count <= self.patterns
                for t, i, j, count in self.down
            )
        )

    def note(self, schedule: Schedule) -> str:
        """What a reader must know before any figure."""
        chances = self.patterns * schedule.rounds * len(schedule.edges)
        drawn = "this pattern" if self.patterns == 1 else f"these {self.patterns:,} patterns"
        expected = schedule.predicted
        mse = np.mean(self.forecast["node_mse"])
        return (
            f"links were down {sum(count for *_, count in self.down):,} times in {chances:,}, "
            f"which lost {self.lost_frames:,} frames of {self.lost_bytes:,} bytes; the run is "
            f"judged against the forecast for {drawn}, an MSE of {mse:.4g}, and the expectation "
            f"over all patterns is {expected.mse:.4g} in {expected.bits_per_sample:.5g} bits per "
            "sample"
        )


class FailureTotals:
    """Adds up any number of patterns in constant memory, each weighted by its samples."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._patterns = 0
        self._samples = 0
        self._down = np.zeros((schedule.rounds, len(schedule.edges)), dtype=np.int64)
        self._lost_frames = 0
        self._lost_bytes = 0
        self._means: dict[str, Floats] = {}

    def add(self, pattern: Pattern, samples: int, block: int) -> None:
        """An average of so many samples, in blocks of that length."""
        self._patterns += 1
        self._samples += samples
        self._down += pattern.down
        share = samples / self._samples
        forecast = forecast_pattern(self._schedule, pattern.table, block)
        for name, values in forecast._asdict().items():
            before = self._means.get(name, values)
            if name in _DEVIATIONS:  # it is their squares that add up
                self._means[name] = np.hypot((1 - share) ** 0.5 * before, share**0.5 * values)
            else:
                self._means[name] = before + share * (values - before)

    def lose(self, frames: int, size: int) -> None:
        """So many copies, of `size` bytes in all, did not arrive."""
        self._lost_frames += frames
        self._lost_bytes += size

    def failures(self) -> Failures:
        """So far."""
        edges = self._schedule.edges
        places = np.argwhere(self._down).tolist()
        down = [(t, *edges[link], int(self._down[t, link])) for t, link in places]
        forecast = {name: values.tolist() for name, values in self._means.items()}
        return Failures(self._patterns, down, self._lost_frames, self._lost_bytes, forecast)


def as_it_fell(schedule: Schedule, failures: Failures | None) -> Schedule:
    """With the forecast for those failures in place of the expectation. It is not for running."""
    if failures is None:
        return schedule
    found = PatternForecast(**{name: np.array(one) for name, one in failures.forecast.items()})
    predicted = replace(
        schedule.predicted,
        bits_per_sample=float(found.rate.sum()),
        mse=float(found.node_mse.mean()),
        node_mse=found.node_mse,
        mse_by_round=found.mse_by_round,
    )
    sampling = Margins(
        bits_per_sample=float(found.rate_deviation.sum()),
        rate=found.rate_deviation,
        variance=found.power_deviation,
        mse=float(found.mse_deviation[0]),
        node_mse=found.node_mse_deviation,
    )
    slack = schedule.slack or Margins.zeros(len(schedule.messages), len(schedule.nodes))
    slack = replace(
        slack,
        bits_per_sample=slack.bits_per_sample + float(found.rate_slack.sum()),
        rate=slack.rate + found.rate_slack,
    )
    return replace(
        schedule,
        messages=replace(schedule.messages, variance=found.power),
        message_rate=found.rate,
        predicted=predicted,
        sampling=sampling,
        slack=slack,
    )
