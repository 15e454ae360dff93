"""`--identical`: every node ends with the same bits."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import meanwire as api
from orchestrator.running.backends import inline
from planner import plan
from planner.errors import InputError, UnreachableTargetError
from planner.rates import SCALAR_OFFSET
from planner.replanning import replan
from planner.schedules.file_format import schedule_from_json, schedule_to_json
from tests.streams import slow_readings

PATH = "path:nodes=5"
SMOOTH = slow_readings(600, nodes=5, pace=0.2)
SLOW = slow_readings(300, nodes=5)
CASES = {
    "a mean": {"mean": 100 * np.arange(5.0)},
    "weights": {"node_weights": [0, 1, 2, 3, 0]},
    "bands": {"fit": SMOOTH},
    "e8": {"quantizer": "e8"},
    "a budget": {"mse": None, "bits": 20},
    "a limit a node": {"mse": None, "node_mse": np.geomspace(1e-4, 1, 5)},
    "an early estimate": {"graph": "path:nodes=7", "noise_variance": 1e-3, "mse": 1e-5},
    "a held stream": {"window": 3, "fit": SLOW},
    "fresh windows": {"window": 16, "quantizer": "e8"},
    "one node": {"graph": "path:nodes=1"},
    "two nodes": {"graph": "path:nodes=2"},
}
LONG_CASES = {
    "the worst node": {"mse": None, "max_node_mse": 1e-3},
    "few rounds": {"rounds": 4},
    "energy": {"radio": "cc2420", "minimise": "energy"},
    "turns": {"graph": "ring:nodes=5", "radio": "cc2420", "minimise": "lifetime", "mac": "ideal"},
    "a white stream": {"window": 1},
    "a stream's life": {"window": 5, "fit": SLOW, "radio": "cc2420", "minimise": "lifetime"},
    "a stream's traffic": {"window": 3, "fit": SLOW, "minimise": "traffic"},
    "two roots": {"graph": "path:nodes=30", "window": 1, "fit": slow_readings(300, 30, pace=1e-3)},
}


@cache
def usual_plan():
    return plan(PATH, mse=1e-3, identical=True)


def are_identical(estimates):
    bits = np.ascontiguousarray(estimates).view(np.int64)
    return bool((bits == bits[:, :1]).all())


def check_run(schedule, **options):
    report = api.run(schedule_from_json(schedule_to_json(schedule)), **options)
    assert report.passed, report.audit.findings
    assert are_identical(report.estimates)
    assert report.measured.disagreement == 0
    return report


@pytest.mark.parametrize(
    "name", [*CASES, *(pytest.param(name, marks=pytest.mark.slow) for name in LONG_CASES)]
)
def test_a_run_meets_its_forecast_with_the_same_bits_everywhere(name):
    options = {"graph": PATH, "mse": 1e-3} | (CASES | LONG_CASES)[name]
    schedule = plan(**options, identical=True)
    assert schedule.robust
    assert "robust, identical" in " ".join(schedule.summary())
    if name == "turns":
        assert schedule.turns > 1
    if name in ("an early estimate", "two roots"):
        assert len(set(schedule.coefficients.lattice) - {-1}) > 1
    samples = None if "fit" in options else 160 if "window" in options else 4000
    check_run(schedule, backend="inline", data=options.get("fit"), samples=samples)


@settings(max_examples=5)
@given(
    graph=st.sampled_from(["star:nodes=4", "ring:nodes=5", "complete:nodes=3", "grid:nodes=6"]),
    exponent=st.integers(-8, 0),
    scale=st.sampled_from([0, 1e-3, 1e4]),
    seed=st.integers(0, 99),
)
def test_readings_unlike_the_source_get_the_target_and_the_same_bits(graph, exponent, scale, seed):
    schedule = plan(graph, mse=10.0**exponent, identical=True)
    data = -7 + scale * np.random.default_rng(seed).standard_t(2, (500, len(schedule.nodes)))
    check_run(schedule, backend="inline", data=data, seed=seed)


def test_the_rates_on_a_star_are_the_closed_form():
    """At high rates, the m messages share the error equally."""
    size = 5
    mse = 1e-8
    schedule = plan(f"star:nodes={size}", mse=mse, identical=True)
    variances = [1.5 / size**2] * (size - 1) + [1 + 0.5 / size]
    bits = sum(math.log2(one * size / mse) / 2 + SCALAR_OFFSET for one in variances)
    assert schedule.messages.distortion == pytest.approx(mse / size, rel=1e-3)
    assert schedule.predicted.bits_per_sample == pytest.approx(bits, abs=0.01)


def test_the_audit_fails_one_estimate_that_is_off_by_its_last_bit(monkeypatch):
    def nudged(event):
        if isinstance(event, inline.BlockDone) and not done:
            done.append(event)
            event.estimate[0] = np.nextafter(event.estimate[0], np.inf)
        return event

    done = []
    events = inline.Node.events
    monkeypatch.setattr(inline.Node, "events", lambda node: map(nudged, events(node)))
    report = api.run(usual_plan(), backend="inline", samples=100)
    assert [one.name for one in report.audit.checks if not one.passed] == ["estimates differ"]


def test_a_calls_own_target_keeps_the_bits_the_same():
    readings = np.random.default_rng(0).normal(size=(4000, 5))
    with api.connect(usual_plan(), backend="inline") as network:
        estimates = network.average(readings, mse=0.1)
    assert are_identical(estimates)
    assert np.mean((estimates[:, 0] - readings.mean(axis=1)) ** 2) == pytest.approx(0.1, rel=0.1)


def test_survivors_keep_the_bits_the_same():
    survivors = replan(usual_plan(), lost=[0])
    assert len(survivors.nodes) == 4
    check_run(survivors, backend="inline", samples=100)


def test_the_map_shows_the_sums_going_to_the_root():
    schedule = usual_plan()
    gathered, spread, _ = schedule.coefficients.routes(schedule.messages)
    assert sorted(gathered.tolist()) == [[0, 1], [1, 2], [3, 2], [4, 3]]
    assert not len(spread)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"robust": False}, "cannot go with --no-robust"),
        ({"coding": "memoryless"}, "needs a relay plan, so it cannot go with --coding"),
        ({"scheme": "paper"}, "cannot go with --scheme paper"),
        ({"scheme": "tree"}, "cannot go with --scheme tree"),
        ({"quantizer": "ideal-vq"}, "not the simulated ideal-vq"),
    ],
)
def test_what_cannot_be_identical_is_refused(options, reason):
    with pytest.raises(InputError, match=f"--identical .*{reason}"):
        plan(PATH, mse=1e-3, identical=True, **options)


def test_too_few_rounds_are_refused_where_a_fit_would_give_up_being_robust():
    with pytest.raises(UnreachableTargetError, match="takes 4 rounds"):
        plan(PATH, mse=1, fit=SLOW, rounds=2, identical=True)


def test_only_an_identical_plan_records_it_and_needs_the_new_format():
    plain = json.loads(schedule_to_json(plan("path:nodes=2", mse=1e-3, identical=False)))
    assert (plain["format"], "identical" in plain["scheme"]) == (2, False)
    assert json.loads(schedule_to_json(usual_plan()))["format"] == 5


def test_a_plan_that_only_claims_to_be_identical_is_damaged():
    schedule = plan(PATH, mse=1e-3, robust=True)
    claimed = replace(schedule, scheme={**schedule.scheme, "identical": True})
    with pytest.raises(InputError, match="damaged schedule: in an identical plan"):
        schedule_from_json(schedule_to_json(claimed))


def test_a_comparison_lists_the_schemes_that_cannot_give_it():
    found = api.compare("path:nodes=3", mse=1e-2, identical=True, schemes=["tree"], samples=100)
    assert found["meanwire"].schedule.identical
    assert "--identical needs a relay plan" in found["tree"].unreachable


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"quantizer": "e8"}, {"window": 50}, {"minimise": "traffic"}])
def test_processes_end_with_the_same_bits(options):
    schedule = plan(PATH, mse=1e-3, fit=SMOOTH, identical=True, **options)
    apart = check_run(schedule, backend="process", data=SMOOTH)
    together = check_run(schedule, backend="inline", data=SMOOTH)
    assert (apart.estimates == together.estimates).all()
    assert apart.measured.link_bytes == together.measured.link_bytes
