"""Battery days, latency and duty cycle, in the headlines and in the table of nodes."""

import numpy as np
import pytest

from orchestrator import run
from planner import plan
from planner.quantities import SECONDS_A_DAY
from planner.schedules.phrases import days, with_unit
from tests.orchestrator.reporting.pages.markup import panel, styled, words
from tests.orchestrator.reporting.pages.runs import altered, drawn, slotted

LIFE = {"battery": "27kJ", "period": "60s"}


@pytest.fixture(scope="module")
def report():
    return slotted("grid:nodes=6", loss=0.2, **LIFE)


def headlines(report):
    return [words(one) for one in styled(drawn(report), "p", "of-radio")]


def column(report, heading):
    cells = panel(drawn(report), "nodes").findall(f".//td[@data-heading='{heading}']")
    return [float(cell.text.replace(",", "").removesuffix("%")) for cell in cells]


def test_each_stands_beside_its_prediction(report):
    battery, latency, duty_cycle = headlines(report)
    measured = report.measured
    predicted = report.predicted
    assert f"{days(measured.battery_days)} days predicted {days(predicted.battery_days)}" in battery
    assert battery.endswith(f"at node {np.argmax(measured.node_joules_per_sample)}")
    assert f"{with_unit(measured.latency_seconds, 's')} predicted" in latency
    assert f"predicted {with_unit(predicted.latency_seconds, 's')}" in latency
    assert f"{100 * max(measured.duty_cycle):.3g}% predicted" in duty_cycle
    assert f"predicted {100 * max(predicted.duty_cycle):.3g}%" in duty_cycle
    assert "the radio is emulated" in words(panel(drawn(report), "verdict"))


def test_every_node_has_its_days_and_its_duty_cycle(report):
    watts = np.array(report.measured.node_joules_per_sample) * report.conditions.samples / 60
    assert column(report, "battery days") == pytest.approx(27e3 / watts / SECONDS_A_DAY, abs=1)
    percent = 100 * np.array(report.measured.duty_cycle)
    assert column(report, "duty cycle") == pytest.approx(percent, rel=0.005)


def test_a_run_cut_short_keeps_only_the_predictions(report):
    partial = altered(report, "stopped", latency_seconds=None, battery_days=None, duty_cycle=None)
    assert ["unknown predicted" in one for one in headlines(partial)] == [True] * 3
    assert not column(partial, "battery days")


def test_the_ideal_link_layer_has_days_but_no_latency():
    battery, duty_cycle = headlines(slotted("path:nodes=3", mac="ideal", **LIFE))
    assert battery.endswith("with no cost for sleep")
    assert duty_cycle.startswith("Highest duty cycle")


def test_a_stream_gives_its_mean_latency_and_its_longest():
    schedule = plan("path:nodes=3", mse=1e-2, radio="cc2420", loss=0.2, window=1)
    report = run(schedule, backend="inline", samples=30)
    (latency,) = headlines(report)
    longest = with_unit(report.measured.in_slots.longest_latency_seconds, "s")
    assert latency.endswith(f"the mean; at most {longest}")
