"""The bars of energy by cause, against the joules that were counted."""

import re

import numpy as np
import pytest

from planner.schedules.mac.counts import SLOT_CAUSES
from planner.schedules.mac.usage import CAUSES
from tests.orchestrator.reporting.pages.markup import panel, share, styled, words
from tests.orchestrator.reporting.pages.runs import altered, drawn, per_percent, row_of, slotted


def charts_of(report):
    return styled(panel(drawn(report), "energy"), "div", "chart")


def assert_shows(chart, report, causes):
    """Each bar stacks up those `causes`, with a mark at their prediction."""
    size = len(report.schedule.nodes)
    scale = per_percent(chart)
    ends = np.zeros(size)
    for cause in CAUSES:
        joules = np.zeros(size)
        for box in styled(chart, "rect", cause):
            node = row_of(box, size)
            assert share(box, "x") == pytest.approx(ends[node], abs=0.05)
            ends[node] += share(box, "width")
            joules[node] = scale * share(box, "width")
        expected = np.array(report.measured.joules_by_cause[cause]) * (cause in causes)
        assert joules == pytest.approx(expected, abs=0.05 * scale)
    (marks,) = styled(chart, "path", "predicted")
    places = np.array(re.findall(r"M([\d.]+)", marks.get("d")), dtype=float)
    predicted = sum(report.predicted.joules_by_cause[cause] for cause in causes)
    assert scale * places == pytest.approx(predicted, abs=0.05 * scale)
    assert 95 < max(*ends, *places) < 100


def test_joules_can_be_read_off_the_bars():
    report = slotted("grid:nodes=6", loss=0.2)
    (chart,) = charts_of(report)
    assert_shows(chart, report, CAUSES)
    assert "only with --period" in words(panel(drawn(report), "energy"))


@pytest.mark.parametrize(
    ("period", "left_out", "kept"),
    [("60s", "sleep", (*SLOT_CAUSES, "keep_alives")), ("1d", "keep-alives and sleep", SLOT_CAUSES)],
)
def test_what_dwarfs_the_rest_is_left_out_of_a_second_chart(period, left_out, kept):
    report = slotted("path:nodes=3", samples=10, period=period)
    whole, enlarged = charts_of(report)
    assert_shows(whole, report, CAUSES)
    assert_shows(enlarged, report, kept)
    assert f"without {left_out}, enlarged" in words(enlarged)


def test_a_run_cut_short_is_not_dwarfed_by_the_sleep_that_was_predicted():
    report = slotted("path:nodes=3", samples=10, period="60s")
    awake = {**report.measured.joules_by_cause, "sleep": [0.0] * 3}
    partial = altered(report, "stopped", joules_by_cause=awake)
    _, enlarged = charts_of(partial)
    assert_shows(enlarged, partial, SLOT_CAUSES)


def test_nodes_that_only_sleep_need_no_second_chart():
    report = slotted("ring:nodes=4", mse=100, period="60s")
    (chart,) = charts_of(report)
    assert_shows(chart, report, ["sleep"])


def test_a_large_network_shows_the_nodes_that_spend_most():
    report = slotted("grid:nodes=81", samples=10, scheme="tree", loss=0.1)
    section = panel(drawn(report), "energy")
    joules = report.measured.node_joules_per_sample
    shown = [joules[int(name.text)] for name in styled(section, "text", "left")]
    assert shown == sorted(joules, reverse=True)[:40]
    assert "Of the 81 nodes, only the 40 that spend most" in words(section)
