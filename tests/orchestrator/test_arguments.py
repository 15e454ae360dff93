"""Python takes every flag under its own name, and refuses a bad value before anything starts."""

import pandas as pd
import pytest

import orchestrator
import planner


def test_flags_keep_their_spelling():
    places = [[0, 0], [1, 0], [2, 0], [9, 9]]
    schedule = planner.plan(
        places,
        radius=1.5,
        largest_component=True,
        noise_variance=2,
        mean=[1, 2, 3],
        mse=0.1,
        rounds="auto",
    )
    assert (schedule.nodes, schedule.source.variances, schedule.source.mean.tolist()) == (
        (0, 1, 2),
        (1, 2),
        [1, 2, 3],
    )
    report = orchestrator.run(schedule, samples=50, latency="1ms", bandwidth="2Mbit", loss="10%")
    assert report.conditions.link == orchestrator.Link(0.001, 0, 2e6, 0.1)
    found = orchestrator.compare("path:nodes=2", scheme="tree, float32", mse=0.1, samples=50)
    assert [one.name for one in found.schemes] == ["meanwire", "tree", "float32"]


@pytest.mark.parametrize(
    "options",
    [
        {"latency": "soon"},
        {"loss": 2},
        {"link": 0.1},
        {"links": {(0, 1): "slow"}},
        {"capture": "no"},
        {"on_death": "replay"},
        {"backend": ["process"]},
        {"samples": 2.5},
        {"restarts": -1},
        {"timeout": "long"},
        {"backend": "remote", "listen": 7400},
        {"missing": "guess"},
        {"data": pd.DataFrame({"time": ["noon"], 0: ["warm"], 1: [2.0]})},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_bad_value_is_refused_before_anything_starts(options, tmp_path):
    events = []
    word = list(options)[-1].replace("_", "-").replace("data", "'warm' on row 1")
    with pytest.raises(planner.InputError, match=word):
        orchestrator.run(
            planner.plan("path:nodes=2", mse=0.1),
            tmp_path / "run",
            on_event=events.append,
            **options,
        )
    assert (events, list(tmp_path.iterdir())) == ([], [])


def test_a_scenario_holds_a_whole_sweep(meanwire, tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.studies.sweeps.api.save_plot", lambda *_: None)
    (tmp_path / "s.toml").write_text(
        'graph = "path:nodes=2"\nmse = "1e-1,1e-2"\nscheme = "tree"\n'
        "seeds = 2\njobs = 1\nsamples = 50\n"
    )
    assert meanwire("sweep s.toml -o out").code == 0
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")[["target", "seed"]].values.tolist() == [
        [0.1, 0],
        [0.1, 1],
        [0.01, 0],
        [0.01, 1],
    ]


def test_a_run_says_what_it_assumes_about_a_file(tmp_path):
    (tmp_path / "late.csv").write_text("time,0,1\n2022-03-14,3,5\n2022-03-13,1,3\n")
    notes = []
    schedule = planner.plan("path:nodes=2", mse=1e-6, robust=True)
    report = orchestrator.run(
        schedule, backend="inline", data=tmp_path / "late.csv", note=notes.append
    )
    assert report.estimates[:, 0] == pytest.approx([2, 4], abs=0.01)
    assert any("in the order of their times" in one for one in notes)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--peer-timeout 3", "--peer-timeout needs --backend remote"),
        ("--peer-timeout 0 --backend remote", "--peer-timeout must be a number of seconds"),
    ],
)
def test_the_peer_timeout_is_a_flag_of_remote_runs(meanwire, flags, words):
    assert words in meanwire("run --graph path:nodes=2 --mse 0.1 -o out", flags).err
