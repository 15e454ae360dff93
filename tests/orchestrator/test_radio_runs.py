import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from orchestrator import Link, audit, compare, load_schedule, run, save_schedule
from planner import InputError, Radio, Source, plan
from tests.planner.schedules.test_energy import lossy


@pytest.fixture(scope="module", params=["ideal", "slotted"])
def in_turns(request):
    network = lossy("grid:nodes=6")
    if request.param == "slotted":  # acknowledgements would leave too few links worth taking turns
        network = replace(network, delivery=network.delivery**0.25)
    options = {"radio": "cc2420", "mac": request.param, "minimise": "lifetime", "robust": True}
    schedule = plan(network, mse=1e-4, **options)
    assert schedule.turns > 1
    return schedule


def test_lossless_joules_follow_from_the_captured_payloads(tmp_path):
    radio = Radio(3e-7, 1e-7, 7, 20, 1e3)
    schedule = plan("path:nodes=4", mse=1e-3, radio=radio, samples=500)
    report = run(schedule, tmp_path, backend="inline", capture=True)
    messages, expected = schedule.messages, np.zeros(4)
    for sender, t, listeners in zip(
        messages.sender, messages.round, messages.listeners.tolist(), strict=True
    ):
        size = (
            (tmp_path / "capture" / f"node{sender:04d}-round{t:04d}-block00000.bin").stat().st_size
        )
        bits = 8 * (size + 7 * math.ceil(size / 20))
        expected[sender] += 3e-7 * bits
        expected[listeners] += 1e-7 * bits
    assert report.measured.node_joules_per_sample == pytest.approx(expected / 500, rel=1e-12)
    assert report.measured.on_air.tries == report.measured.on_air.packets


@pytest.mark.slow
@pytest.mark.parametrize("samples", [1, 2, 10, 100, 1000])
def test_the_audit_passes_at_any_length_and_the_forecast_is_the_mean(in_turns, samples):
    # A lost acknowledgement is rare and dear, so a few runs in slots may not show the spread.
    runs = 40 if in_turns.slotframe else 12
    reports = [run(in_turns, backend="inline", samples=samples, seed=seed) for seed in range(runs)]
    assert [one.audit.findings for one in reports] == [[]] * runs
    for name in ("joules_per_sample", "node_joules_per_sample"):
        measured = np.array([getattr(one.measured, name) for one in reports])
        mean = measured.mean(axis=0)
        error = 4 * measured.std(axis=0) / math.sqrt(runs) + 0.01 * mean
        np.testing.assert_array_less(abs(mean - getattr(reports[0].predicted, name)), error)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    graph=st.sampled_from(["path:nodes=1", "path:nodes=2", "star:nodes=4", "ring:nodes=5"]),
    options=st.fixed_dictionaries(
        {
            "radio": st.sampled_from(["cc2420", "lora-sf7", "lora-sf12"]),
            "minimise": st.sampled_from(["energy", "lifetime"]),
            "quantizer": st.sampled_from(["dithered", "e8"]),
            "robust": st.booleans(),
            "samples": st.sampled_from([3, 70, 2000]),
            "rounds": st.sampled_from(["auto", 6]),
        }
    ),
    target=st.sampled_from([{"mse": 0.1}, {"mse": 1e-9}, {"max_node_mse": 1e-3}]),
)
def test_any_plan_for_a_radio_passes_its_audit(graph, options, target):
    report = run(plan(lossy(graph), **options, **target), backend="inline")
    assert report.audit.findings == []
    assert report.predicted.mse <= max(target.values())


@pytest.mark.slow
def test_a_long_run_is_within_3_percent_and_survives_its_files(in_turns, tmp_path):
    save_schedule(in_turns, tmp_path / "plan.json")
    report = run(load_schedule(tmp_path / "plan.json"), tmp_path / "run", samples=40_000)
    twin = run(in_turns, backend="inline", samples=40_000)
    assert report.passed
    assert report.estimates.tobytes() == twin.estimates.tobytes()
    assert report.measured.on_air == twin.measured.on_air == audit(tmp_path / "run").measured.on_air
    stored = json.loads((tmp_path / "run" / "report.json").read_text())
    measured, predicted = stored["measured"], stored["predicted"]
    assert measured["joules_per_sample"] == pytest.approx(predicted["joules_per_sample"], rel=0.03)
    for part in (measured, predicted):
        assert sum(part["node_joules_per_sample"]) == pytest.approx(part["joules_per_sample"])
    assert (
        "microjoules per sample spent by each node"
        in (tmp_path / "run" / "report.html").read_text()
    )


@pytest.mark.slow
def test_each_nodes_joules_are_within_3_percent_of_its_forecast(in_turns):
    # Luck with lost packets moves a node's joules by up to 3.6% at 40,000 samples, and 0.6% here.
    report = run(in_turns, backend="inline", samples=1_500_000)
    assert report.measured.node_joules_per_sample == pytest.approx(
        report.predicted.node_joules_per_sample, rel=0.03
    )


def test_turns_keep_the_promise_for_any_readings(in_turns):
    data = np.random.default_rng(0).standard_cauchy((6000, 6)) + np.arange(6) * 50
    report = run(in_turns, backend="inline", data=data)
    assert report.passed
    assert ((report.estimates - data.mean(axis=1, keepdims=True)) ** 2).mean() < 1.1e-4


def test_links_worse_than_planned_fail_the_audit_by_name():
    schedule = plan("path:nodes=3", mse=1e-3, radio="cc2420", loss=0.1)
    assert run(schedule, backend="inline", loss="10%").passed
    report = run(schedule, backend="inline", links={(0, 1): Link(loss=0.6)})
    failed = {check.name for check in report.audit.checks if not check.passed}
    assert failed == {"joules per sample", "node joules", "packet tries", "latency"}
    assert "lost more packets than planned" in report.audit.findings[0]


@pytest.mark.slow
def test_a_fit_with_bands_takes_turns_too():
    walk = np.cumsum(np.random.default_rng(0).normal(size=(3000, 1)), axis=0)
    data = walk + np.random.default_rng(1).normal(size=(3000, 4)) / 10
    schedule = plan(
        "ring:nodes=4",
        Source.fit(data),
        mse=1e-3,
        radio="cc2420",
        minimise="lifetime",
        samples=3000,
    )
    report = run(schedule, backend="inline", data=data)
    assert (schedule.turns > 1, schedule.robust, report.passed) == (True, True, True)
    assert report.measured.joules_per_sample == pytest.approx(
        report.predicted.joules_per_sample, rel=0.1
    )
    assert run(schedule, backend="inline").passed


def test_compare_gives_every_scheme_its_energy_and_lifetime():
    options = {"radio": "cc2420", "minimise": "energy", "battery": "1kJ", "loss": 0.2}
    found = compare(
        "ring:nodes=5", mse=1e-3, schemes=["paper", "tree-float32"], samples=400, **options
    )
    assert found.ranked()[0].name == "meanwire"
    for entry in found.schemes:
        assert entry.audit_passed
        assert entry.averages_per_battery == pytest.approx(
            1e3 / 400 / entry.worst_node_joules_per_sample
        )
    assert found["tree-float32"].bits_per_sample == pytest.approx(32 * 7, abs=0.5)
    assert "hardest-worked node" in found._repr_html_()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda one: one["relay"]["shares"].reverse() or one["relay"]["shares"].append(0.5),
            "relay",
        ),
        (lambda one: one["relay"]["turn"].reverse(), "rounds of its own"),
        (lambda one: one["delivery"][0].__setitem__(0, 1.5), "at most 1"),
        (lambda one: one["deployment"]["radio"].pop("header_bytes"), "lacks header_bytes"),
        (lambda one: one.pop("deployment"), "has no deployment"),
    ],
)
def test_a_damaged_radio_schedule_is_refused(in_turns, tmp_path, change, words):
    save_schedule(in_turns, path := tmp_path / "plan.json")
    change(stored := json.loads(path.read_text()))
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match=words):
        load_schedule(path)


def test_the_command_line(meanwire, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,pdr\na,b,90\nb,c,60\na,c,5\n")
    planned = meanwire(
        "plan --graph links.csv --mse 1e-3 --radio cc2420 --minimise energy",
        "--samples 50 --battery 2500mAh -o s.json",
    )
    assert "left out 1 of 3" in planned.err
    for words in ("of airtime per sample", "hardest-worked node 'b'", "27 kJ lasts that node"):
        assert words in planned.out
    ran = json.loads(meanwire("run s.json -o run --backend inline --json").out)
    assert (ran["verdict"], ran["conditions"]["samples"], ran["survivors"]) == (
        "pass",
        50,
        ["a", "b", "c"],
    )
    stored = json.loads(
        meanwire("plan --graph ring:nodes=3 --mse 1e-3 --radio lora-sf7 --loss 25% --json").out
    )
    assert stored["delivery"] == [[0.75, 0.75]] * 3
    assert "needs a radio" in meanwire("plan --graph ring:nodes=3 --mse 1 --loss 0.1").err


def test_a_notebook_shows_labels_as_text():
    network = replace(lossy("path:nodes=2"), nodes=("<b>a</b>", "<i>"))
    schedule = plan(network, mse=1e-2, radio="cc2420", samples=100)
    for shown in (schedule._repr_html_(), run(schedule, backend="inline")._repr_html_()):
        assert "hardest-worked node &#x27;&lt;" in shown
