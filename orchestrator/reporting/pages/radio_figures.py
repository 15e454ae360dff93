"""Battery days, latency and duty cycle in words, for the headlines and the table of nodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.text import excess, number, shortened
from planner.schedules.phrases import days, with_unit

_LONGEST_NAME = 30  # characters, so that a label does not push the headlines apart


@dataclass(frozen=True)
class Headline:
    """A figure beside its prediction, as finished text."""

    name: str
    measured: str
    predicted: str
    excess: str
    remark: str


def radio_headlines(report: Report) -> list[Headline]:
    """Those that the plan predicts. A run that was cut short may have measured none."""
    predicted = report.predicted
    headlines = []
    if predicted.battery_days is not None:
        headlines.append(_battery(report, predicted.battery_days))
    if predicted.latency_seconds is not None:
        headlines.append(_latency(report, predicted.latency_seconds))
    if predicted.duty_cycle is not None:
        headlines.append(_duty_cycle(report, max(predicted.duty_cycle)))
    return headlines


def radio_columns(report: Report) -> dict[str, list[str]]:
    """By heading, with an entry a node."""
    measured = report.measured
    columns = {}
    if measured.duty_cycle is not None:
        columns["duty cycle"] = list(map(_percent, measured.duty_cycle))
    if measured.battery_days is not None and (joules := measured.node_joules_per_sample):
        most = max(joules)
        columns["battery days"] = [
            days(measured.battery_days * (most / own)) if own else "no end" for own in joules
        ]
    return columns


def _battery(report: Report, predicted: float) -> Headline:
    measured = report.measured
    remark = ""
    if measured.battery_days is not None and measured.node_joules_per_sample:
        remark = f"at {_node_with_most(report, measured.node_joules_per_sample)}"
        if measured.in_slots is None:
            remark += ", with no cost for sleep"
    return _headline(report, "First battery lasts", measured.battery_days, predicted, _days, remark)


def _latency(report: Report, predicted: float) -> Headline:
    measured = report.measured
    remark = "until the last node has its estimate"
    if measured.in_slots and measured.latency_seconds and report.conditions.calls > 1:
        remark = f"the mean; at most {_seconds(measured.in_slots.longest_latency_seconds)}"
    return _headline(report, "Latency", measured.latency_seconds, predicted, _seconds, remark)


def _duty_cycle(report: Report, predicted: float) -> Headline:
    highest = None
    remark = ""
    if shares := report.measured.duty_cycle:
        highest = max(shares)
        remark = "no radio was ever on"
        if highest:
            remark = f"the time with its radio on, at {_node_with_most(report, shares)}"
    return _headline(report, "Highest duty cycle", highest, predicted, _percent, remark)


def _headline(
    report: Report,
    name: str,
    measured: float | None,
    predicted: float,
    write: Callable[[float], str],
    remark: str,
) -> Headline:
    return Headline(
        name=name,
        measured="unknown" if measured is None else write(measured),
        predicted=write(predicted),
        excess="" if report.failure else excess(measured, predicted),
        remark=remark,
    )


def _node_with_most(report: Report, values: list[float]) -> str:
    return f"node {shortened(report.schedule.nodes[int(np.argmax(values))], _LONGEST_NAME)}"


def _days(count: float) -> str:
    return f"{days(count)} days"


def _seconds(seconds: float) -> str:
    return with_unit(seconds, "s")


def _percent(share: float) -> str:
    return f"{number(100 * share, 3)}%"
