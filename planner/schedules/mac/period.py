"""Whether averages can follow one another at a period: in time, and within the duty cycle."""

from decimal import ROUND_CEILING, Context

from planner.errors import UnreachableTargetError
from planner.schedules.blocks import block_lengths
from planner.schedules.mac.slotted import SlottedSchedule
from planner.schedules.schedule import Schedule

_UPWARD = Context(prec=3, rounding=ROUND_CEILING)  # the period that a refusal names
_SLACK = 1 - 1e-9  # so that 7 slots of 0.01 s fit into 0.07 s


class PeriodError(UnreachableTargetError):
    """The period is too short for this plan."""


def check_period(schedule: Schedule, samples: int | None = None) -> None:
    """Refuse a period that an average cannot keep to: of so many `samples`, or else as planned."""
    deployment = schedule.deployment
    if deployment is None or not deployment.is_slotted or deployment.period_seconds is None:
        return
    period = deployment.period_seconds
    demands = _Demands(schedule, samples or deployment.samples)
    if demands.needed(period) <= period:
        return
    if demands.slot_seconds * _SLACK > period:
        cause = f"is shorter than the {demands.slot_seconds:.4g} s of an average's slots"
    else:
        seconds, node = demands.sending(period)
        cause = (
            f"breaks the duty cycle: node {schedule.nodes[node]!r} would send for "
            f"{100 * seconds / period:.3g}% of the time, and the limit is {100 * demands.limit:g}%"
        )
    shortest = demands.shortest()
    remedy = f"the shortest that will do is {shortest or 0:.15g}s"
    if shortest is None:
        remedy = "no period will do, with the keep-alives that a longer one needs"
    raise PeriodError(f"--period {period:.15g}s {cause}; {remedy}")


def shortest_period(schedule: Schedule) -> float | None:
    """The shortest period of a slotted schedule, to three digits, or None if none will do."""
    assert schedule.deployment is not None
    return _Demands(schedule, schedule.deployment.samples).shortest()


class _Demands:
    def __init__(self, schedule: Schedule, samples: int) -> None:
        slotted = SlottedSchedule(schedule)
        self._slotted = slotted
        self._lengths = block_lengths(samples)
        self.slot_seconds = slotted.slots_in(self._lengths) * slotted.radio.slot_seconds
        self.limit = slotted.radio.slotted.duty_cycle_limit

    def sending(self, period: float) -> tuple[float, int]:
        """The most seconds of a period for which any node is expected to send, and that node."""
        slotted = self._slotted.at_period(period)
        seconds = slotted.usage(self._lengths, 1, slotted.schedule.rate_in_turn).seconds[0]
        return float(seconds.max()), int(seconds.argmax())

    def needed(self, period: float) -> float:
        """The period that the slots and the sending of this one would fill."""
        seconds, _ = self.sending(period)
        return _SLACK * max(self.slot_seconds, seconds / self.limit)

    def shortest(self) -> float | None:
        """The shortest period. A longer one needs more keep-alives, so it grows to hold them."""
        period = _rounded_up(_SLACK * self.slot_seconds)
        while period <= self._slotted.deployment.longest_period:
            needed = self.needed(period)
            if needed <= period:
                return period
            period = _rounded_up(needed)
        return None


def _rounded_up(seconds: float) -> float:
    return float(_UPWARD.create_decimal_from_float(seconds))
