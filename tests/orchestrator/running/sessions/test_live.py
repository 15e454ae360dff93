import asyncio
import gc
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from orchestrator import RunFailedError, audit, connect, run
from planner import InputError, plan
from tests.orchestrator.running.backends.rig import eventually, is_alive
from tests.orchestrator.running.sessions.hub import remote
from tests.orchestrator.running.sessions.test_deaths import Killer


@pytest.fixture(scope="module")
def schedule():
    return plan("ring:nodes=5", mse=1e-4, robust=True, radio="cc2420", loss=0.1)


def readings(length, scale=1.0, seed=0):
    return scale * np.random.default_rng(seed).exponential(size=(length, 5))


def errors(estimates, values):
    return estimates - values.mean(axis=1, keepdims=True)


CALLS = [(3000, 1, None), (1, 1, None), (2000, 1e6, 1e3), (2500, 1e-9, 1e-24), (40_000, 50, None)]


def test_length_scale_and_target_change_and_every_backend_agrees(schedule, tmp_path):
    with connect(schedule) as network, connect(schedule, "inline") as twin:
        for length, scale, mse in CALLS:
            values = readings(length, scale)
            estimates = network.average(values, mse=mse)
            assert estimates.tobytes() == twin.average(values, mse=mse).tobytes()
            assert length == 1 or (errors(estimates, values) ** 2).mean() == pytest.approx(
                mse or 1e-4, rel=0.1
            )
    assert (network.payload_bytes, network.joules) == (twin.payload_bytes, twin.joules)
    network.save(tmp_path)
    report = audit(tmp_path)
    assert (report.audit.findings, report.conditions.calls, report.conditions.samples) == (
        [],
        5,
        47_501,
    )
    assert report.measured.payload_bytes == network.payload_bytes
    assert report.measured.joules_per_sample * 47_501 == pytest.approx(network.joules)


def test_the_first_call_is_a_run_and_later_errors_are_independent(schedule):
    values = readings(4000)
    with connect(schedule, "inline", seed=7) as network:
        found = [errors(network.average(values), values)[:, 0] for _ in range(6)]
    once = run(schedule, backend="inline", data=values, seed=7)
    assert found[0].tolist() == errors(once.estimates, values)[:, 0].tolist()
    assert np.abs(np.corrcoef(found) - np.eye(6)).max() < 4.5 / np.sqrt(4000)


def test_a_plan_that_is_not_robust_becomes_so_for_another_target():
    values = readings(3000)
    with connect(plan("ring:nodes=5", mse=1e-2, scheme="relay"), "inline") as network:
        with pytest.warns(UserWarning, match="not robust"):
            network.average(network._first.source.draw(3000, 0))
        assert (errors(network.average(values, mse=1e-8), values) ** 2).mean() < 1.1e-8
        assert network.report().passed
    with connect(plan("ring:nodes=5", mse=1e-2, scheme="paper"), "inline") as network:
        with pytest.raises(InputError, match="only a relay plan"):
            network.average(values, mse=1e-8)
        with pytest.warns(UserWarning, match="not robust"):
            assert network.average(values).shape == values.shape


@pytest.mark.parametrize(
    ("values", "mse", "words"),
    [
        (np.ones((3, 4)), None, "5 columns"),
        (np.full((3, 5), np.nan), None, "NaN"),
        (np.ma.masked_equal(np.eye(5), 1), None, "5 NaN, infinite or masked"),
        (np.ones((3, 5)), 0, "mse must be a number"),
        (np.ones((3, 5)), "small", "mse must be a number"),
        (np.full((3, 5), 1e15), None, "float64"),
    ],
)
def test_a_bad_call_changes_nothing(schedule, values, mse, words):
    with connect(schedule, "inline") as network:
        with pytest.raises(InputError, match=words):
            network.average(values, mse)
        assert network.payload_bytes == 0


@pytest.mark.slow
def test_deaths_between_calls_and_during_one_change_nothing(schedule):
    killer, values = Killer(), readings(500)
    with (
        connect(schedule, latency=0.1, restarts=1, on_event=killer) as network,
        connect(schedule, "inline") as twin,
    ):
        for blows in ({}, {"round_done": [[1, 2]]}, "between", {"round_done": [[1]]}):
            if blows == "between":
                os.kill(killer.pids[1], signal.SIGKILL)
            else:
                killer.blows = blows
            assert network.average(values).tobytes() == twin.average(values).tobytes()
        report = network.report()
    assert (report.passed, network.payload_bytes) == (True, twin.payload_bytes)
    assert [one.restarts for one in report.measured.traffic] == [0, 3, 1, 0, 0]
    assert (
        sum(one.resent_bytes for one in report.measured.traffic)
        < report.measured.copy_bytes * 3 / 4
    )


def test_survivors_go_on_and_the_report_says_what_each_average_covers(schedule, tmp_path):
    killer, values = Killer(), readings(1000)
    with connect(schedule, restarts=0, on_death="replan", on_event=killer) as network:
        network.average(values)
        before = network.payload_bytes
        os.kill(killer.pids[3], signal.SIGKILL)
        estimates = [network.average(values) for _ in range(2)][-1]
        assert network.survivors == [0, 1, 2, 4]
    assert np.isnan(estimates[:, 3]).all()
    assert (errors(np.delete(estimates, 3, 1), np.delete(values, 3, 1)) ** 2).mean() < 1.2e-4
    network.save(tmp_path)
    report = audit(tmp_path)
    (earlier,), (loss,) = report.history.earlier, report.history.lost
    assert (earlier.nodes, earlier.calls, earlier.payload_bytes) == ([0, 1, 2, 3, 4], 1, before)
    assert (loss.node, loss.call, report.conditions.calls, report.passed) == (3, 1, 2, True)
    assert (
        network.payload_bytes
        == before + report.history.wasted_bits // 8 + report.measured.payload_bytes
    )


def test_what_a_call_returns_after_a_death_can_be_averaged_again(schedule):
    killer = Killer()
    with connect(schedule, restarts=0, on_death="replan", on_event=killer) as network:
        os.kill(killer.pids[3], signal.SIGKILL)
        first = network.average(readings(200))
        second = network.average(first)
        first[7, 4] = np.inf
        with pytest.raises(InputError, match=r"has 1 NaN.* position \(8, 5\)"):
            network.average(first)
        first[7, 4] = second[7, 4]
        first[:, 3] = 1e300
        third = network.average(first)
    for found in (second, third):
        assert np.isnan(found[:, 3]).all()
        assert np.abs(np.delete(found - first, 3, axis=1)).max() < 0.1


def test_a_failure_closes_the_network_and_keeps_its_totals(schedule):
    killer = Killer()
    network = connect(schedule, restarts=0, on_event=killer)
    network.average(readings(10))
    os.kill(killer.pids[0], signal.SIGKILL)
    with pytest.raises(RunFailedError, match="node 0 was killed"):
        network.average(readings(10))
    assert not any(map(is_alive, killer.pids.values()))
    assert (network.report().verdict, network.report().conditions.calls) == ("partial", 1)
    with pytest.raises(RunFailedError, match="closed"):
        network.average(readings(10))


def test_a_call_may_be_interrupted_and_a_forgotten_network_ends(schedule, request):
    killer, interrupts = Killer(), [signal.SIGINT]

    def react(event):
        killer(event)
        if event["event"] == "round_done" and interrupts:
            signal.raise_signal(interrupts.pop())

    threads, values = threading.active_count(), readings(300)
    request.addfinalizer(
        partial(
            signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler)
        )
    )
    network = connect(schedule, latency=0.02, on_event=react)
    with pytest.raises(KeyboardInterrupt):
        network.average(values)
    estimates = network.average(values)
    assert (errors(estimates, values) ** 2).mean() < 2e-4
    assert estimates.tolist() != run(schedule, backend="inline", data=values).estimates.tolist()
    assert network.report().passed
    del network
    gc.collect()
    assert not any(map(is_alive, killer.pids.values()))
    assert threading.active_count() <= threads


def test_naming_a_target_is_a_promise_whatever_was_planned():
    values = 500 + readings(3000, 100)
    for options in ({"mse": 1e-4}, {"bits": 30, "robust": True}):
        with connect(plan("ring:nodes=5", **options), "inline") as network:
            assert (errors(network.average(values, mse=1e-4), values) ** 2).mean() < 1.1e-4
            assert network.report().passed


def test_closing_ends_a_call_that_waits_in_another_thread(schedule, tmp_path):
    with ThreadPoolExecutor() as pool:
        with connect(schedule, "remote", **remote(tmp_path, timeout=600)) as network:
            waiting = pool.submit(network.average, readings(5))
            eventually(waiting.running)
        with pytest.raises(RunFailedError, match="closed"):
            waiting.result()


@pytest.mark.asyncio
async def test_under_a_running_event_loop(schedule):
    killer, values = Killer(), readings(200)

    async def use():
        with connect(schedule, on_event=killer) as network:
            first = network.average(values)
            others = await asyncio.gather(
                *(asyncio.to_thread(network.average, values) for _ in range(3))
            )
            for estimates in (first, *others):
                assert np.abs(errors(estimates, values)).max() < 0.06
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        await use()
    assert eventually(lambda: not any(map(is_alive, killer.pids.values())))
