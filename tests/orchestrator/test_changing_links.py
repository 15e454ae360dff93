"""Runs on a cycle of weights and on links that fail, with the other features and commands."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from meanwire import InputError, Source, audit, compare, connect, plan, run, sweep
from orchestrator.reporting.auditing import reports
from tests.changing_links import MATCHINGS, OPTIMA, PAPER, passing_round, random_cycle
from tests.orchestrator.running.sessions.hub import PATH, serving

GRID = "grid:nodes=6"
FAILING = {"mse": 1e-2, "link_failure": 0.3}
UNEVEN = Source([20, 23, 18, 20, 25, 21], np.diag([1, 0.1, 2, 0, 0.5, 1]))  # node 3 is stuck


@pytest.fixture(scope="module")
def failing():
    return plan(GRID, **FAILING)


def down_links(report):
    return {(t, i, j) for t, i, j, _ in report.measured.failures.down}


@pytest.mark.slow
@pytest.mark.parametrize(("graph", "options", "optimum"), OPTIMA, ids=lambda one: str(one)[-9:])
def test_real_processes_pass_the_audit_at_each_optimum(graph, options, optimum):
    report = run(plan(graph, **options, **PAPER), backend="process", seed=1)
    assert report.passed, report.audit.findings


@pytest.mark.slow
@pytest.mark.parametrize("settings", [PAPER, {}], ids=["paper", "default"])
@pytest.mark.parametrize(("graph", "options", "optimum"), OPTIMA[1:3], ids=["0.1", "0.3"])
def test_the_mean_over_seeds_is_the_expectation(graph, options, optimum, settings):
    schedule = plan(graph, **options, **settings)
    runs = (run(schedule, backend="inline", samples=1000, seed=seed) for seed in range(200))
    figures = [(one.passed, one.measured.mse, one.measured.bits_per_sample) for one in runs]
    passed, mse, bits = np.mean(figures, axis=0)
    assert passed == 1
    assert mse == pytest.approx(schedule.predicted.mse, rel=0.03)
    assert bits == pytest.approx(schedule.predicted.bits_per_sample, rel=0.03)


def test_the_estimates_are_those_of_the_links_that_were_up():
    """With next to no quantization noise, a run is a product of the matrices that were left."""
    schedule = plan(
        "ring:nodes=4", weights=MATCHINGS, link_failure=0.4, rounds=5, bits=500, **PAPER
    )
    data = np.random.default_rng(0).normal(size=(20, 4))
    report = run(schedule, backend="inline", data=data, seed=2)
    states = data.T
    for t in range(5):
        weights = MATCHINGS[t % 2].copy()
        for _, i, j in (one for one in down_links(report) if one[0] == t):
            weights[[i, j], [i, j]] += weights[i, j]
            weights[[i, j], [j, i]] = 0
        states = weights @ states
    assert report.measured.failures.lost_frames > 0
    assert report.estimates == pytest.approx(states.T, abs=1e-4)


def test_senders_pay_for_what_is_lost_and_nothing_is_sent_again(tmp_path):
    schedule = plan("path:nodes=3", mse=1e-1, link_failure=0.6, scheme="paper")
    report = run(schedule, tmp_path, backend="process", samples=300, capture=True)
    measured = report.measured
    payloads = [path.stat().st_size for path in (tmp_path / "capture").iterdir()]
    assert len(payloads) == 3 * schedule.rounds
    assert sum(payloads) == measured.payload_bytes
    assert measured.failures.lost_frames == 2 * len(down_links(report))
    assert 0 < measured.failures.lost_bytes < measured.link_bytes == measured.copy_bytes
    assert not any(one.resent_frames for one in measured.traffic)
    assert report.passed


@pytest.mark.parametrize(
    "backend", ["process", pytest.param("docker", marks=pytest.mark.containers)]
)
def test_every_backend_draws_the_same_failures_and_sends_the_same_bytes(failing, backend):
    inline, other = (run(failing, backend=one, samples=500, seed=4) for one in ("inline", backend))
    assert other.passed
    assert other.measured.failures == inline.measured.failures
    assert other.measured.sent_bytes == inline.measured.sent_bytes
    assert other.measured.link_bytes == inline.measured.link_bytes
    assert (other.estimates == inline.estimates).all()
    assert down_links(run(failing, backend="inline", samples=1, seed=5)) != down_links(inline)


def test_lost_frames_are_sent_again_only_on_links_that_are_up(failing):
    plain = run(failing, backend="inline", samples=200)
    lossy = run(failing, backend="process", samples=200, loss=0.3)
    assert lossy.passed
    assert (lossy.estimates == plain.estimates).all()
    assert lossy.measured.link_bytes > plain.measured.link_bytes


def test_the_audit_judges_the_pattern_and_shows_the_expectation(failing, tmp_path, monkeypatch):
    report = run(failing, tmp_path, backend="inline", samples=30_000, seed=2)
    assert report.passed
    assert abs(report.predicted.mse / failing.predicted.mse - 1) > 0.1
    assert report.expectation is report.schedule.predicted is failing.predicted
    stored = json.loads((tmp_path / "report.json").read_text())
    assert stored["format"] == 6
    assert stored["expectation"]["mse"] == failing.predicted.mse
    assert stored["predicted"]["mse"] == report.predicted.mse == audit(tmp_path).predicted.mse
    page = (tmp_path / "report.html").read_text()
    assert "0.01 over all patterns" in page
    assert "As forecast for the failures that were drawn" in page
    assert f"{report.measured.failures.lost_frames} frames lost on links that were down" in page
    assert "the failures are emulated" in report.audit.limits[0]
    assert f"this pattern, an MSE of {report.predicted.mse:.4g}, " in report.audit.notes[0]
    monkeypatch.setattr(reports, "as_it_fell", lambda schedule, failures: schedule)
    assert not audit(tmp_path).passed


@pytest.mark.parametrize(
    "damage",
    [
        lambda measured: measured.update(failures=None),
        lambda measured: measured["failures"]["forecast"].pop("rate"),
        lambda measured: measured["failures"]["forecast"]["node_mse"].pop(),
        lambda measured: measured["failures"]["forecast"].update(mse_deviation=[-1]),
        lambda measured: measured["failures"]["down"].append([0, 0, 5, 1]),
    ],
)
def test_a_report_with_impossible_failures_is_damaged(failing, tmp_path, damage):
    run(failing, tmp_path, backend="inline", samples=10)
    stored = json.loads((tmp_path / "report.json").read_text())
    damage(stored["measured"])
    (tmp_path / "report.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        audit(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {"mse": 1e-2},
        {"max_node_mse": 1e-2, "distortion": "shared"},
        {"bits": 200, "rounds": 8},
        {"emse_db": 1, "rounds": 6, "scheme": "paper"},
        pytest.param({"mse": 1e-2, "quantizer": "e8"}, marks=pytest.mark.slow),
        {"mse": 1e-2, "quantizer": "fixed-rate", "readout": "state"},
        {"mse": 1e-2, "quantizer": "ideal-vq"},
        {"mse": 1e-2, "scheme": "float32"},
        pytest.param({"mse": 1e-16}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.parametrize("failure", [0, 0.3])
def test_each_target_and_quantizer_passes_its_audit_on_uneven_readings(options, failure):
    cycle = random_cycle(3, 6, 3, symmetric=failure > 0)[::-1]
    schedule = plan("complete:nodes=6", UNEVEN, weights=cycle, link_failure=failure, **options)
    assert schedule.predicted.mse <= options.get("mse", np.inf) * (1 + 1e-7)
    for samples in (3, 5000):
        report = run(schedule, backend="inline", samples=samples, seed=samples)
        assert report.passed, report.audit.findings


def test_a_stuck_sensor_is_silent_until_it_has_been_mixed():
    cycle = [passing_round(6, [0, 1]), passing_round(6, [2, 4]), passing_round(6, range(6))]
    schedule = plan("complete:nodes=6", UNEVEN, weights=cycle, mse=1e-2)
    assert not schedule.rate[:3, 3].any()
    assert schedule.rate[5, 3] > 0
    assert run(schedule, backend="inline").passed


@pytest.mark.parametrize("failure", [0, 0.01])
def test_readings_that_never_vary_leave_a_bias_that_the_audit_knows_to_its_rounding(failure):
    source = Source([-0.5, -0.26], np.zeros((2, 2)))
    weights = passing_round(2, [0, 1], share=0.4997)
    options = {"weights": weights, "link_failure": failure, "rounds": 1, "scheme": "paper"}
    schedule = plan("path:nodes=2", source, mse=1, **options)
    report = run(schedule, backend="inline", samples=9)
    assert report.measured.mse == pytest.approx((0.12 * (1 - 2 * 0.4997)) ** 2, rel=1e-9)
    assert report.passed, report.audit.findings
    moved = np.tile(source.mean, (9, 1)) + np.array([0, 1e-8])
    findings = run(schedule, backend="inline", data=moved).audit.findings
    assert any(one.startswith("node MSE") for one in findings)


@pytest.mark.parametrize("quantizer", ["dithered", "ideal-vq"])
@pytest.mark.parametrize(
    "links", [{"link_failure": 0.3}, {"weights": "one-peer"}], ids=["failures", "cycle"]
)
def test_nothing_is_sent_where_each_node_is_near_enough_already(links, quantizer):
    options = {"rounds": 9, "quantizer": quantizer, **links}
    schedule = plan("exponential:nodes=6", UNEVEN, mse=0.7, **options)
    report = run(schedule, backend="inline")
    assert report.passed, report.audit.findings
    assert report.measured.payload_bytes == report.measured.link_bytes == 0
    # Independent readings lie about their mean with 5/6 of their mean variance.
    assert report.predicted.mse == pytest.approx(5 / 6 * UNEVEN.covariance.diagonal().mean())
    assert "nothing is sent" in schedule.notes[-1]
    assert plan("exponential:nodes=6", UNEVEN, mse=0.6, **options).messages.sent.any()


@pytest.mark.parametrize("backend", ["inline", "process"])
def test_each_call_draws_its_own_failures_and_the_audit_adds_them_up(failing, backend, tmp_path):
    with connect(failing, backend) as network:
        with pytest.warns(UserWarning, match="a robust plan needs links that send again"):
            network.average(failing.source.draw(100, 0))
        for call in range(1, 8):
            network.average(failing.source.draw(100 * (1 + call), call))
        with pytest.raises(InputError, match="only a relay plan can change its target"):
            network.average(np.ones((5, 6)), mse=1e-3)
        report = network.save(tmp_path)
        assert network.link_bytes == report.measured.copy_bytes
    failures = report.measured.failures
    assert failures.patterns == 8
    assert len({count for *_, count in failures.down}) > 2
    assert report.passed
    assert audit(tmp_path).passed


def test_each_window_of_a_stream_draws_its_own_failures():
    schedule = plan("ring:nodes=4", window=5, **FAILING)
    data = schedule.source.draw(100, 0)
    report = run(schedule, backend="inline", data=data)
    assert report.passed
    assert report.measured.failures.patterns == 20
    with connect(schedule, "inline") as network, pytest.warns(UserWarning, match="not robust"):
        estimates = [network.average(data[:35]), network.average(data[35:])]
    assert (np.vstack(estimates) == report.estimates).all()


@pytest.mark.parametrize("options", [{"radio": "cc2420", "loss": 0.1}, {"window": 4}], ids=str)
def test_a_cycle_runs_on_a_radio_and_in_a_stream(options):
    schedule = plan("exponential:nodes=6", weights="one-peer", mse=1e-3, **options)
    assert run(schedule, backend="inline", samples=200).passed


def test_a_comparison_runs_the_schemes_that_can_work_and_says_why_the_others_cannot():
    found = compare("ring:nodes=4", **FAILING, samples=2000)
    ran = {one.name for one in found.schemes if one.unreachable is None}
    assert ran == {"meanwire", "consensus", "paper", "float32"}
    assert all(found[name].succeeded for name in ran)
    assert "loses part of the sum" in found["tree"].unreachable
    assert found.remarks(found["tree"]) == ["cannot work here"]
    said = found.conclusions()
    (predicting,) = [line for line in said if "cannot undo a prediction" in line]
    assert "choco, choco-coded: " in predicting
    assert any("each run draws one pattern" in line for line in said)

    found = compare("ring:nodes=4", mse=1e-3, weights=MATCHINGS, samples=2000)
    ran = {one.name for one in found.schemes if one.succeeded}
    assert ran == {"meanwire", "consensus", "paper", "float32", "tree"}
    assert "the listeners change" in found["progq"].unreachable


@pytest.mark.slow
def test_every_comparator_takes_a_cycle_whose_listeners_stay():
    cycle = [passing_round(4, range(4), share) for share in (0.4, 0.6)]
    found = compare("ring:nodes=4", mse=1e-2, weights=cycle, samples=4000)
    assert [one.name for one in found.schemes if not one.succeeded] == []


@pytest.mark.slow
def test_a_sweep_holds_the_expectation_to_its_target_and_knows_its_failures(tmp_path):
    options = {"mse": [1e-2], "scheme": "paper,tree", "seeds": 8, "samples": 3000, "jobs": 1}
    notes = []
    found = sweep(GRID, out=tmp_path, link_failure=0.3, note=notes.append, **options)
    assert "each run draws one pattern" in notes[0]
    assert notes[-1].startswith("tree cannot work here: ")
    assert max(row.mse for row in found.rows) > 1.2e-2
    assert all(row.met_target and row.predicted_mse <= 1e-2 for row in found.rows)
    assert list(found.unreachable) == [("tree", 1e-2)]
    assert sweep(GRID, out=tmp_path, link_failure="30%", **options).rows == found.rows
    with pytest.raises(InputError, match="--link-failure"):
        sweep(GRID, out=tmp_path, link_failure=0.2, **options)


@pytest.mark.slow
def test_the_commands_take_a_cycle_from_a_file_and_failures_from_a_scenario(meanwire):
    np.save("cycle.npy", MATCHINGS)
    Path("case.toml").write_text(
        'graph = "ring:nodes=4"\nweights = "cycle.npy"\nlink-failure = "20%"\nmse = 0.01\n'
    )
    planned = meanwire("plan case.toml -o plan.json")
    assert "read a cycle of 2 matrices" in planned.err
    assert "20% of the rounds" in planned.out
    ran = meanwire("run plan.json --backend inline --samples 500 -o out")
    assert ran.code == 0
    assert "the expectation over all" in " ".join(ran.out.split())
    assert meanwire("audit out").code == meanwire("show plan.json").code == 0
    Path("peers.toml").write_text(
        'graph = "exponential:nodes=4"\nweights = "one-peer"\nmse = 0.01\n'
    )
    assert meanwire("sweep peers.toml --samples 100 --jobs 1 -o swept").code == 0


def test_one_link_cannot_have_a_chance_of_failure_of_its_own(meanwire):
    Path("case.toml").write_text(
        'graph = "ring:nodes=4"\nmse = 0.1\n[[links]]\nbetween = [0, 1]\nlink_failure = 0.1\n'
    )
    assert "unknown key 'link_failure'" in meanwire("plan case.toml").err


def test_peers_meet_the_same_failures_as_any_other_nodes(tmp_path):
    schedule = plan(PATH, **FAILING)
    data = schedule.source.draw(400, 0)
    with connect(schedule, "inline") as network, pytest.warns(UserWarning, match="not robust"):
        expected = [network.average(data) for _ in range(3)]
    with warnings.catch_warnings(action="ignore"), serving(schedule, tmp_path) as (ran, _, call):
        for estimates in expected:
            found = [one.result(60) for one in call(*((column,) for column in data.T))]
            assert (np.transpose(found) == estimates).all()
    report = ran.result(60)
    assert report.verdict == "unverified"
    assert report.measured.failures.patterns == 3
