"""Files of each released format must open whole in every later release."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from orchestrator import audit, load_schedule, run, sweep
from orchestrator.cli.scenario import read_scenario
from orchestrator.reporting.auditing.reports import report_to_json
from planner.schedules.file_format import schedule_to_json
from tests.paths import DATA

RELEASED = sorted(DATA.glob("format*"))
each_release = pytest.mark.parametrize("folder", RELEASED, ids=lambda path: path.name)


def numbers(figure):
    return np.ravel(list(figure.values()) if isinstance(figure, dict) else figure or []).tolist()


@each_release
def test_a_schedule_loses_nothing(folder):
    path = folder / "run" / "schedule.json"
    stored, loaded = json.loads(path.read_text()), json.loads(schedule_to_json(load_schedule(path)))
    assert loaded.pop("predicted").items() >= stored.pop("predicted").items()
    assert {key: loaded[key] for key in stored} | {"format": 0} == stored | {"format": 0}


@each_release
def test_a_run_folder_keeps_its_figures_and_its_verdict(folder):
    stored = json.loads((folder / "run" / "report.json").read_text())
    loaded = json.loads(report_to_json(audit(folder / "run")))
    if stored["measured"].get("in_slots"):
        # That forecast is made afresh, through sums whose last digits differ between processors.
        for name, figure in stored["predicted"].items():
            assert numbers(loaded["predicted"][name]) == pytest.approx(numbers(figure), rel=1e-9)
        stored["predicted"] = {}
    for part in ("conditions", "measured", "predicted"):
        assert loaded[part].items() >= stored[part].items()
    assert loaded["verdict"] == stored["verdict"] == "pass"


@each_release
def test_a_scenario_and_its_schedule_still_give_the_same_bytes(folder, tmp_path):
    scenario = read_scenario(folder / "scenario.toml")
    old = audit(folder / "run")
    assert scenario.get("quantizer") == ("e8" if old.schedule.window is None else None)
    assert (scenario.get("window"), scenario["links"][0]["loss"]) == (old.schedule.window, 0.3)
    options = {"samples": scenario.get("samples"), "seed": scenario.get("seed"), "capture": True}
    options["data"] = np.load(scenario["data"]) if "data" in scenario else None
    if old.history:
        options["data"] = options["data"][:, old.survivors]
        old = replace(old, estimates=old.estimates[:, old.survivors])
    new = run(old.schedule, tmp_path, backend="inline", **options)
    assert new.estimates == pytest.approx(old.estimates, abs=1e-12)
    before, after = (
        {path.name: path.read_bytes() for path in (one / "capture").iterdir()}
        for one in (folder / "run", tmp_path)
    )
    assert after == before
    assert new.measured.copy_bytes == old.measured.copy_bytes
    assert new.measured.on_air == old.measured.on_air
    for name in ("node_joules_per_sample", "latency_seconds"):
        assert getattr(new.measured, name) == pytest.approx(getattr(old.measured, name))


def test_a_sweep_is_taken_up_with_nothing_done_again(tmp_path):
    shutil.copytree(stored := DATA / "sweep1", tmp_path / "sweep")
    steps = []
    options = {"mse": "1e-1,1e-2", "scheme": "tree", "seeds": 2, "samples": 50, "jobs": 1}
    found = sweep(
        "path:nodes=3", out=tmp_path / "sweep", progress=lambda *step: steps.append(step), **options
    )
    assert steps == [("sweeping", 4, 4)]
    for old, new in zip(
        *(text.splitlines() for text in ((stored / "sweep.csv").read_text(), found.to_csv())),
        strict=True,
    ):
        assert set(old.split(",")) <= set(new.split(","))
