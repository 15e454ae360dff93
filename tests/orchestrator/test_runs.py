"""The run folder."""

import json

import numpy as np
import pytest

from orchestrator import Link, RunFailedError, audit, load_schedule, run, save_schedule
from planner import InputError, plan


@pytest.fixture(scope="module")
def schedule():
    return plan("ring:nodes=4", mse=1e-2, rounds=3)


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_the_report_can_be_recomputed_from_the_files(schedule, tmp_path):
    data = schedule.source.draw(70_001, seed=3)
    folders = {backend: tmp_path / backend for backend in ("process", "inline")}
    for backend, folder in folders.items():
        run(schedule, folder, backend=backend, data=data, capture=True)
        measured = json.loads((folder / "report.json").read_text())["measured"]
        captured = sum(map(len, contents(folder / "capture").values()))
        assert captured == measured["payload_bytes"] < measured["frame_bytes"]
        assert measured["link_bytes"] == 2 * measured["frame_bytes"]
        assert measured["bits_per_sample"] == pytest.approx(8 * captured / 70_001, rel=1e-12)
        errors = np.load(folder / "estimates.npy") - data.mean(axis=1, keepdims=True)
        assert measured["node_mse"] == pytest.approx((errors**2).mean(axis=0), rel=1e-9)
        assert audit(folder).passed
    one, other = (contents(folder) for folder in folders.values())
    for name in one:
        assert one[name] == other[name] or name.name.startswith(("report", "events"))


def test_a_saved_schedule_runs_to_the_same_bytes(schedule, tmp_path):
    save_schedule(schedule, tmp_path / "schedule.json")
    loaded = load_schedule(tmp_path / "schedule.json")
    first, second = (run(one, backend="inline", samples=500) for one in (schedule, loaded))
    assert first.estimates.tobytes() == second.estimates.tobytes()
    assert (
        first.estimates.tobytes()
        != run(loaded, backend="inline", samples=500, seed=1).estimates.tobytes()
    )


def test_a_finished_run_is_replaced_only_when_asked(schedule, tmp_path):
    run(schedule, tmp_path, backend="inline", samples=50, capture=True)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        run(schedule, tmp_path, backend="inline")
    with pytest.raises(InputError, match="no links to emulate"):
        run(schedule, tmp_path, backend="inline", overwrite=True, link=Link(loss=0.1))
    assert contents(tmp_path) == before
    run(schedule, tmp_path, backend="inline", samples=60, overwrite=True)
    assert audit(tmp_path).estimates.shape == (60, 4)
    names = "estimates.npy events.jsonl notes.txt report.html report.json schedule.json"
    assert sorted(path.name for path in tmp_path.iterdir()) == names.split()


@pytest.mark.parametrize("name", ["estimates.npy", "schedule.json", "capture"])
def test_a_users_file_under_a_runs_name_is_kept(name, schedule, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        run(schedule, tmp_path, backend="inline", samples=9)
    assert (tmp_path / name).read_text() == "mine"


def test_two_runs_cannot_share_a_folder(schedule, tmp_path):
    def intrude(event):
        if event["event"] == "run_started":
            with pytest.raises(InputError, match="another run is writing"):
                run(schedule, tmp_path, backend="inline", overwrite=True)
            with pytest.raises(RunFailedError, match="has not finished"):
                audit(tmp_path)

    assert run(schedule, tmp_path, backend="inline", samples=9, on_event=intrude).passed


def test_an_interrupted_run_is_marked_partial(schedule, tmp_path):
    def interrupt(done, total):
        if done == total // 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(schedule, tmp_path, backend="inline", progress=interrupt)
    report = audit(tmp_path)
    assert (report.verdict, report.measured.mse) == ("partial", None)
    assert report.measured.payload_bytes > 0
    assert not (tmp_path / "estimates.npy").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"data": np.zeros((9, 3))}, "4 columns"),
        ({"data": np.full((9, 4), np.nan)}, "36 NaN"),
        ({"data": np.zeros((9, 4)), "samples": 10}, "9 rows"),
        ({"samples": 0}, "--samples"),
        ({"samples": 10**12}, "limit"),
        ({"seed": -1}, "--seed"),
        ({"timeout": 0}, "--timeout"),
        ({"backend": "proces"}, "did you mean 'process'"),
        ({"links": {(0, 2): Link()}}, "no link between 0 and 2"),
        ({"links": {(0, 9): Link()}}, "'9', which is not a node"),
    ],
)
def test_bad_input_leaves_no_folder(options, words, schedule, tmp_path):
    with pytest.raises(InputError, match=words):
        run(schedule, tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("report.json", lambda data: data[:900], "cut short"),
        ("report.json", lambda data: data.replace(b'"format": 2', b'"format": 9'), "newer report"),
        ("report.json", lambda data: data.replace(b'"link_bytes"', b'"x"'), "link_bytes"),
        (
            "report.json",
            lambda data: data.replace(b'"data_mean": [', b'"data_mean": [1, '),
            "damaged",
        ),
        ("estimates.npy", lambda data: data[:200], "cut short"),
    ],
)
def test_a_damaged_folder_is_refused(name, damage, words, schedule, tmp_path):
    run(schedule, tmp_path, backend="inline", samples=50)
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=words):
        audit(tmp_path)
