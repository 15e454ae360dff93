"""Periods: what they add, and which are refused."""

import re

import networkx as nx
import numpy as np
import pytest

from orchestrator import connect, run
from planner import InputError, UnreachableTargetError, plan
from planner.replanning import replan
from planner.schedules.energy import redeployed

LORA = {"mse": 1e-3, "scheme": "tree", "samples": 10}


def shortest_in(error):
    return float(re.search(r"the shortest that will do is ([\d.]+)s", str(error.value))[1])


@pytest.mark.parametrize(
    ("radio", "loss", "period"),
    [("lora-sf7", 0, 10), ("lora-sf7", 0.3, 40), ("lora-sf12", 0, 60), ("lora-sf12", 0.1, 500)],
)
def test_a_period_that_breaks_the_duty_cycle_names_the_shortest_that_does_not(radio, loss, period):
    options = {"radio": radio, "loss": loss, **LORA}
    with pytest.raises(UnreachableTargetError, match=r"node 1 would send .* limit is 1%") as error:
        plan("path:nodes=3", period=period, **options)
    shortest = shortest_in(error)
    schedule = plan("path:nodes=3", period=f"{shortest}s", **options)
    share = 10 * schedule.predicted.send_seconds_per_sample.max() / shortest
    assert 0.0099 <= share <= 0.01
    with pytest.raises(UnreachableTargetError, match="duty cycle"):
        redeployed(schedule, {"period": 0.99 * shortest})


@pytest.mark.parametrize(
    "radio", ["lora-sf12", {"like": "lora-sf7", "mac": {"keep_alive_seconds": 1}}]
)
def test_keep_alives_alone_may_break_it(radio):
    with pytest.raises(UnreachableTargetError, match="no period will do"):
        plan("star:nodes=30", radio=radio, loss=0.3, period="1d", **LORA)


def test_a_period_must_hold_the_slots():
    options = {"radio": "cc2420", **LORA}
    with pytest.raises(UnreachableTargetError, match=r"shorter than the 0\.07 s") as error:
        plan("star:nodes=6", period="50ms", **options)
    assert plan("star:nodes=6", period=shortest_in(error), **options).slotframe.length == 7


def test_a_longer_vector_must_fit_the_period_too(tmp_path):
    schedule = plan("path:nodes=3", mse=1e-3, robust=True, radio="cc2420", samples=10, period=1)
    with pytest.raises(InputError, match="--period 1s is shorter"):
        run(schedule, tmp_path / "run", backend="inline", samples=20_000)
    assert not (tmp_path / "run").exists()
    with connect(schedule, "inline") as network:
        with pytest.raises(InputError, match="--period 1s is shorter"):
            network.average(np.ones((20_000, 3)))
        assert network.average(np.ones((100, 3))) == pytest.approx(1, abs=0.2)


def test_survivors_that_need_longer_go_on_and_say_so():
    options = {"mse": 1e-3, "scheme": "tree", "radio": "cc2420", "samples": 1, "channels": 1}
    wheel = nx.wheel_graph(7)
    for i, j, link in wheel.edges(data=True):
        link["pdr"] = 1 if 0 in (i, j) else 0.5
    slots = plan(wheel, **options).slotframe.length
    survivors = replan(plan(wheel, period=slots / 100, **options), lost=[0])
    assert survivors.deployment.period_seconds == pytest.approx(survivors.slotframe.length / 100)
    assert survivors.deployment.radio.mac.channels == 1
    assert "figures are for a period of" in survivors.notes[-1]


@pytest.mark.parametrize(
    ("period", "between", "every"), [(10, 0, 6), (31, 0, 1), (60, 0, 1), (61, 1, 1), ("1h", 59, 1)]
)
def test_no_clock_goes_a_minute_without_a_packet(period, between, every):
    deployment = plan("path:nodes=2", radio="cc2420", period=period, **LORA).deployment
    assert (deployment.keep_alives, deployment.windows_a_keep_alive) == (between, every)


def test_the_ideal_link_layer_has_days_but_no_sleep_and_no_delay():
    options = {"radio": "cc2420", "mac": "ideal", "battery": "1kJ", **LORA}
    plain = plan("path:nodes=3", **options).predicted
    timed = plan("path:nodes=3", period="1h", **options).predicted
    assert timed.joules_per_sample == plain.joules_per_sample
    assert timed.battery_days == pytest.approx(plain.averages_per_battery / 24)
    assert (timed.latency_seconds, timed.joules_by_cause, plain.duty_cycle) == (None, None, None)
