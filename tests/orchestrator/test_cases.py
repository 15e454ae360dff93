"""`compare` and `sweep` pose a problem as `run` does: from flags, a scenario and Python."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from orchestrator import Link, compare, load_schedule, plan, run, sweep
from planner import InputError, Source
from tests.paths import CASES

SIX = CASES / "six.csv"
FIGURES = ("bits_per_sample", "mse", "joules_per_sample")
# Each is added to a path of three nodes and an MSE of 0.01.
PROBLEMS = {
    "data": {"data": "three.csv"},
    "part of the data": {"data": "three.csv", "samples": 150},
    "data and a source": {"data": "three.csv", "noise_variance": 4.0},
    "data and node weights": {"data": "three.csv", "node_weights": "weights.csv"},
    "data and a radio": {"data": "three.csv", "radio": "cc2420", "minimise": "lifetime"},
    "data with a gap": {"data": "gap.csv", "missing": "drop"},
    "a lossy radio": {"radio": "cc2420", "minimise": "energy", "loss": 0.3, "samples": 200},
}


@pytest.fixture(autouse=True)
def _files(meanwire, monkeypatch):
    """In the folder where the command runs. No figure is drawn, which would take most time."""
    monkeypatch.setattr("orchestrator.studies.sweeps.api.save_plot", lambda *_: None)
    readings = np.random.default_rng(0).normal([20, 22, 24], 2, size=(200, 3))
    np.savetxt("three.csv", readings, delimiter=",")
    Path("gap.csv").write_text(Path("three.csv").read_text() + "20,,24\n")
    Path("weights.csv").write_text("1\n2\n5\n")


def as_flags(options):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())


def as_scenario(options, tables=""):
    keys = "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())
    Path("scenario.toml").write_text(keys + tables)
    return "scenario.toml"


def figures(record):
    return [record[name] for name in FIGURES]


def by_each_command(meanwire, given):
    """What `run`, `compare` and `sweep` each measure of the default scheme."""
    ran = meanwire("run", given, "--backend inline --json -o run").out
    compared = meanwire("compare", given, "--scheme meanwire --json").out
    swept = meanwire("sweep", given, "--scheme meanwire --jobs 1 --json -o sweep").out
    return [
        json.loads(ran)["measured"],
        json.loads(compared)["schemes"][0],
        json.loads(swept)["rows"][0],
    ]


@pytest.mark.parametrize("spell", [as_flags, as_scenario])
def test_the_default_wins_on_data_that_is_fitted(meanwire, spell):
    shutil.copy(SIX, "six.csv")
    given = spell({"graph": "ring:nodes=6", "data": "six.csv", "mse": 1e-2})
    ours, tree = json.loads(meanwire("compare", given, "--scheme tree --json").out)["schemes"]
    assert (round(ours["bits_per_sample"]), round(tree["bits_per_sample"])) == (48, 55)
    assert (ours["audit_passed"], tree["audit_passed"]) == (True, True)
    assert not tree["beats_default"]


def test_python_fits_an_array_or_a_file_as_if_it_were_asked_to():
    readings = np.loadtxt(SIX, delimiter=",")
    problem = {"graph": "ring:nodes=6", "mse": 1e-2, "schemes": ["tree"]}
    fitted = compare(source=Source.fit(readings), data=readings, **problem)
    assert compare(data=readings, **problem) == compare(data=SIX, **problem) == fitted


@pytest.mark.parametrize("spell", [as_flags, pytest.param(as_scenario, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.slow) if "radio" in name else name for name in PROBLEMS],
)
def test_every_way_to_ask_measures_the_same(meanwire, name, spell):
    options = {"graph": "path:nodes=3", "mse": 1e-2, **PROBLEMS[name]}
    ran, *others = by_each_command(meanwire, spell(options))
    others.append(vars(compare(**options, schemes=[])["meanwire"]))
    others.append(vars(sweep(**options, scheme="meanwire", jobs=1).rows[0]))
    for other in others:
        assert figures(other) == figures(ran)


@pytest.mark.parametrize(("described", "mean"), [({}, 22), ({"noise_variance": 4.0}, 0)])
def test_a_scenarios_data_is_fitted_unless_it_describes_a_source(meanwire, described, mean):
    given = as_scenario({"graph": "path:nodes=3", "mse": 1e-2, "data": "three.csv", **described})
    assert meanwire("plan", given, "-o plan.json").code == 0
    planned = load_schedule("plan.json").source.mean
    assert planned.mean() == pytest.approx(mean, abs=0.5)


def test_a_radio_is_planned_for_the_loss_and_the_datas_length(meanwire):
    given = "--graph path:nodes=2 --mse 1e-2 --data two.csv --radio cc2420 --loss 20% --scheme tree"
    np.savetxt("two.csv", np.loadtxt("three.csv", delimiter=",")[:, :2], delimiter=",")
    (row,) = json.loads(meanwire("sweep", given, "--jobs 1 --json -o sweep").out)["rows"]
    schedule = load_schedule("sweep/sweep-plans/tree_0.01.json")
    assert schedule.deployment.samples == 200
    assert schedule.network.delivery.tolist() == [[0.8, 0.8]]
    compared = json.loads(meanwire("compare", given, "--json").out)
    assert compared["backend"] == "inline"
    assert figures(compared["schemes"][1]) == figures(row)
    assert row["audit"] == "pass"


@pytest.mark.slow
def test_a_radios_losses_are_planned_for_and_run_with_link_by_link(meanwire):
    options = {"graph": "ring:nodes=3", "mse": 1e-2, "samples": 400, "radio": "cc2420", "loss": 0.1}
    given = as_scenario(options, "[[links]]\nbetween = [0, 1]\nloss = 0.6\n")
    ran, *others = by_each_command(meanwire, given)
    entry = compare(**options, schemes=[], links={(0, 1): Link(loss=0.6)})["meanwire"]
    for other in (*others, vars(entry)):
        assert figures(other) == figures(ran)
    assert entry.schedule.network.delivery[:, 0] == pytest.approx([0.4, 0.9, 0.9])
    assert entry.audit_passed
    lossless = compare(**options | {"loss": 0}, schemes=[])["meanwire"]
    assert lossless.joules_per_sample < entry.joules_per_sample


@pytest.mark.slow
def test_without_a_radio_frames_are_lost_and_sent_again(meanwire):
    options = {"graph": "path:nodes=3", "mse": 1e-2, "samples": 100}
    whole = run(plan("path:nodes=3", mse=1e-2), backend="inline", samples=100).measured
    flags = as_flags(options | {"scheme": "meanwire", "loss": 0.7, "latency": "1ms"})
    compared = json.loads(meanwire("compare", flags, "--json").out)
    swept = json.loads(meanwire("sweep", flags, "--jobs 1 --json -o sweep").out)
    assert compared["backend"] == "process"
    for row in (*compared["schemes"], *swept["rows"]):
        assert row["bits_per_sample"] == whole.bits_per_sample
        assert row["link_bytes"] > whole.link_bytes
        assert row["seconds"] is not None
    assert "link bytes" in meanwire("sweep", flags, "-o sweep").out
    with pytest.raises(InputError, match="differs in the links"):
        sweep(out="sweep", **options, scheme="meanwire", loss=0.2, latency="1ms")


@pytest.mark.parametrize("command", ["compare", "sweep --jobs 1 -o out"])
@pytest.mark.parametrize("spell", [as_flags, as_scenario])
def test_the_inline_backend_says_that_it_loses_no_frames(meanwire, command, spell):
    given = spell({"graph": "path:nodes=2", "mse": 1e-2, "loss": 0.1, "backend": "inline"})
    result = meanwire(command, given, "--scheme tree --samples 100")
    assert result.code == 0
    assert "the inline backend has no links, so none is emulated" in result.err
    assert "link bytes" not in result.out
