import json
import re
import subprocess
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from orchestrator import Link, audit, run, save_schedule
from orchestrator.jobs.observations import Traffic
from orchestrator.reporting.pages import colours, render_page, write_page
from planner import plan
from tests.orchestrator.reporting.pages.markup import panel, parse, share, styled, words
from tests.orchestrator.reporting.pages.runs import LABELS, altered, drawn, pixels, ran
from tests.paths import ROOT

RELEASED = sorted((ROOT / "tests" / "data").glob("format*"))
PAPER = {"coding": "memoryless", "readout": "state"}


def reading(chart, heights, logarithmic=False):
    """The values at `heights`, by the chart's own numbered axis."""
    ticks = styled(chart, "text", "left")
    values = np.array([float(tick.text.replace(",", "")) for tick in ticks])
    places = [share(tick, "y") for tick in ticks]
    line = np.polyfit(places, np.log10(values) if logarithmic else values, 1)
    return 10 ** np.polyval(line, heights) if logarithmic else np.polyval(line, heights)


def heights(chart, style):
    (path,) = styled(chart, "path", style)
    return [float(y) for y in re.findall(r",(-?[\d.]+)", path.get("d"))]


@pytest.fixture(scope="module")
def report():
    return ran("path:nodes=5", 2000, rounds=4, emse_db=1, **PAPER)


def test_the_verdict_and_its_figures_come_first(report):
    first = drawn(report).find("body")[0]
    assert words(first).startswith(f"Pass All {len(report.audit.checks)} checks")
    bits, mse, messages, payload = (one.text for one in first.findall("div/p/b"))
    assert float(bits) == pytest.approx(report.measured.bits_per_sample, rel=1e-4)
    assert float(mse) == pytest.approx(report.measured.mse, rel=1e-3)
    assert (messages, payload) == ("20", f"{report.measured.payload_bytes:,}")


def test_a_check_that_is_only_noted_is_not_called_within_tolerance():
    schedule = plan("path:nodes=3", mse=1e-2, window=1)
    report = run(schedule, backend="inline", data=50 + schedule.source.draw(30, 0))
    assert any(check.noted for check in report.audit.checks)
    page = drawn(replace(report, audit=replace(report.audit, notes=[])))
    assert words(page.find(".//h1")) == "Pass Every promise was kept"


def test_nothing_is_fetched_or_executed(report):
    text = render_page(report)
    assert not re.search(r"https?:|url\(|@import|<script|<link|\bsrc=", text)
    assert "default-src 'none'" in text


def test_rates_can_be_read_off_the_chart(report):
    chart = panel(drawn(report), "rate")
    tops = [share(bar, "y") for bar in styled(chart, "rect", "bar")]
    assert reading(chart, tops) == pytest.approx(np.sum(report.measured.rate, axis=1), abs=0.01)
    predicted = reading(chart, heights(chart, "predicted")[::2])
    assert predicted == pytest.approx(report.schedule.rate.sum(axis=1), abs=0.01)


def test_errors_can_be_read_off_the_chart_with_the_estimate_apart():
    report = ran("ring:nodes=5", rounds=3, mse=1e-3, tune="all")
    chart = panel(drawn(report), "error")
    for style, expected in {
        "state": report.measured.mse_by_round,
        "estimate": [report.measured.mse],
        "promise": [report.predicted.mse],
    }.items():
        dots = [share(dot, "cy") for dot in styled(chart, "circle", style)]
        assert reading(chart, dots, True) == pytest.approx(expected, rel=0.01)
    lossless = reading(chart, heights(chart, "lossless"), True)
    assert lossless == pytest.approx(report.predicted.lossless_by_round, rel=0.01)
    assert "need not converge" in words(chart)


def test_a_relay_plan_shows_who_speaks_to_whom_and_an_error_that_only_falls():
    report = ran("path:nodes=5", mse=1e-4)
    page = drawn(report)
    lines, arrows = styled(panel(page, "network"), "path", "gathered")
    assert lines.get("d").count("M") == arrows.get("d").count("M") == 4
    assert "states" not in words(panel(page, "error")).lower()
    assert (np.diff(report.measured.mse_by_round) <= 0).all()
    assert report.measured.mse_by_round[-1] == pytest.approx(report.measured.mse)
    assert f"floor {report.predicted.floor_bits_per_sample:.3g}" in words(panel(page, "verdict"))


def bits_at(chart, places):
    """The values at `places` across, by the powers of ten beneath the chart."""
    ticks = [one for one in chart.iter("text") if one.get("class") == "tick" and one.text != "0"]
    powers = np.log10([float(tick.text.replace(",", "")) for tick in ticks])
    return 10 ** np.polyval(np.polyfit([share(tick, "x") for tick in ticks], powers, 1), places)


def test_a_relay_plans_error_is_drawn_against_the_bytes_that_were_sent():
    report = ran("path:nodes=5", mse=1e-4)
    chart = panel(drawn(report), "error")
    assert words(chart).startswith("MSE by bits spent")
    spent = 8 * np.cumsum(np.sum(report.measured.message_bytes, axis=1)) / 300
    start, *dots = styled(chart, "circle", "state") + styled(chart, "circle", "estimate")
    assert share(start, "cx") == 0
    places = [share(dot, "cx") for dot in dots]
    assert bits_at(chart, places) == pytest.approx([*spent, spent[-1]], rel=0.01)
    errors = [*report.measured.mse_by_round[1:], report.measured.mse]
    places = [share(dot, "cy") for dot in dots]
    assert reading(chart, places, True) == pytest.approx(errors, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"scheme": "tree"}, {"window": 1}])
def test_consensus_pays_for_its_floats_and_is_called_a_forecast(options):
    report = ran("path:nodes=5", 20, mse=1e-4, **options)
    chart = panel(drawn(report), "error")
    (steps,) = styled(chart, "path", "lossless")
    across, down = map(float, steps.get("d").split()[-1].split(","))
    assert bits_at(chart, across) == pytest.approx(32 * 5 * report.schedule.rounds, rel=0.01)
    assert reading(chart, down, True) == pytest.approx(report.predicted.lossless_mse, rel=0.01)
    assert re.search("32-bit floats, forecast .*Consensus was not run", words(chart))
    assert bool(styled(chart, "circle", "state")) == (not options)


@pytest.mark.parametrize("folder", RELEASED, ids=lambda path: path.name)
def test_a_folder_of_every_released_format_is_drawn(folder):
    assert words(panel(drawn(audit(folder / "run")), "verdict")).startswith("Pass")


def test_the_node_that_spends_most_is_darkest(report):
    dots = styled(panel(drawn(report), "network"), "circle", "node")
    (darkest,) = (dot for dot in dots if dot.get("fill") == colours.AMOUNT[-1])
    assert len(dots) == 5
    assert words(darkest).startswith(f"node {np.sum(report.measured.rate, axis=0).argmax()}:")


def test_a_failed_audit_says_and_shows_where(report):
    rate = np.array(report.measured.rate)
    rate[2, 3] += 1
    failed = altered(report, sent_rate=rate.ravel().tolist())
    page = drawn(failed)
    assert words(panel(page, "verdict")).startswith("Fail")
    assert [one.text for one in styled(page, "li", "finding")] == failed.audit.findings
    (cell,) = panel(page, "deviation").findall(f".//rect[@fill='{colours.OUT_OF_TOLERANCE}']")
    assert words(cell).startswith("node 3, round 2:")
    assert [words(dot)[:7] for dot in styled(page, "circle", "out")] == ["node 3:"]
    assert words(styled(page, "tr", "marked")[0]).startswith("rate 1 of 20 out node 3, round 2")


def test_a_partial_run_tells_its_story(report):
    partial = altered(
        report,
        "node 2 stopped",
        mse=None,
        node_mse=None,
        sent_rate=[*report.measured.sent_rate[:10], *[0.0] * 10],
        mse_by_round=[*report.measured.mse_by_round[:2], None, None, None],
        rounds_done=[2, 2, 1, 2, 2],
        traffic=[Traffic(resent_frames=i, restarts=int(i == 2)) for i in range(5)],
    )
    death = {"event": "node_died", "node": 2, "reason": "was killed", "round": 1, "time": 102.5}
    page = drawn(partial, [{"event": "run_started", "time": 100}, *[death] * 33])
    assert re.match("Partial .* node 2 stopped", words(panel(page, "verdict")))
    assert len(styled(page, "circle", "state")) == 2
    assert not styled(page, "circle", "estimate") + styled(page, "circle", "out")
    assert words(panel(page, "deviation").find(".//table/tr")) == "node 2 1"
    faults = panel(page, "faults")
    assert "10 frames resent between the nodes' programs, 1 restart of a node." in words(faults)
    assert "at 2.5 s, node 2 was killed" in words(faults)
    assert "and 3 more" in words(faults)
    worst_hit = [row[0].text for row in faults.findall(".//table/tr")]
    assert worst_hit == ["node 2", "node 4", "node 3", "node 1"]


def test_bytes_and_link_settings_are_listed(report):
    conditions = replace(report.conditions, link=Link(loss=0.1), links=[(0, 1, Link(0.05))])
    page = drawn(replace(report, conditions=conditions))
    measured = report.measured
    counts = [int(one.text.replace(",", "")) for one in panel(page, "bytes").iter("b")]
    assert counts == [measured.payload_bytes, measured.frame_bytes, measured.link_bytes]
    assert "other links loss 10% link 0 to 1 latency 50 ms" in words(panel(page, "run"))


def test_private_readings_leave_the_error_unknown(report):
    page = drawn(altered(report, mse=None, node_mse=None, drift=None, mse_by_round=[None] * 5))
    assert "MSE of the estimates unknown" in words(panel(page, "verdict"))
    assert "kept their readings" in words(panel(page, "error"))
    assert not styled(page, "circle", "state")


def test_overflows_sit_on_a_line_of_their_own(report):
    data = 1e160 * report.schedule.source.draw(50, 0)
    page = drawn(run(report.schedule, backend="inline", data=data))
    chart = panel(page, "error")
    (tick,) = (one for one in chart.iter("text") if one.text == "overflow")
    assert "MSE of the estimates overflow" in words(panel(page, "verdict"))
    assert {share(dot, "cy") for dot in styled(chart, "circle", "state")} == {share(tick, "y")}


def test_one_node_has_no_error_and_sends_nothing():
    page = drawn(ran(nx.empty_graph(1), mse=1e-3))
    chart = panel(page, "error")
    (zero,) = (one for one in styled(chart, "text", "left") if one.text == "0")
    assert share(styled(chart, "circle", "estimate")[0], "cy") == share(zero, "y")
    assert "1 node · 0 links · 1 round" in words(page)


def test_a_silent_schedule_is_drawn_hollow_and_grey():
    page = drawn(ran("ring:nodes=4", mse=100))
    assert len(styled(page, "circle", "quiet")) == 4
    assert {cell.get("fill") for cell in styled(page, "rect", "cell")} == {colours.SILENT}


def test_a_simulated_run_is_marked():
    page = drawn(ran("ring:nodes=4", rounds=1, emse_db=1, quantizer="ideal-vq", **PAPER))
    assert page.find("head/title").text.startswith("Pass (simulated)")
    assert "charged" in words(panel(page, "rate"))


@pytest.mark.parametrize(
    ("graph", "rounds", "cell"),
    [("ring:nodes=300", 1, (249, 0)), ("path:nodes=6", 130, (5, 119))],
)
@pytest.mark.slow
def test_one_bad_message_survives_in_a_large_run(graph, rounds, cell):
    report = ran(graph, 20, rounds=rounds, mse=0.3, **PAPER)
    strain = np.full(report.schedule.rate.shape, 0.5)
    strain[-1, -1] = -1.5
    page = drawn(
        replace(report, audit=replace(report.audit, message_strain=strain.ravel().tolist()))
    )
    red = (pixels(panel(page, "deviation")) == colours.channels(colours.OUT_OF_TOLERANCE)).all(-1)
    assert np.argwhere(red).tolist() == [list(cell)]
    assert len(list(panel(page, "deviation").iter("text"))) < 40


def test_labels_stay_text():
    report = ran(nx.path_graph(LABELS), rounds=2, emse_db=1, **PAPER)
    events = [{"event": "node_restarted", "node": label} for label in LABELS]
    for shown in (report, altered(report, f"node {LABELS[0]} stopped")):
        page = drawn(shown, events)
        assert not {"script", "img"} & {element.tag for element in page.iter()}
        assert not re.search("[\x1b\u202e]", "".join(page.itertext()))
        names = [row[0].text for row in panel(page, "nodes").findall(".//table/tr")]
        assert names == [*LABELS[:3], r"\x1b[2J\u202e", LABELS[4]]
        assert f"node {LABELS[0]} started again" in words(panel(page, "faults"))
        assert max(len(one.text) for one in styled(page, "text", "name")) == 14


def test_faults_are_read_from_the_folder_as_far_as_the_log_goes(report, tmp_path):
    line = json.dumps({"event": "node_lost", "node": 4, "round": 0, "time": 1})
    (tmp_path / "events.jsonl").write_text(f"{line}\n{line[:20]}")
    write_page(tmp_path, report)
    page = parse((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert words(panel(page, "faults")).count("node 4 was lost in round 0") == 1


@pytest.mark.slow
def test_a_run_writes_the_page_without_heavy_imports(report, tmp_path):
    save_schedule(report.schedule, tmp_path / "schedule.json")
    command = ["-X", "importtime", "-m", "orchestrator", "run", "schedule.json", "-o", "out"]
    done = subprocess.run(
        [sys.executable, *command, "--backend", "inline"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "jinja2" in done.stderr
    assert not re.search("matplotlib|cvxpy", done.stderr)
    page = parse((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert "10,000 samples" in words(panel(page, "verdict"))
