"""The lines of an audit: figures set against their intervals, and counts that must be exact."""

import math
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.reporting.auditing.intervals import Interval
from orchestrator.reporting.auditing.measured import Measured
from planner.arrays import Floats
from planner.schedules.schedule import Schedule

# Any other list of figures has one for each node.
_BY_MESSAGE = ("rate", "residual power", "largest rounding error")
_MOST_BITS_PER_SAMPLE = 1e18  # a figure that overflowed must still round to a count of bytes


@dataclass(frozen=True)
class Check:
    """One kind of figure, at the place where it strays furthest.

    `outside` of the `count` figures are out of tolerance. `low` and `high` bound the tolerance.
    A check that is `noted` is out of tolerance in a way that was never promised, and so passes.
    """

    name: str
    passed: bool
    measured: float
    predicted: float
    low: float
    high: float
    where: str
    outside: int
    count: int
    noted: bool = False


class Excused(Flag):
    """The sides of its interval beyond which a figure is only noted, and does not fail."""

    NEITHER = 0
    LOW = auto()
    HIGH = auto()
    BOTH = LOW | HIGH

    def clip(self, strain: ArrayLike) -> Floats:
        """A deviation that is excused is held at the edge of the tolerance."""
        low = -1 if Excused.LOW in self else -math.inf
        high = 1 if Excused.HIGH in self else math.inf
        return np.asarray(np.clip(strain, low, high))


def check_figure(
    schedule: Schedule, name: str, figure: Any, interval: Interval, excused: Excused
) -> Check | None:
    """`figure` is a number or a list of them. There is no check if all of it is unknown."""
    values = np.array(figure, dtype=np.float64)  # None becomes NaN
    known = ~np.isnan(values)
    if not known.any():
        return None
    signed = np.where(known, interval.strain(values), 0)
    unexcused = np.abs(excused.clip(signed))
    failed = bool((unexcused > 1).any())
    # A check that fails must point at a failure, even if something excused strays further.
    strain = unexcused if failed else np.abs(signed)
    strain = np.where(known, strain, -1)
    worst = np.unravel_index(strain.argmax(), strain.shape)
    outside = int((strain > 1).sum())
    low = interval.low[worst]
    if name != "readings' mean":  # the only figure that can be negative
        low = max(low, 0)
    return Check(
        name=name,
        passed=not failed,
        measured=float(values[worst]),
        predicted=float(interval.expected[worst]),
        low=float(low),
        high=float(interval.high[worst]),
        where=_place(schedule, name, int(worst[0])) if worst else "",
        outside=outside,
        count=int(known.sum()),
        noted=outside > 0 and not failed,
    )


def _place(schedule: Schedule, name: str, index: int) -> str:
    """The message or node of the entry at `index` in a list of figures."""
    if name not in _BY_MESSAGE:
        return f"node {schedule.nodes[index]!r}"
    messages = schedule.messages
    return f"node {schedule.nodes[messages.sender[index]]!r}, round {messages.round[index]}"


def check_counts(schedule: Schedule, measured: Measured, samples: int) -> list[Check]:
    """Counts that must agree to the byte."""
    place = ""
    if measured.unmatched:
        sender, receiver, t = measured.unmatched[0]
        place = f"node {schedule.nodes[sender]!r} to {schedule.nodes[receiver]!r}, round {t}"
    resent = sum(one.resent_bytes for one in measured.traffic)
    checks = [
        _exact("messages counted differently", len(measured.unmatched), 0, place),
        _exact("link bytes", measured.link_bytes, measured.copy_bytes + resent),
    ]
    if not schedule.simulated:
        checks.append(_check_payload(measured, samples))
    if schedule.identical:
        checks.append(_exact("estimates differ", int(measured.disagreement != 0), 0))
    return checks


def _check_payload(measured: Measured, samples: int) -> Check:
    """The senders' count, and the listeners', must both be what the reported bits imply."""
    implied = round(min(measured.bits_per_sample, _MOST_BITS_PER_SAMPLE) * samples / 8)
    counts = {measured.payload_bytes}
    if measured.heard_payload_bytes is not None:
        counts.add(measured.heard_payload_bytes)
    wrong = counts - {implied}
    return _exact("payload bytes", wrong.pop() if wrong else implied, implied)


def _exact(name: str, counted: int, expected: int, where: str = "") -> Check:
    return Check(
        name=name,
        passed=counted == expected,
        measured=counted,
        predicted=expected,
        low=expected,
        high=expected,
        where=where,
        outside=int(counted != expected),
        count=1,
    )
