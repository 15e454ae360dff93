"""What a run may change of a plan for a radio: the loss and the battery."""

import json
import math
from pathlib import Path

import pytest

from orchestrator import Link, audit, connect, run, save_schedule
from planner import InputError, plan


@pytest.fixture(scope="module")
def lossy():
    return plan("grid:nodes=9", mse=1e-4, radio="cc2420", mac="ideal", loss=0.2, samples=2000)


def is_lossless(report):
    return report.measured.on_air.tries == report.measured.on_air.packets


def test_a_loss_of_zero_replaces_the_planned_one(lossy, meanwire):
    save_schedule(lossy, "plan.json")
    found = json.loads(meanwire("run plan.json -o run --backend inline --loss 0 --json").out)
    assert found["measured"]["joules_per_sample"] == pytest.approx(53.6e-6, rel=0.02)
    assert "the links lost fewer packets than planned" in found["audit"]["findings"][0]


def test_however_it_is_given(lossy):
    by_link = {(lossy.nodes[i], lossy.nodes[j]): Link(loss=0) for i, j in lossy.edges}
    for options in ({"loss": 0}, {"loss": "0%"}, {"link": Link(loss=0)}, {"links": by_link}):
        assert is_lossless(run(lossy, backend="inline", samples=300, **options))
    with connect(lossy, "inline", loss=0) as network:
        network.average(lossy.source.draw(300, 0))
    assert is_lossless(network.report())


def test_a_link_that_names_no_loss_keeps_the_planned_one(lossy):
    usual = run(lossy, backend="inline", samples=300)
    slow = run(lossy, samples=300, link=Link(latency=0.001), links={(0, 1): Link(jitter=0.001)})
    assert slow.measured.on_air == usual.measured.on_air
    assert not is_lossless(slow)


@pytest.mark.parametrize(
    "planned",
    ["plan.json", "--graph grid:nodes=9 --mse 1e-4 --radio cc2420"],
    ids=["file", "flags"],
)
def test_a_run_says_how_long_the_battery_lasts(lossy, meanwire, planned):
    save_schedule(lossy, "plan.json")
    said = meanwire("run", planned, "-o run --backend inline --samples 500 --battery 2500mAh")
    measured = json.loads(Path("run/report.json").read_text())["measured"]
    averages = 27e3 / (500 * max(measured["node_joules_per_sample"]))
    assert measured["averages_per_battery"] == pytest.approx(averages)
    assert audit("run").averages_per_battery == pytest.approx(averages)
    assert f"battery: 27 kJ lasts that node {math.floor(averages):,} averages" in said.out
    assert "whose battery lasts" in Path("run/report.html").read_text()


def test_a_live_network_counts_its_mean_call(lossy):
    with connect(lossy, "inline", battery="1kJ") as network:
        for length in (100, 300):
            network.average(lossy.source.draw(length, 0))
    report = network.report()
    most = 400 * max(report.measured.node_joules_per_sample)
    assert report.averages_per_battery == pytest.approx(2 * 1e3 / most)


def test_a_battery_needs_a_radio():
    with pytest.raises(InputError, match="--battery needs"):
        run(plan("path:nodes=2", mse=0.1), backend="inline", battery="1kJ")
