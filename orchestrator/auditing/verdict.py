"""Sets each measured figure beside its prediction, and says where they part."""

import math
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orchestrator.auditing.bands import Band
from orchestrator.auditing.expectations import Expectations
from orchestrator.auditing.measured import Measured
from planner.schedules.messages import Messages
from planner.schedules.schedule import Schedule

_DRIFT = 1e-10  # as a share of the data's size
_BY_MESSAGE = ("rate", "residual power")


@dataclass(frozen=True)
class Check:
    """One kind of figure, at the place where it strays furthest.

    `outside` of the `count` figures are out of tolerance. `low` and `high` bound the tolerance.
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


@dataclass(frozen=True)
class Audit:
    """`findings` say what failed and where, and `limits` what this run could not check.

    The strains are deviations as signed shares of the tolerance, for each message and each node.
    """

    passed: bool
    checks: list[Check]
    findings: list[str]
    limits: list[str]
    message_strain: list[float]
    node_mse_strain: list[float] | None
    messages: Messages = field(repr=False, compare=False)

    @property
    def rate_strain(self) -> list[list[float]]:
        """`message_strain` as [T][m]."""
        return list(self.messages.grid(self.message_strain).tolist())


def judge(
    schedule: Schedule, measured: Measured, samples: int, blocks: int, failure: str | None = None
) -> Audit:
    """The audit of a run. One that ended in `failure` is not checked, and does not pass."""
    expected = Expectations(schedule, samples, blocks)
    rate_strain = expected.rate.strain(np.array(measured.sent_rate)).tolist()
    if failure is not None:
        limit = "the run is partial, so its figures are not set against the prediction"
        return Audit(False, [], [failure], [limit], rate_strain, None, schedule.messages)
    figures: list[tuple[str, Any, Band]] = [
        ("readings' mean", measured.data_mean, expected.data_mean),
        ("readings' variance", measured.data_variance, expected.data_variance),
        ("bits per sample", measured.bits_per_sample, expected.bits),
        ("MSE", measured.mse, expected.mse),
        ("rate", measured.sent_rate, expected.rate),
        ("node MSE", measured.node_mse, expected.node_mse),
        ("residual power", measured.sent_power, expected.residual_power),
    ]
    if schedule.keeps_average:
        figures.append(("drift of the average", measured.drift, _drift_band(schedule, measured)))
    checks = [check for figure in figures if (check := _check(schedule, *figure))]
    checks += _count_checks(schedule, measured, samples)
    failed = [check for check in checks if not check.passed]
    node_strain = (
        measured.node_mse and expected.node_mse.strain(np.array(measured.node_mse)).tolist()
    )
    return Audit(
        passed=not failed,
        checks=checks,
        findings=[*_diagnosis({check.name: check for check in failed}), *map(_finding, failed)],
        limits=_limits(schedule, measured),
        message_strain=rate_strain,
        node_mse_strain=node_strain,
        messages=schedule.messages,
    )


def _check(schedule: Schedule, name: str, figure: Any, band: Band) -> Check | None:
    values = np.array(figure, dtype=np.float64)  # None becomes NaN
    known = ~np.isnan(values)
    if not known.any():
        return None
    strain = np.where(known, np.abs(band.strain(values)), -1)
    at = np.unravel_index(strain.argmax(), strain.shape)
    messages, where = schedule.messages, ""
    if name in _BY_MESSAGE:
        where = f"node {schedule.nodes[messages.sender[at]]!r}, round {messages.round[at]}"
    elif at:
        where = f"node {schedule.nodes[at[0]]!r}"
    outside = int((strain > 1).sum())
    low = band.low[at] if name == "readings' mean" else max(band.low[at], 0)
    numbers = (values[at], band.expected[at], low, band.high[at])
    measured, predicted, low, high = map(float, numbers)
    return Check(
        name, not outside, measured, predicted, low, high, where, outside, int(known.sum())
    )


def _drift_band(schedule: Schedule, measured: Measured) -> Band:
    moments = zip(measured.data_mean, measured.data_variance, strict=True)
    size = max(abs(mean or 0) + math.sqrt(variance or 0) for mean, variance in moments)
    allowed = np.array(_DRIFT * max(size, math.sqrt(schedule.messages.distortion.max(initial=0))))
    return Band(np.array(0.0), -allowed, allowed)


def _count_checks(schedule: Schedule, measured: Measured, samples: int) -> list[Check]:
    """Counts that must agree to the byte."""

    def exact(name: str, one: float, other: float, where: str = "") -> Check:
        return Check(name, one == other, one, other, other, other, where, int(one != other), 1)

    place = ""
    if measured.unmatched:
        sender, receiver, t = measured.unmatched[0]
        place = f"node {schedule.nodes[sender]!r} to {schedule.nodes[receiver]!r}, round {t}"
    resent = sum(one.resent_bytes for one in measured.traffic)
    checks = [
        exact("messages counted differently", len(measured.unmatched), 0, place),
        exact("link bytes", measured.link_bytes, measured.copy_bytes + resent),
    ]
    if not schedule.simulated:
        implied = round(min(measured.bits_per_sample, 1e18) * samples / 8)
        checks.append(exact("payload bytes", measured.payload_bytes, implied))
    return checks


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


def _diagnosis(failed: dict[str, Check]) -> list[str]:
    """The likely cause, in a user's terms."""
    causes = []
    if mean := failed.get("readings' mean"):
        causes.append(
            f"their mean is shifted by {mean.measured - mean.predicted:.4g} at {mean.where}"
        )
    if spread := failed.get("readings' variance"):
        if spread.measured == sys.float_info.max:
            causes.append(f"they are too large to square at {spread.where}")
        elif spread.predicted:
            times = math.sqrt(spread.measured) / math.sqrt(spread.predicted)
            causes.append(f"they are {times:.3g} times as wide as planned at {spread.where}")
        else:
            causes.append(f"they vary at {spread.where}, where the plan has a constant")
    if not causes and (residual := failed.get("residual power")):
        causes.append(f"the correlations between nodes differ, as seen at {residual.where}")
    if not causes:
        return []
    return [
        f"the readings do not fit the schedule's source: {' and '.join(causes)}; plan with --fit "
        "on readings like these"
    ]


def _limits(schedule: Schedule, measured: Measured) -> list[str]:
    limits = []
    if schedule.simulated:
        limits.append(
            "ideal-vq is simulated by noise: its bits are charged from the measured variances, "
            "and the byte counts are of the floats that stand in for a code"
        )
    if measured.mse is None:
        limits.append(
            "some nodes kept their readings, so the true average, the MSE and the drift are "
            f"unknown; the estimates' disagreement, {measured.disagreement or 0:.4g}, is a lower "
            "bound on the MSE"
        )
    if schedule.slack is not None:
        limits.append("this scheme's prediction is approximate, and the tolerances allow for that")
    if not schedule.keeps_average and not schedule.relays:
        limits.append("this scheme does not keep the states' average, so drift is not checked")
    return limits
