"""Sets each measured figure beside its prediction, and says where they part."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orchestrator.reporting.auditing.checks import Check, Excused, check_counts, check_figure
from orchestrator.reporting.auditing.expectations import Expectations
from orchestrator.reporting.auditing.explanations import findings, limits, notes
from orchestrator.reporting.auditing.intervals import Interval
from orchestrator.reporting.auditing.joules import JouleExpectations
from orchestrator.reporting.auditing.measured import Measured
from orchestrator.reporting.auditing.slot_expectations import SlotExpectations
from orchestrator.reporting.auditing.stream_expectations import StreamExpectations, expectations_of
from planner.schedules.blocks import Lengths
from planner.schedules.messages import Messages
from planner.schedules.schedule import Schedule

_DRIFT = 1e-10  # as a share of the data's size

_Figures = list[tuple[str, Any, Interval]]


@dataclass(frozen=True)
class Audit:
    """`findings` say what failed and where, and `limits` what this run could not check.

    `notes` say what was off the forecast without breaking a promise. The strains are deviations as
    signed shares of the tolerance, for each message and each node. A run is `unverified` if it
    fails no check, but its error was neither measured nor guaranteed. That is no pass.
    """

    passed: bool
    checks: list[Check]
    findings: list[str]
    limits: list[str]
    notes: list[str]
    message_strain: list[float]
    node_mse_strain: list[float] | None
    messages: Messages = field(repr=False, compare=False)
    unverified: bool = False

    @property
    def rate_strain(self) -> list[list[float]]:
        """`message_strain` as [T][m]."""
        return list(self.messages.grid(self.message_strain).tolist())


def judge(
    schedule: Schedule,
    measured: Measured,
    samples: int,
    blocks: int,
    failure: str | None = None,
    drawn: bool = True,
    lengths: Lengths | None = None,
    averages: int = 1,
) -> Audit:
    """The audit of a run. One that ended in `failure` is not checked, and does not pass.

    Unless the readings were `drawn` from the schedule's source, only some deviations are failures.
    """
    expected = expectations_of(schedule, measured, samples, blocks, lengths)
    rate_strain = expected.rate.strain(np.array(measured.sent_rate))
    if failure is not None:
        return Audit(
            passed=False,
            checks=[],
            findings=[failure],
            limits=["the run is partial, so its figures are not set against the prediction"],
            notes=[],
            message_strain=rate_strain.tolist(),
            node_mse_strain=None,
            messages=schedule.messages,
        )

    excused = _excused(schedule, measured, drawn)
    checks = []
    figures = _figures(schedule, measured, expected)
    figures += _radio_figures(schedule, measured, expected, samples, averages)
    for name, figure, interval in figures:
        if check := check_figure(schedule, name, figure, interval, excused[name]):
            checks.append(check)
    checks += check_counts(schedule, measured, samples)
    failed = [check for check in checks if not check.passed]
    noted = [check for check in checks if check.noted]

    node_mse_strain = None
    if measured.node_mse:
        strain = expected.node_mse.strain(np.array(measured.node_mse))
        node_mse_strain = excused["node MSE"].clip(strain).tolist()
    is_error_known = measured.mse is not None or schedule.robust
    return Audit(
        passed=not failed and is_error_known,
        unverified=not failed and not is_error_known,
        checks=checks,
        findings=findings(failed, drawn),
        limits=limits(schedule, measured, drawn),
        notes=notes(schedule, measured, noted),
        message_strain=excused["rate"].clip(rate_strain).tolist(),
        node_mse_strain=node_mse_strain,
        messages=schedule.messages,
    )


def _figures(schedule: Schedule, measured: Measured, expected: Expectations) -> _Figures:
    """The name of each check that has a tolerance, what was measured, and where it should fall."""
    figures: _Figures = [
        ("readings' mean", measured.data_mean, expected.data_mean),
        ("readings' variance", measured.data_variance, expected.data_variance),
        ("bits per sample", measured.bits_per_sample, expected.bits),
        ("MSE", measured.mse, expected.mse),
        ("rate", measured.sent_rate, expected.rate),
        ("node MSE", measured.node_mse, expected.node_mse),
        ("residual power", measured.sent_power, expected.residual_power),
        ("disagreement", measured.disagreement, expected.disagreement),
    ]
    if isinstance(expected, StreamExpectations):
        mean_mse = measured.persistence.mse if measured.persistence else None
        figures += [
            ("messages per sample", measured.messages_per_sample, expected.messages),
            ("largest rounding error", measured.largest_errors, expected.rounding_error),
            ("MSE over seeds, simulated", mean_mse, expected.mean_mse),
        ]
    if schedule.keeps_average:
        interval = _drift_interval(schedule, measured)
        figures.append(("drift of the average", measured.drift, interval))
    return figures


def _radio_figures(
    schedule: Schedule, measured: Measured, expected: Expectations, samples: int, averages: int
) -> _Figures:
    if measured.on_air is None:
        return []
    of_slots = _Figures()
    if measured.in_slots:
        slots = SlotExpectations(schedule, expected, averages, measured.in_slots)
        joules, node_joules = slots.joules(samples)
        tries = slots.tries()
        of_slots.append(("latency", measured.latency_seconds, slots.latency()))
    else:
        ideal = JouleExpectations(schedule, expected, samples)
        joules = ideal.joules
        node_joules = ideal.node_joules
        tries = ideal.tries(measured.on_air.packets)
    return [
        ("joules per sample", measured.joules_per_sample, joules),
        ("node joules", measured.node_joules_per_sample, node_joules),
        ("packet tries", sum(measured.on_air.tries), tries),
        *of_slots,
    ]


def _drift_interval(schedule: Schedule, measured: Measured) -> Interval:
    moments = zip(measured.data_mean, measured.data_variance, strict=True)
    data_size = max(abs(mean or 0) + math.sqrt(variance or 0) for mean, variance in moments)
    noise_size = math.sqrt(schedule.messages.distortion.max(initial=0))
    allowed = np.array(_DRIFT * max(data_size, noise_size))
    return Interval(np.array(0.0), -allowed, allowed)


def _excused(schedule: Schedule, measured: Measured, drawn: bool) -> defaultdict[str, Excused]:
    """By the name of the check. Drawn readings are excused next to nothing."""
    excused: defaultdict[str, Excused] = defaultdict(lambda: Excused.NEITHER)
    if drawn:
        if schedule.holds_dither:  # one message's traffic hangs on where its dither fell
            excused.update(dict.fromkeys(("rate", "node joules", "latency"), Excused.BOTH))
        return excused
    cheaper = measured.bits_per_sample <= schedule.predicted.bits_per_sample
    excused["bits per sample"] = Excused.LOW
    excused["rate"] = Excused.BOTH if cheaper else Excused.LOW
    if schedule.relays:  # the codec's bands may be rounded with less error than they are allowed
        for name in ("MSE", "node MSE", "residual power"):
            excused[name] = Excused.LOW
    if schedule.robust:  # it promises its target, and nothing else
        for name in ("readings' mean", "readings' variance", "rate", "residual power"):
            excused[name] = Excused.BOTH
        if schedule.scheme.get("target") != "bits":
            excused["bits per sample"] = Excused.BOTH
    excused["messages per sample"] = excused["bits per sample"]
    excused["joules per sample"] = excused["rate"]
    excused["node joules"] = excused["rate"]
    excused["latency"] = excused["rate"]
    return excused
