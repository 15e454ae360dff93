"""The timeline of slots, against the bursts that were counted."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from orchestrator import run
from orchestrator.air.records import BurstUse
from orchestrator.reporting.pages import colours
from orchestrator.reporting.text import counted
from planner import plan
from tests.orchestrator.reporting.pages.markup import panel, share, styled, words
from tests.orchestrator.reporting.pages.runs import (
    LABELS,
    drawn,
    per_percent,
    pixels,
    ran,
    row_of,
    slotted,
)

SENDING = ("sending", "delayed", "overrun")


@pytest.fixture(scope="module")
def report():
    return slotted("grid:nodes=6", loss=0.2)


def with_bursts(report, bursts, **counts):
    in_slots = replace(report.measured.in_slots, first_block=bursts, **counts)
    return replace(report, measured=replace(report.measured, in_slots=in_slots))


def stretches(report, *styles):
    """The node, first slot and slots of each box, read off the chart's own axis."""
    chart = panel(drawn(report), "slots")
    scale = per_percent(chart) / report.schedule.deployment.radio.slot_seconds
    return sorted(
        (
            row_of(box, len(report.schedule.nodes)),
            round(scale * share(box, "x")),
            round(scale * share(box, "width")),
        )
        for style in styles
        for box in styled(chart, "rect", style)
    )


def test_cells_and_tries_can_be_read_off_the_chart(report):
    bursts = report.measured.in_slots.first_block
    assert any(one.tries < one.slots for one in bursts)
    assert stretches(report, "reserved") == sorted(
        (node, one.start, one.slots) for one in bursts for node in (one.sender, *one.listeners)
    )
    assert stretches(report, *SENDING) == sorted(
        (one.sender, one.start, min(one.tries, one.slots)) for one in bursts
    )
    assert stretches(report, "listening") == sorted(
        (node, one.start, min(one.tries, one.slots)) for one in bursts for node in one.listeners
    )


def test_late_and_silent_bursts_are_told_apart(report):
    bursts = [
        BurstUse(0, [1, 3], round=0, channel=7, start=0, slots=4, tries=9, waited=0),
        BurstUse(1, [2], round=1, channel=2, start=4, slots=3, tries=1, waited=2),
        BurstUse(2, [5], round=2, channel=3, start=7, slots=3, tries=0, waited=0),
    ]
    late = with_bursts(report, bursts, repeats=2)
    assert stretches(late, "overrun") == [(0, 0, 4)]
    assert stretches(late, "delayed") == [(1, 4, 1)]
    assert not stretches(late, "sending")
    chart = panel(drawn(late), "slots")
    assert {words(box) for box in styled(chart, "rect", "reserved")} == {
        "node 0 to 1, 3; round 0, channel 7: 9 tries, 4 cells from slot 0; "
        "went on for 2 more slotframes",
        "node 1 to 2; round 1, channel 2: 1 try, 3 cells from slot 4; waited 2 slotframes",
        "node 2 to 5; round 2, channel 3: 0 tries, 3 cells from slot 7",
    }
    assert "1 burst began up to 2 slotframes later" in words(chart)
    assert "no node had to wait" not in words(chart)
    unanswered = with_bursts(report, bursts[:1], repeats=0)
    assert "no node had to wait" in words(panel(drawn(unanswered), "slots"))


def test_worse_links_than_planned_show_as_repeats_and_resends():
    schedule = plan("path:nodes=3", mse=1e-3, radio="cc2420", samples=200)
    report = run(schedule, backend="inline", loss=0.5)
    page = drawn(report)
    on_air = report.measured.on_air
    faults = words(panel(page, "faults"))
    assert styled(panel(page, "slots"), "rect", "overrun")
    assert f"{sum(on_air.tries) - sum(on_air.packets)} resends" in faults
    assert (
        f"repeated {counted(report.measured.in_slots.repeats, 'time')}, in 1 of 1 block" in faults
    )
    assert f"radios sent {sum(on_air.sent_bytes):,} bytes" in words(panel(page, "bytes"))


def test_very_many_bursts_become_a_picture_that_keeps_a_lone_overrun(report):
    bursts = [BurstUse(0, [1], 0, 0, start=2 * k, slots=2, tries=1, waited=0) for k in range(2000)]
    bursts[1000] = replace(bursts[1000], tries=3)
    many = with_bursts(report, bursts, last_packets=[1] * 2500)
    chart = panel(drawn(many), "slots")
    picture = pixels(chart)
    overrun = (picture == colours.channels(colours.ACTIVITIES["overrun"])).all(-1)
    assert np.argwhere(overrun).tolist() == [[0, picture.shape[1] // 2]]
    assert (picture[1] == colours.channels(colours.ACTIVITIES["listening"])).all()
    assert (picture[2:] == colours.channels(colours.BLANK)).all()
    assert "Of the plan's 2,500 bursts, only the first 2,000" in words(chart)
    assert len(list(chart.iter("rect"))) < 10


@pytest.mark.parametrize(("graph", "mse"), [(nx.empty_graph(1), 1e-3), ("ring:nodes=4", 100)])
def test_a_plan_in_which_nobody_speaks_has_no_cells(graph, mse):
    assert "No cells are reserved" in words(panel(drawn(slotted(graph, mse=mse)), "slots"))


def test_the_ideal_link_layer_has_neither_slots_nor_causes():
    page = drawn(ran("path:nodes=3", mse=1e-3, radio="cc2420", mac="ideal"))
    assert not {"slots", "energy"} & {one.get("id") for one in page.iter()}
    assert not styled(page, "p", "of-radio")
    assert "programs" not in words(page.find("body"))


def test_labels_stay_text():
    page = drawn(slotted(nx.path_graph(LABELS), battery="27kJ", period="60s"))
    assert not {"script", "img"} & {element.tag for element in page.iter()}
    for name in ("slots", "energy"):
        hints = [one.text for one in panel(page, name).iter("title")]
        assert any(hint.startswith(f"node {LABELS[0]}") for hint in hints)
        assert all(hint.isprintable() and len(hint) < 200 for hint in hints)
