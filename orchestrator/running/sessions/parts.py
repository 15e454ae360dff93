"""Cuts a call into the parts that nodes are given one at a time. Only a stream has several."""

import math
import time
from collections.abc import Callable

import numpy as np

from node.codec.base import LONGEST_BLOCK
from planner.arrays import Floats
from planner.schedules.schedule import Schedule

StepProgress = Callable[[int, int], None]  # the steps that are done, and all that there are

# The windows in a part. Fewer mean that a node keeps fewer frames and that a fault repeats less.
# More save time, since handing a part out takes as long as a window or two.
_MOST_WINDOWS = 64


class Parts:
    """The progress of one call. A finished part stands, even if a later one needs another plan.

    The call comes after `start` samples of its stream, and began at the time `started`.
    """

    def __init__(self, schedule: Schedule, start: int, started: float) -> None:
        self.start = start
        self._window = schedule.window
        # A part has one pattern of failures, and each window should draw its own.
        self._most_windows = 1 if schedule.link_failure else _MOST_WINDOWS
        self._lap_started = started
        self._estimates: list[Floats] = []

    def remaining(self, samples: int, has_peers: bool) -> list[slice]:
        """The rows of each part that is still to be made.

        A peer's call is never cut, since a peer that starts again needs every estimate anew.
        """
        length = samples
        if self._window and not has_peers:
            length = self._window * min(max(LONGEST_BLOCK // self._window, 1), self._most_windows)
        starts = range(sum(map(len, self._estimates)), samples, length)
        return [slice(start, min(start + length, samples)) for start in starts]

    def lap(self) -> float:
        """The seconds since the last part ended."""
        before = self._lap_started
        self._lap_started = time.perf_counter()
        return self._lap_started - before

    def add(self, estimates: Floats) -> None:
        """The next part is finished."""
        self._estimates.append(estimates)

    def joined(self) -> Floats:
        """The whole call's estimates."""
        return end_to_end(self._estimates)


def end_to_end(estimates: list[Floats]) -> Floats:
    """Concatenate the estimates. A single array is not copied, as it may be very large."""
    return estimates[0] if len(estimates) == 1 else np.concatenate(estimates)


def as_part(progress: StepProgress, span: slice, samples: int) -> StepProgress:
    """Tells `progress` of the steps of that `span` as a share of all `samples`."""
    length = span.stop - span.start
    if length == samples:
        return progress
    return lambda done, total: progress(span.start + math.floor(length * done / total), samples)
