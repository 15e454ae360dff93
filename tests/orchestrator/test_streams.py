"""A stream from end to end, inline: its estimates, its counts, its audit and its commands."""

import csv
import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meanwire as api
from orchestrator.jobs import programs
from tests.streams import GRAPH, MSE, slow_readings, stream_plan

DATA = slow_readings(150)


def inline(schedule, out=None, data=DATA, **options):
    return api.run(schedule, out, backend="inline", data=data, **options)


def failed(report):
    return {check.name for check in report.audit.checks if not check.passed}


def captured(folder):
    """Each payload, by its node, round and block."""
    paths = (folder / "capture").iterdir()
    return {
        tuple(int(word[5:] if word[0] in "rb" else word[4:]) for word in path.stem.split("-")): (
            path.read_bytes()
        )
        for path in paths
    }


PLANS = {
    "1": lambda: stream_plan(),
    "7 on a radio": lambda: stream_plan(7, radio="cc2420", loss=0.3),
    "7 with fresh dither": lambda: api.plan(GRAPH, mse=MSE, window=7, scheme="tree"),
}


@pytest.mark.parametrize("name", PLANS)
def test_no_estimate_or_payload_uses_a_later_windows_readings(name, tmp_path):
    schedule = PLANS[name]()
    changed = DATA[:84].copy()
    changed[70:] += 50
    first = inline(schedule, tmp_path / "a", DATA[:84], capture=True)
    second = inline(schedule, tmp_path / "b", changed, capture=True)
    assert first.estimates[:70].tobytes() == second.estimates[:70].tobytes()
    assert (np.abs(first.estimates[70:] - second.estimates[70:]) > 40).all()
    before, after = captured(tmp_path / "a"), captured(tmp_path / "b")
    assert min(key[2] for key in before if before[key] != after[key]) == 70 // schedule.window


@pytest.mark.filterwarnings("ignore:this plan is not robust")
@pytest.mark.parametrize("name", PLANS)
def test_a_run_and_a_loop_of_calls_are_the_same_stream(name):
    schedule = PLANS[name]()
    whole = inline(schedule, seed=3)
    with api.connect(schedule, "inline", seed=3) as network:
        starts = range(0, len(DATA), schedule.window)
        estimates = [network.average(DATA[start:][: schedule.window]) for start in starts]
    looped = network.report()
    assert np.concatenate(estimates).tobytes() == whole.estimates.tobytes()
    for figure in ("sent_bytes", "sent_payloads", "on_air", "timeline"):
        assert getattr(looped.measured, figure) == getattr(whole.measured, figure)
    assert looped.conditions == whole.conditions


def test_the_counts_are_those_of_the_captured_payloads_and_silence_is_free(tmp_path):
    schedule = stream_plan(7, radio="cc2420", mac="ideal", loss=0.3)
    report = inline(schedule, tmp_path, capture=True)
    measured = report.measured
    spoken = {key: payload for key, payload in captured(tmp_path).items() if payload}
    assert 0 < len(spoken) < 0.7 * len(captured(tmp_path))
    assert measured.messages_per_sample == len(spoken) / len(DATA)
    assert measured.payload_bytes == sum(map(len, spoken.values()))
    assert sum(measured.on_air.packets) == len(spoken)
    by_node_and_window = np.zeros((6, 22), dtype=int)
    for node, _, block in spoken:
        by_node_and_window[node, block] += 1
    assert measured.timeline.spoke == by_node_and_window.tolist()
    assert report.passed

    with api.connect(schedule, "inline") as network:
        network.average(DATA[:7])
        spent = network.payload_bytes, network.joules
        network.average(np.tile(DATA[6], (70, 1)))
        assert (network.payload_bytes, network.joules) == spent


def test_a_call_may_name_its_own_target_and_the_stream_goes_on():
    with api.connect(stream_plan(), "inline") as network:
        usual = network.average(DATA[:20])
        finer = network.average(DATA[:20], mse=1e-8)
        again = network.average(DATA[:20])
    assert np.abs(finer - DATA[:20].mean(axis=1, keepdims=True)).max() < 1e-3
    assert again.tobytes() == usual.tobytes()
    assert network.report().passed


@pytest.mark.slow
def test_a_window_may_be_longer_than_a_block():
    schedule = stream_plan(40_000)
    data = slow_readings(100_000, pace=0.001)
    whole = inline(schedule, data=data)
    with api.connect(schedule, "inline") as network:
        parts = [network.average(data[start:][:40_000]) for start in (0, 40_000, 80_000)]
    assert np.concatenate(parts).tobytes() == whole.estimates.tobytes()
    assert network.payload_bytes == whole.measured.payload_bytes
    assert (whole.conditions.calls, whole.conditions.blocks, whole.verdict) == (3, 5, "pass")


# The audit.


def test_one_runs_mse_strays_far_on_still_readings_and_the_audit_allows_it():
    still = np.tile(DATA[0], (20, 1))
    reports = [inline(stream_plan(), data=still, seed=seed) for seed in range(25)]
    errors = np.array([one.measured.mse for one in reports]) / MSE
    assert errors.min() < 0.3
    assert errors.max() > 2
    assert all(one.passed for one in reports)


@pytest.mark.parametrize("times", [2, 1.3])
def test_the_audit_catches_nodes_whose_steps_are_too_large(times, monkeypatch):
    step_of = programs.step_of
    monkeypatch.setattr(programs, "step_of", lambda *given: times * step_of(*given))
    for seed in range(3):
        assert "largest rounding error" in failed(inline(stream_plan(), seed=seed))


def test_on_fast_readings_the_tolerance_is_narrow_and_on_the_largest_it_still_holds():
    schedule = stream_plan(7, radio="cc2420", loss=0.3)
    fast = inline(schedule, data=slow_readings(700, pace=30))
    (check,) = (one for one in fast.audit.checks if one.name == "MSE")
    assert check.low < fast.measured.mse < check.high < 2 * MSE
    assert inline(schedule, data=slow_readings(140, pace=3) + 3e13).passed
    with pytest.raises(api.InputError, match="float64 arithmetic cannot promise"):
        inline(schedule, data=DATA + 8e13)


@pytest.mark.slow
def test_readings_that_move_only_at_every_fourth_are_not_taken_to_move_always():
    data = np.tile(DATA[0], (4096, 1))
    data[::4] = slow_readings(1024, pace=30)
    assert inline(stream_plan(512), data=data).measured.persistence.deviation > 0.5


def test_a_battery_lasts_for_whole_windows_however_short_the_last_is():
    schedule = stream_plan(7, radio="cc2420", loss=0.3)
    report = inline(schedule, data=DATA[:8], battery="1kJ")
    joules = max(report.measured.node_joules_per_sample)
    assert report.averages_per_battery == pytest.approx(1000 / (7 * joules))


def test_the_audit_catches_a_schedule_whose_steps_are_twice_too_large():
    schedule = stream_plan()
    coarse = replace(schedule, messages=schedule.coarser(4).messages)
    assert "MSE over seeds, simulated" in failed(inline(coarse))
    assert "MSE" in failed(inline(coarse, data=slow_readings(200, pace=0.5)))


@pytest.mark.slow
@pytest.mark.parametrize("pace", [0.003, 0.03, 1])
def test_over_many_seeds_the_mse_is_as_planned_and_strays_as_simulated(pace):
    data = slow_readings(100, pace=pace)
    reports = [inline(stream_plan(20), data=data, seed=seed) for seed in range(150)]
    errors = np.array([one.measured.mse for one in reports]) / MSE
    assert errors.mean() == pytest.approx(1, abs=3 * errors.std() / np.sqrt(len(errors)))
    assert 0.7 < errors.std() / reports[0].measured.persistence.deviation < 1.3
    assert all(one.passed for one in reports)


@pytest.mark.slow
@pytest.mark.parametrize("mse", [3, 1e-2, 1e-6])
@pytest.mark.parametrize("window", [1, 5, 200])
def test_drawn_readings_are_held_to_the_forecast_and_cost_as_much_as_calls(window, mse):
    options = {"mse": mse, "robust": True, "radio": "cc2420", "loss": 0.2}
    schedule = api.plan("ring:nodes=5", window=window, **options)
    data = schedule.source.draw(20 * window, 0)
    with api.connect(api.plan("ring:nodes=5", **options), "inline") as calls:
        for part in np.split(data, 20):
            calls.average(part)
    sent = [inline(schedule, data=data, seed=seed).measured.payload_bytes for seed in range(8)]
    assert np.mean(sent) < 1.1 * calls.payload_bytes
    for seed, samples in enumerate([1, window + 1, 3 * window, 30 * window]):
        assert api.run(schedule, backend="inline", samples=samples, seed=seed).passed


def test_drawn_readings_fail_if_the_messages_are_not_as_forecast():
    schedule = api.plan("path:nodes=3", mse=1e-4, window=1)
    assert api.run(schedule, backend="inline", samples=100).passed
    halved = replace(schedule.activity, payloads=schedule.activity.payloads / 2)
    bits = replace(schedule.predicted, bits_per_sample=schedule.predicted.bits_per_sample / 2)
    report = api.run(
        replace(schedule, activity=halved, predicted=bits), backend="inline", samples=100
    )
    assert {"messages per sample", "bits per sample"} <= failed(report)


@pytest.mark.slow
@pytest.mark.parametrize("window", [1, 100])
def test_with_no_fit_it_adapts_to_slow_readings(window):
    def bits(schedule):
        reports = [inline(schedule, data=slow_readings(500, seed=k), seed=k) for k in range(12)]
        assert all(one.passed for one in reports)
        return np.mean([one.measured.bits_per_sample for one in reports])

    unfitted = api.plan(GRAPH, mse=MSE, window=window)
    assert bits(unfitted) < min(
        1.4 * bits(stream_plan(window)), unfitted.predicted.bits_per_sample / 5
    )


@pytest.mark.slow
def test_the_orchestrators_memory_is_flat():
    data = slow_readings(12_000)
    held = []
    with api.connect(stream_plan(4), "inline") as network:
        tracemalloc.start()
        for half in np.split(data, 3):
            for part in np.split(half, 100):
                network.average(part)
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert held[2] - held[1] < 60_000  # the timeline swings between half full and full
    timeline = network.report().measured.timeline
    assert timeline.average == pytest.approx(data[timeline.positions].mean(axis=1))
    assert np.sum(timeline.spoke) == sum(network.report().measured.sent_payloads)


# The commands.


def test_plan_run_and_audit_tell_of_the_messages_and_the_page_draws_them(meanwire):
    api.save_schedule(stream_plan(), "plan.json")
    np.save("data.npy", DATA)
    assert "stream: a window of 1, with" in meanwire("show plan.json").out
    ran = meanwire("run plan.json --data data.npy --backend inline -o out")
    assert "150 samples in 150 windows" in ran.out
    assert "errors persist in time" in ran.out
    stored = json.loads(Path("out/report.json").read_text())
    assert json.loads(meanwire("audit out --json").out) == stored
    assert stored["predicted"]["messages_per_sample"] == stream_plan().predicted.messages_per_sample
    estimates = np.load("out/estimates.npy")
    assert stored["measured"]["timeline"]["highest"] == estimates.max(axis=1).tolist()
    assert stored["measured"]["timeline"]["average"] == pytest.approx(DATA.mean(axis=1))
    page = Path("out/report.html").read_text()
    for drawn in ('<path class="truth"', '<path class="estimates"', "Who spoke when"):
        assert drawn in page

    timeline = stored["measured"]["timeline"]
    for damage in (
        {"timeline": timeline | {"spoke": timeline["spoke"][1:]}},
        {"messages_per_sample": 0},
        {"sent_payloads": None},
        {"largest_errors": None},
    ):
        damaged = stored | {"measured": stored["measured"] | damage}
        Path("out/report.json").write_text(json.dumps(damaged))
        assert "is damaged" in meanwire("audit out").err


@pytest.mark.slow
def test_compare_and_sweep_set_the_messages_beside_those_of_other_schemes(meanwire):
    np.save("data.npy", DATA)
    given = f"--graph {GRAPH} --data data.npy --window 2"
    found = json.loads(meanwire("compare --mse 1e-2 --json", given).out)
    messages = {one["name"]: one["messages_per_sample"] for one in found["schemes"]}
    assert messages.keys() == {"meanwire", "tree", "tree-float32"}
    assert messages["meanwire"] < messages["tree"] / 3
    assert all(one["met_target"] for one in found["schemes"])

    swept = meanwire("sweep --mse 1e-1,1e-3 --scheme meanwire,paper --jobs 1 -o out", given)
    assert "messages per sample" in swept.out
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    ours = [float(row["messages_per_sample"]) for row in rows if row["scheme"] == "meanwire"]
    assert ours[0] < ours[1] < min(float(row["messages_per_sample"]) for row in rows[2:])
    again = meanwire("sweep --mse 1e-1 -o out", given.replace("window 2", "window 3"))
    assert "differs in --window" in again.err
