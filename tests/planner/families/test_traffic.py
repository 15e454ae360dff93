"""`--minimise traffic`: the fewest bytes, where each listener gets its own copy of a frame."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import meanwire as api
from planner import plan
from planner.errors import InputError
from planner.rates import SCALAR_OFFSET
from planner.replanning import replan
from planner.schedules.file_format import schedule_from_json, schedule_to_json
from tests.streams import slow_readings

TRAFFIC = {"minimise": "traffic"}


def link_bytes(schedule, samples, data=None):
    report = api.run(schedule, backend="inline", samples=samples, data=data)
    assert report.passed, report.audit.findings
    return report.measured.link_bytes


def check_against_rivals(graph, mse, samples):
    ours = plan(graph, mse=mse, samples=samples, **TRAFFIC)
    rivals = [plan(graph, mse=mse), plan(graph, mse=mse, scheme="tree")]
    assert link_bytes(ours, samples) <= min(link_bytes(one, samples) for one in rivals)


@pytest.mark.slow
@settings(max_examples=3)
@given(
    graph=st.sampled_from(["star:nodes=4", "complete:nodes=4", "path:nodes=4", "ring:nodes=5"]),
    mse=st.sampled_from([1e-2, 0.2, 1e-7]),
    samples=st.sampled_from([3000, 30]),
)
def test_it_sends_no_more_than_the_tree_or_the_default(graph, mse, samples):
    check_against_rivals(graph, mse, samples)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "mse", "samples"),
    [
        ("complete:nodes=8", 1e-2, 10_000),
        ("grid:nodes=9", 0.3, 10_000),
        ("grid:nodes=9", 1e-2, 4),
        ("rgg:nodes=20,radius=0.4", 1e-6, 10_000),
        ("rgg:nodes=200,radius=0.15", 1e-4, 1000),
    ],
)
def test_it_sends_no_more_on_larger_graphs(graph, mse, samples):
    check_against_rivals(graph, mse, samples)


@pytest.mark.parametrize(
    "options",
    [
        {"samples": 40_000, "robust": True},
        {"samples": 10, "node_weights": [1, 2, 3]},
        {"samples": 2000, "radio": "cc2420", "loss": 0.3},
        {"window": 1, "fit": slow_readings(200, nodes=3, pace=0.003)},
    ],
    ids=["two blocks", "short", "a radio", "empty frames"],
)
def test_the_forecast_is_what_crosses_the_links(options):
    schedule = plan("path:nodes=3", mse=1e-3, **TRAFFIC, **options)
    schedule = schedule_from_json(schedule_to_json(schedule))
    samples = options.get("samples", 100)
    measured = 8 * link_bytes(schedule, samples, options.get("fit")) / samples
    (line,) = [line for line in schedule.summary() if line.startswith("traffic: ")]
    assert float(line.split()[1]) == pytest.approx(measured, rel=0.03)


@pytest.mark.parametrize("size", [2, 7, 64])
def test_identical_estimates_on_a_complete_graph_take_the_closed_form(size):
    """The total crosses as many links as all readings do, and so gets half of the error."""
    mse = 1e-8
    schedule = plan(f"complete:nodes={size}", mse=mse, identical=True, **TRAFFIC)
    links = size - 1
    up = math.log2(1.5 / size**2 / (mse / 2 / links)) / 2 + SCALAR_OFFSET
    down = math.log2((1 + 0.5 / size) / (mse / 2)) / 2 + SCALAR_OFFSET
    listeners = schedule.messages.listeners.counts
    assert (schedule.rounds, listeners.sum()) == (2, 2 * links)
    assert listeners @ schedule.message_rate == pytest.approx(links * (up + down), rel=1e-3)


def test_the_heaviest_hub_is_the_root():
    options = {"mse": 1e-4, "node_weights": [1, 1, 9, 1], "identical": True}
    assert plan("complete:nodes=4", **options, **TRAFFIC).messages.sender[-1] == 2


def test_nothing_is_overheard_or_sent_early_where_it_does_not_pay():
    schedule = plan("star:nodes=8", mse=1e-2, robust=True, **TRAFFIC)
    assert schedule.messages.listeners.counts.all()
    assert schedule.messages.listeners.counts.sum() == 2 * 7


def test_survivors_keep_the_objective_and_the_length():
    schedule = plan("complete:nodes=4", mse=1e-3, samples=20, robust=True, **TRAFFIC)
    survivors = replan(schedule, lost=[1])
    assert (survivors.minimises_traffic, survivors.usual_samples) == (True, 20)
    assert survivors.messages.listeners.counts.sum() == 2 * 2


def test_a_run_is_planned_for_its_own_length(meanwire):
    flags = "--graph path:nodes=3 --mse 1e-2 --minimise traffic --samples 12"
    assert "link bits per sample, for a vector of 12" in meanwire("plan", flags).out
    assert meanwire("run", flags, "--identical --backend inline -o run").code == 0
    assert api.load_schedule("run/schedule.json").usual_samples == 12


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"mse": None, "bits": 9}, "needs an error target"),
        ({"quantizer": "ideal-vq"}, "real bytes"),
        ({"scheme": "tree"}, "needs a relay plan"),
        ({"battery": "1kJ"}, "--battery needs a radio"),
        ({"samples": 0}, "--samples must be"),
        ({"samples": 9, "window": 3}, "does not change a plan for a stream"),
    ],
)
def test_what_cannot_work_is_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        plan("path:nodes=3", **{"mse": 1e-2, **TRAFFIC, **options})


@pytest.mark.parametrize("samples", [0, "many", 10**30])
def test_a_stored_length_is_checked(samples):
    schedule = plan("path:nodes=2", mse=1e-2, identical=True, **TRAFFIC)
    stored = json.loads(schedule_to_json(schedule))
    stored["scheme"]["samples"] = samples
    with pytest.raises(InputError, match="damaged schedule"):
        schedule_from_json(json.dumps(stored))


def test_a_comparison_ranks_by_link_bytes():
    found = api.compare("complete:nodes=4", mse=1e-3, schemes=["tree"], samples=500, **TRAFFIC)
    for entry in found.schemes:
        assert found.cost(entry) == entry.link_bytes == link_bytes(entry.schedule, 500)
    assert [entry.name for entry in found.ranked()] == ["meanwire", "tree"]
    assert "link bytes" in found.table()[0]


@pytest.mark.slow
def test_a_sweep_draws_link_bytes_and_goes_on_from_its_folder(tmp_path):
    from orchestrator.studies.sweeps.plot import draw

    options = {"mse": [1e-2, 1e-3], "scheme": "meanwire,tree", "samples": 200, "jobs": 1}
    found = api.sweep("path:nodes=3", out=tmp_path, **options, **TRAFFIC)
    (axes,) = draw(found).axes
    assert axes.get_ylabel() == "measured link bytes"
    ours = [row.link_bytes for row in found.rows if row.scheme == "meanwire"]
    assert sorted(axes.lines[0].get_ydata()) == ours
    assert api.sweep("path:nodes=3", out=tmp_path, **options, **TRAFFIC).rows == found.rows


@pytest.mark.slow
@pytest.mark.parametrize("window", [1, 10, 300])
def test_a_stream_sends_less_than_the_tree_or_the_default(window):
    readings = slow_readings(600, pace=0.1)
    options = {"graph": "complete:nodes=6", "mse": 1e-3, "window": window, "fit": readings}
    ours, *rivals = (
        link_bytes(plan(**options, **more), None, readings)
        for more in (TRAFFIC, {}, {"scheme": "tree"})
    )
    assert ours <= np.min(rivals)
