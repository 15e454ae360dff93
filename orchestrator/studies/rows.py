"""What a study keeps of one run."""

from dataclasses import dataclass

import numpy as np

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.auditing.stream_expectations import expectations_of
from orchestrator.studies.study import Key


@dataclass(frozen=True)
class Row:
    """One run. Its figures are measured unless their names say otherwise.

    `met_target` allows for the sampling error of a run of this length, and `audit` is the verdict.
    The joules need a radio, and `averages_per_battery`, which is the hardest-worked node's, a
    battery too. Only a run on emulated links has `link_bytes`, with every resend, and `seconds`,
    which its rounds took. In a study of traffic, every run with real bytes has `link_bytes`. Only a
    stream has `messages_per_sample` and a `window`.

    `latency_seconds` needs a slotted radio. `delay_seconds` is that of a window's oldest reading,
    which first waits for the window to fill. `worst_node_duty_cycle` needs a period, and
    `battery_days` a battery too.
    """

    scheme: str
    target: float
    seed: int
    bits_per_sample: float
    mse: float | None
    rounds: int
    worst_node_mse: float | None
    predicted_bits_per_sample: float
    predicted_mse: float
    floor_bits_per_sample: float | None
    met_target: bool
    audit: str
    simulated: bool
    reconstruction: bool
    joules_per_sample: float | None = None
    worst_node_joules_per_sample: float | None = None
    averages_per_battery: float | None = None
    link_bytes: int | None = None
    seconds: float | None = None
    messages_per_sample: float | None = None
    window: int | None = None
    period_seconds: float | None = None
    latency_seconds: float | None = None
    delay_seconds: float | None = None
    battery_days: float | None = None
    worst_node_duty_cycle: float | None = None

    @property
    def audit_passed(self) -> bool:
        """Whether the verdict is a pass."""
        return self.audit == "pass"


def row_of(key: Key, report: Report, is_emulated: bool, of_traffic: bool) -> Row:
    """The row of a finished run. `is_emulated` says whether any of its links was.

    `of_traffic` says that the study ranks by link bytes. A simulated scheme then gets none, since
    its frames are not what a real coder would send.
    """
    schedule = report.schedule
    measured = report.measured
    period = schedule.deployment.period_seconds if schedule.deployment else None
    has_link_bytes = not schedule.simulated if of_traffic else is_emulated
    return Row(
        scheme=key.scheme,
        target=key.target,
        seed=report.conditions.seed,
        bits_per_sample=measured.bits_per_sample,
        mse=measured.mse,
        rounds=schedule.rounds,
        worst_node_mse=max(measured.node_mse or [0.0]),
        predicted_bits_per_sample=schedule.predicted.bits_per_sample,
        predicted_mse=schedule.predicted.mse,
        floor_bits_per_sample=report.predicted.floor_bits_per_sample,
        met_target=_met_target(report),
        audit=report.verdict,
        simulated=schedule.simulated,
        reconstruction=bool(schedule.scheme.get("reconstruction")),
        joules_per_sample=measured.joules_per_sample,
        worst_node_joules_per_sample=max(measured.node_joules_per_sample or (), default=None),
        averages_per_battery=report.averages_per_battery,
        link_bytes=measured.link_bytes if has_link_bytes else None,
        seconds=sum(measured.round_seconds) if is_emulated else None,
        messages_per_sample=measured.messages_per_sample if schedule.window else None,
        window=schedule.window,
        period_seconds=period,
        latency_seconds=measured.latency_seconds,
        delay_seconds=_delay(schedule.window, period, measured.latency_seconds),
        battery_days=measured.battery_days,
        worst_node_duty_cycle=max(measured.duty_cycle or (), default=None),
    )


def _delay(window: int | None, period: float | None, latency: float | None) -> float | None:
    """The seconds from when a window's oldest reading is taken until its estimate is known."""
    if window is None or latency is None:
        return None
    if window == 1:  # it is full at once, whatever the period
        return latency
    if period is None:
        return None
    return (window - 1) * period / window + latency


def _met_target(report: Report) -> bool:
    """Whether the run kept to its target, but for chance.

    A plan aims right at its limit, so the run may exceed that by the audit's margin. Where links
    fail, the limit is for the expectation, so the run may also exceed it by what its pattern adds.
    """
    schedule = report.schedule
    planned = schedule.predicted
    conditions = report.conditions
    lengths = dict(conditions.lengths or ())
    expected = expectations_of(
        report.judged, report.measured, conditions.samples, conditions.blocks, lengths
    )
    target = schedule.scheme["target"]
    limit = np.array(schedule.scheme["target_value"])
    if target == "emse_db":
        limit = planned.lossless_mse * 10 ** (limit / 10)
    if target == "bits":
        name, interval = "bits_per_sample", expected.bits
    elif target in ("mse", "emse_db"):
        name, interval = "mse", expected.mse
    else:
        name, interval = "node_mse", expected.node_mse
    from_pattern = getattr(report.predicted, name) - getattr(planned, name)
    allowed = limit + np.maximum(from_pattern, 0) + interval.high - interval.expected
    return bool((np.array(getattr(report.measured, name)) <= allowed).all())
