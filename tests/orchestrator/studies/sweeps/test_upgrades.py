"""A sweep's folder after an upgrade: it opens whole, and never mixes two versions' results."""

import csv
import json
import shutil
import subprocess
import sys
import tomllib
from hashlib import sha256

import pytest

from orchestrator import sweep
from orchestrator.studies import versions
from orchestrator.studies.sweeps import api
from planner import InputError
from planner.radio import RADIOS
from tests.paths import ROOT

SMALL = {"graph": "path:nodes=3", "scheme": "tree", "mse": 1e-2, "samples": 50, "jobs": 1}
# The arguments that made each folder of tests/data.
RELEASED = {
    "sweep1": SMALL | {"mse": "1e-1,1e-2", "seeds": 2},
    "sweep2": {
        "graph": "complete:nodes=3",
        "scheme": "meanwire,tree",
        "mse": 1e-2,
        "rounds": 1,
        "radio": "cc2420",
        "minimise": "energy",
        "battery": "1kJ",
        "loss": 0.1,
        "latency": "1ms",
        "samples": 50,
        "seeds": 2,
        "jobs": 1,
    },
    "sweep3": SMALL
    | {"window": "1,5", "samples": 10, "radio": "cc2420", "period": "20ms", "battery": "1kJ"},
}


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(api, "save_plot", lambda *_: None)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def released(name, tmp_path):
    return shutil.copytree(ROOT / "tests" / "data" / name, tmp_path / name)


def install(monkeypatch, name, *, restart):
    """As if another version of `name` had been installed."""
    upgraded = versions._installed_versions() | {name: "99"}
    monkeypatch.setattr(versions, "_installed_versions", lambda: upgraded)
    if restart:
        monkeypatch.setattr(versions, "_LOADED_VERSIONS", upgraded)


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_folder_opens_whole_and_loses_nothing(name, tmp_path):
    folder = released(name, tmp_path)
    before = contents(folder)
    notes = []
    sweep(out=folder, **RELEASED[name], note=notes.append)
    after = contents(folder)
    old, new = (csv.reader(one.pop("sweep.csv").decode().splitlines()) for one in (before, after))
    for old_line, new_line in zip(old, new, strict=True):
        assert new_line[: len(old_line)] == old_line
    assert after == before
    assert any("version of meanwire" in text for text in notes)


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.parametrize("more", [{"seeds": 3}, {"mse": 1e-3}, {"scheme": "meanwire,float32"}])
def test_a_released_folder_is_not_added_to(name, more, tmp_path):
    folder = released(name, tmp_path)
    before = contents(folder)
    with pytest.raises(InputError, match=r"version of meanwire.*cannot be mixed.*--overwrite"):
        sweep(out=folder, **RELEASED[name] | more)
    assert contents(folder) == before


def test_a_folder_from_before_the_slots_is_also_that_of_the_ideal_link_layer(tmp_path):
    found = sweep(out=released("sweep2", tmp_path), **RELEASED["sweep2"], mac="ideal")
    assert [row.latency_seconds for row in found.rows] == [None, None]


@pytest.mark.parametrize("other", [{"mac": "slotted", "channels": 2}, {"period": "1min"}])
def test_but_it_is_no_sweep_with_options_that_came_later(other, tmp_path):
    with pytest.raises(InputError, match=f"differs in .*--{next(iter(other))}"):
        sweep(out=released("sweep2", tmp_path), **RELEASED["sweep2"] | other)


def test_a_radio_object_is_known_by_the_fields_that_it_had_then(tmp_path):
    radio = RADIOS["cc2420"]
    then = [3 * 17.4e-3 / 250e3, 3 * 18.8e-3 / 250e3, 17, 116, 250_000, 3, "cc2420"]
    journal = released("sweep2", tmp_path) / "sweep.jsonl"
    by_name, by_fields = (sha256(json.dumps(one).encode()).hexdigest() for one in ("cc2420", then))
    journal.write_text(journal.read_text().replace(by_name, by_fields))
    assert len(sweep(out=journal.parent, **RELEASED["sweep2"] | {"radio": radio}).rows) == 2


def test_a_released_sweep_over_windows_keeps_its_periods_and_its_refusal(tmp_path):
    found = sweep(out=released("sweep3", tmp_path), **RELEASED["sweep3"])
    assert [(row.window, row.period_seconds) for row in found.rows] == [(5, 0.1)]
    assert found.period_too_short == (("tree", 1e-2, 1),)


def test_a_first_format_journal_that_lists_a_radios_loss_still_opens(tmp_path):
    options = SMALL | {"radio": "cc2420", "loss": 0.2}
    first = sweep(out=tmp_path, **options)
    journal = tmp_path / "sweep.jsonl"
    heading, runs = journal.read_text().split("\n", 1)
    settings = json.loads(heading)["settings"] | {"--loss": "a digest"}
    journal.write_text(json.dumps({"format": 1, "settings": settings}) + "\n" + runs)
    assert sweep(out=tmp_path, **options) == first
    with pytest.raises(InputError, match="differs in the graph"):
        sweep(out=tmp_path, **options | {"loss": 0.3})


def test_overwrite_does_everything_again_and_the_folder_can_then_grow(tmp_path):
    folder = released("sweep1", tmp_path)
    found = sweep(out=folder, **SMALL, overwrite=True)
    assert found.versions == versions.current_versions()
    assert set(contents(folder)) == {"sweep.csv", "sweep.jsonl", "sweep-plans/tree_0.01.json"}
    assert len((folder / "sweep.jsonl").read_text().splitlines()) == 2
    assert sweep(out=folder, **SMALL, seeds=2) == sweep(**SMALL, seeds=2)


@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize("name", ["meanwire", "numpy", "scipy"])
def test_an_upgrade_is_refused_by_name(name, restart, tmp_path, monkeypatch):
    first = sweep(out=tmp_path, **SMALL)
    install(monkeypatch, name, restart=restart)
    with pytest.raises(InputError, match=f"another version of {name}.*99.*1 new run;"):
        sweep(out=tmp_path, **SMALL, seeds=2)
    assert sweep(out=tmp_path, **SMALL).versions == first.versions


def test_old_code_that_is_still_loaded_does_not_pass_for_the_new(tmp_path, monkeypatch):
    install(monkeypatch, "meanwire", restart=False)
    sweep(out=tmp_path, **SMALL)
    install(monkeypatch, "meanwire", restart=True)
    with pytest.raises(InputError, match="another version of meanwire"):
        sweep(out=tmp_path, **SMALL, seeds=2)


def test_every_package_of_the_wheel_is_in_the_digest():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert sorted(versions.PACKAGES) == sorted(packages)


@pytest.mark.slow
def test_a_copy_of_the_code_goes_on_with_a_sweep_until_one_line_of_it_changes(tmp_path):
    folder = tmp_path / "out"
    sweep(out=folder, **SMALL)
    for package in versions.PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)

    def resume(seeds):
        flags = [f"--{name}={value}" for name, value in (SMALL | {"seeds": seeds}).items()]
        command = [sys.executable, "-m", "orchestrator", "sweep", *flags, "--json", "-o", folder]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert len(json.loads(resume(seeds=2).stdout)["rows"]) == 2
    with (tmp_path / "node" / "rounds.py").open("a") as source:
        source.write("CHANGED = True\n")
    refused = resume(seeds=3)
    assert refused.returncode == 2
    assert "another version of meanwire" in refused.stderr
