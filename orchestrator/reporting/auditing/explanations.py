"""An audit's checks in words, with their likely causes."""

import math
import sys

from orchestrator.reporting.auditing.checks import Check
from orchestrator.reporting.auditing.measured import Measured
from planner.schedules.schedule import Schedule


def findings(failed: list[Check], drawn: bool) -> list[str]:
    """The likely cause first, and then each failure. Readings that were `drawn` are never it."""
    causes = []
    misfit = _misfit(failed)
    if misfit and drawn:
        causes.append(
            "the samples were drawn from the schedule's own source, so they are not the cause: "
            "either the forecast is off, or a node did not follow its program"
        )
    elif misfit:
        causes.append(f"{misfit}; plan with --fit on readings like these")
    for check in failed:
        if check.name == "packet tries":
            side = "more" if check.measured > check.predicted else "fewer"
            causes.append(f"the links lost {side} packets than planned; plan with the same --loss")
    return [*causes, *map(_finding, failed)]


def notes(schedule: Schedule, measured: Measured, noted: list[Check]) -> list[str]:
    """What was off the forecast, and harmlessly so."""
    by_name = {check.name: check for check in noted}
    misfit = _misfit(noted)
    found = []
    if misfit and schedule.robust and not schedule.holds_dither:  # to a stream, only changes matter
        found.append(f"{misfit}, which costs a robust plan only bits")
    if bits := by_name.get("bits per sample"):
        fewer = bits.measured < bits.predicted
        change = abs(bits.measured / (bits.predicted or 1) - 1)
        if schedule.holds_dither:
            cause = f"their indices changed {'less' if fewer else 'more'} than was forecast"
        elif misfit and schedule.robust:
            cause = "they do not fit the source"
        elif schedule.drawn_rate is not None:
            cause = f"they are {'smoother' if fewer else 'rougher'} than those fitted"
        else:
            cause = f"they are {'easier' if fewer else 'harder'} to code than white Gaussian ones"
        found.append(
            f"these readings took {change:.1%} {'fewer' if fewer else 'more'} bits than planned, "
            f"{bits.measured:.5g} against {bits.predicted:.5g}, likely since {cause}"
        )
    elif rate := by_name.get("rate"):
        side = "fewer" if rate.measured < rate.predicted else "more"
        found.append(f"some messages took {side} bits than planned: {_finding(rate)}")
    if error := by_name.get("MSE"):
        cause = "faint bands, or zeros in tensors, took less noise than they were allowed"
        if schedule.holds_dither:
            cause = "this seed's dither suited these readings"
        share = error.measured / error.predicted
        found.append(f"the MSE is {share:.2f} of that planned, since {cause}")
    return [*found, *_slot_notes(schedule, measured)]


def _slot_notes(schedule: Schedule, measured: Measured) -> list[str]:
    in_slots = measured.in_slots
    if in_slots is None or schedule.deployment is None:
        return []
    found = []
    if in_slots.late_blocks:
        found.append(
            f"{in_slots.late_blocks:,} block(s) took more tries than their cells had room for, so "
            f"the slotframe was repeated {in_slots.repeats:,} time(s), which adds to the latency "
            "and to the idle listening"
        )
    period = schedule.deployment.period_seconds or math.inf
    longest = in_slots.longest_latency_seconds
    if longest > period and not math.isclose(longest, period):
        found.append(
            f"the slowest average took {longest:.4g} s, so it would have held up the next, which "
            f"was due after {period:g} s"
        )
    return found


def _finding(check: Check) -> str:
    where = f" at {check.where}" if check.where else ""
    spread = f" ({check.outside} of {check.count} are out)" if check.count > 1 else ""
    allowed = f", allowed {check.low:.5g} to {check.high:.5g}" if check.low < check.high else ""
    digits = ".5g" if allowed else ".0f"
    value = "an overflow" if check.measured == sys.float_info.max else f"{check.measured:{digits}}"
    return (
        f"{check.name}{where}: measured {value}, expected "
        f"{check.predicted:{digits}}{allowed}{spread}"
    )


def _misfit(checks: list[Check]) -> str | None:
    """How the readings differ from the source, if these checks show it."""
    by_name = {check.name: check for check in checks}
    causes = []
    if mean := by_name.get("readings' mean"):
        causes.append(
            f"their mean is shifted by {mean.measured - mean.predicted:.4g} at {mean.where}"
        )
    if spread := by_name.get("readings' variance"):
        if spread.measured == sys.float_info.max:
            causes.append(f"they are too large to square at {spread.where}")
        elif spread.predicted:
            times = math.sqrt(spread.measured) / math.sqrt(spread.predicted)
            causes.append(f"they are {times:.3g} times as wide as planned at {spread.where}")
        else:
            causes.append(f"they vary at {spread.where}, where the plan has a constant")
    residual = by_name.get("residual power")
    if not causes and residual and (residual.measured > residual.high or not residual.noted):
        causes.append(f"the correlations between nodes differ, as seen at {residual.where}")
    if not causes:
        return None
    return f"the readings do not fit the schedule's source: {' and '.join(causes)}"


def limits(schedule: Schedule, measured: Measured, drawn: bool) -> list[str]:
    """What this run could not check."""
    limits = []
    if schedule.simulated:
        limits.append(
            "ideal-vq is simulated by noise: its bits are charged from the measured variances, "
            "and the byte counts are of the floats that stand in for a code"
        )
    if measured.mse is None:
        bound = "peers kept their estimates too, so it is known only that those differ"
        if measured.disagreement is not None:
            bound = (
                f"the estimates' disagreement, {measured.disagreement:.4g}, is a lower bound on "
                "the MSE"
            )
        limits.append(
            "some nodes kept their readings, so the true average, the MSE and the drift are "
            f"unknown; {bound}"
        )
    if measured.mse is None and schedule.robust:
        limits.append(
            f"the plan is robust, so whatever those readings were, the expected MSE is at "
            f"most {schedule.predicted.mse:.4g}"
        )
    if measured.mse is None and not schedule.robust:
        limits.append(
            "the plan is not robust, so nothing guarantees its target on those readings; the "
            "default scheme with --robust does"
        )
    if schedule.holds_dither:
        limits.append(_persistence_limit(measured))
    if drawn and schedule.drawn_rate is not None:
        limits.append(
            "drawn samples lack the fit's structure along the vector, so they are held to the "
            "rates without it"
        )
    if measured.in_slots:
        limits.append(
            "the radio is emulated: joules and times are counted from its slots, without the "
            "processor, the sensors, bursts of loss, other networks or the replay after a restart"
        )
    elif measured.on_air:
        limits.append(
            "the radio is emulated: joules are counted from its packets' tries, without "
            "acknowledgements, idle listening, collisions or the replay after a restart"
        )
    if schedule.link_failure:
        limits.append(
            "the failures are emulated: a frame for a link that is down counts in the link bytes, "
            "but never leaves its socket"
        )
    elif schedule.slack is not None:
        limits.append("this scheme's prediction is approximate, and the tolerances allow for that")
    if not schedule.keeps_average and not schedule.relays:
        limits.append("this scheme does not keep the states' average, so drift is not checked")
    return limits


def _persistence_limit(measured: Measured) -> str:
    opening = "a stream's errors persist in time, and its target is their mean over seeds"
    if measured.persistence is None:
        return f"{opening}; this run is allowed as much as if they never changed"
    return (
        f"{opening}; on these readings, a simulation puts the standard deviation of one run's "
        f"MSE at about {measured.persistence.deviation:.0%}"
    )
