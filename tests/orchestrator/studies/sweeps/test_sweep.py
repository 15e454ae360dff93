"""A sweep's figures, its refusals, and how it takes up earlier work."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from orchestrator import Link, run, sweep
from orchestrator.studies.sweeps import api
from planner import InputError, Source, UnreachableTargetError, plan

GRAPH = "path:nodes=3"
SMALL = {"scheme": "tree", "mse": "1e-2", "samples": 100, "jobs": 1}
COMMAND = f"sweep --graph {GRAPH} --jobs 1 -o out"
READINGS = np.random.default_rng(0).normal(5, 2, size=(100, 3))


@pytest.fixture
def work(monkeypatch):
    """Lists each plan and run that is made. No figure is drawn, which would take most time."""
    done = []

    def planning(*problem, **options):
        done.append((options["scheme"], options.get("mse")))
        return plan(*problem, **options)

    def running(schedule, **options):
        done.append(options["seed"])
        return run(schedule, **options)

    monkeypatch.setattr("orchestrator.cases.plan", planning)
    monkeypatch.setattr("orchestrator.cases.run", running)
    monkeypatch.setattr(api, "save_plot", lambda *_: None)
    return done


def swept(out=None, graph=GRAPH, source=None, **options):
    return sweep(graph, source, out, **SMALL | options)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def table(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


@pytest.mark.slow
def test_each_row_is_what_a_plan_and_a_run_of_their_own_measure(meanwire):
    result = meanwire(
        COMMAND, "--mse 1e-2,1e-3 --scheme tree,paper --seeds 2 --seed 5 --samples 99"
    )
    assert result.code == 0
    expected = [["scheme", "target", "seed", "bits_per_sample", "mse", "rounds"]]
    for scheme in ("tree", "paper"):
        for target in (1e-2, 1e-3):
            schedule = plan(GRAPH, scheme=scheme, mse=target)
            for seed in (5, 6):
                got = run(schedule, backend="inline", samples=99, seed=seed).measured
                row = (scheme, target, seed, got.bits_per_sample, got.mse, schedule.rounds)
                expected.append(list(map(str, row)))
    lines = Path("out/sweep.csv").read_text().splitlines()
    assert [line.split(",")[:6] for line in lines] == expected
    assert {row["format"] for row in table("out")} == {"1"}
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert b"/FontFile2" in Path("out/sweep.pdf").read_bytes()  # TrueType


def test_only_what_is_missing_is_done_and_the_table_is_that_of_one_sweep(work, tmp_path):
    swept(tmp_path / "parts", seeds=2)
    assert work == [("tree", 1e-2), 0, 1]
    work.clear()
    more = {"scheme": ["float32", "tree"], "mse": np.array([1e-1, 1e-2, 1e-1]), "seeds": 3}
    swept(tmp_path / "parts", **more)
    assert work == [
        *(("float32", 1e-1), 0, 1, 2),
        *(("float32", 1e-2), 0, 1, 2),
        *(("tree", 1e-1), 0, 1, 2),
        2,
    ]
    work.clear()
    assert len(swept(tmp_path / "parts", rounds="auto").rows) == 1
    swept(tmp_path / "parts", **more)
    assert work == []
    swept(tmp_path / "whole", **more)
    assert table(tmp_path / "parts") == table(tmp_path / "whole")


def test_a_half_written_line_and_a_damaged_plan_are_made_again(work, tmp_path):
    whole = swept(tmp_path, seeds=3)
    for path in (tmp_path / "sweep.jsonl", tmp_path / "sweep.csv", *tmp_path.glob("*/*.json")):
        path.write_bytes(path.read_bytes()[:-40])
    work.clear()
    assert swept(tmp_path, seeds=3) == whole == swept(tmp_path, seeds=3)
    assert work == [("tree", 1e-2), 2]
    assert (tmp_path / "sweep.csv").read_text() == whole.to_csv()


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"graph": "ring:nodes=3"}, "the graph"),
        ({"source": Source.signal_plus_noise(3, 2.0)}, "the source"),
        ({"data": READINGS[::-1]}, "the data"),
        ({"samples": 50}, "--samples"),
        ({"rounds": 9}, "--rounds"),
        ({"mse": None, "max_node_mse": 1e-2}, "the kind of target"),
        ({"radio": "cc2420", "loss": 0.2}, "the graph"),
    ],
)
def test_other_settings_are_refused_unless_they_may_overwrite(work, tmp_path, other, named):
    first = {"source": Source.signal_plus_noise(3), "data": READINGS}
    swept(tmp_path, **first)
    (tmp_path / "mine.txt").write_text("kept")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"differs in .*{named}.*--overwrite"):
        swept(tmp_path, **first | other)
    assert contents(tmp_path) == before
    assert swept(tmp_path, **first | other, overwrite=True) == swept(**first | other)
    assert (tmp_path / "mine.txt").read_text() == "kept"


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("sweep.csv", "my own table", "sweep.csv exists"),
        ("sweep.jsonl", "", "is not a sweep"),
        ("sweep.jsonl", json.dumps({"format": 4}), "upgrade"),
    ],
)
def test_files_that_it_cannot_take_up_are_left_alone(tmp_path, name, text, said):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=said):
        swept(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_two_sweeps_cannot_share_a_folder(work, tmp_path):
    with pytest.raises(InputError, match="is writing to"):
        swept(tmp_path, progress=lambda *_: swept(tmp_path))


def test_a_target_out_of_reach_is_a_note_and_is_not_planned_twice(work, tmp_path):
    options = {"graph": "complete:nodes=3", "scheme": "tree, float32", "rounds": 1}
    for _ in range(2):
        notes = []
        found = swept(tmp_path, **options, note=notes.append)
        assert [row.scheme for row in found.rows] == ["float32"]
        assert any(text.startswith("tree cannot reach --mse 0.01") for text in notes)
    assert work == [("tree", 1e-2), ("float32", 1e-2), 0]
    before = contents(tmp_path)
    with pytest.raises(UnreachableTargetError, match="no scheme can reach"):
        swept(tmp_path, rounds=1, overwrite=True)
    assert contents(tmp_path) == before


def test_a_setting_holds_where_it_applies_and_simulation_is_marked(work, meanwire):
    result = meanwire(COMMAND, "--bits 20 --scheme paper,tree --quantizer ideal-vq --samples 100")
    assert "--quantizer does not apply to tree" in result.err
    assert [row["simulated"] for row in table("out")] == ["True", "False"]
    assert result.out.count("simulated") == 1


def test_flags_replace_a_scenarios_target_and_scheme(work, meanwire):
    Path("one.toml").write_text('bits = 30\nscheme = "tree"\nsamples = 100')
    meanwire(COMMAND, "one.toml")
    meanwire(COMMAND, "one.toml --mse 0.1,0.2 --scheme float32 --overwrite")
    assert work == [("tree", None), 0, ("float32", 0.1), 0, ("float32", 0.2), 0]


def test_json_holds_every_row_and_what_was_out_of_reach(work, meanwire):
    flags = "--graph complete:nodes=3 --mse 1e-2 --rounds 1 --scheme tree,float32 --seeds 2"
    document = json.loads(meanwire(COMMAND, flags, "--samples 100 --json").out)
    stored = table("out")
    assert len(stored) == 2
    for row, line in zip(document.pop("rows"), stored, strict=True):
        written = {name: "" if value is None else str(value) for name, value in row.items()}
        assert written.items() <= line.items()
    (unreachable,) = document.pop("unreachable")
    assert "takes 2 rounds" in unreachable.pop("reason")
    assert unreachable == {"scheme": "tree", "target": 1e-2}
    assert document.pop("versions")["numpy"] == np.__version__
    assert document == {"format": 1, "target_kind": "mse", "samples": 100, "minimise": "bits"}


def test_the_table_gives_the_joules_and_the_batterys_life(work, meanwire):
    flags = "--mse 1e-2 --scheme tree --samples 100 --radio cc2420 --battery 1kJ"
    printed = meanwire(COMMAND, flags).out
    (row,) = table("out")
    averages = 1e3 / 100 / float(row["worst_node_joules_per_sample"])
    assert float(row["averages_per_battery"]) == pytest.approx(averages)
    assert f"{1e6 * float(row['joules_per_sample']):.4g} uJ" in printed
    assert f"{int(averages):,}" in printed


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "exactly one of"),
        ("--mse 1e-2 --bits 9", "found --mse and --bits"),
        ("--mse ,", "at least one value"),
        ("--mse 1e-2,small", "'small' is not a number"),
        ("--mse 1e-2,nan", "finite"),
        ("--mse 1e-2,0", "more than zero"),
        ("--mse 1e-2 --scheme paper,tre", "did you mean 'tree'"),
        ("--mse 1e-2 --seeds 0", "--seeds"),
        ("--mse 1e-2 --seeds 99999999999", "past the limit"),
        ("--mse 1e-2 --seed -1", "--seed "),
        ("--mse 1e-2 --samples 0", "--samples"),
        ("--mse 1e-2 --latency soon", "latency must be"),
        ("--mse 1e-2 --radio cc2420 --loss 1", "loss can be at most"),
        ("--mse 1e-2 --timeout 0", "--timeout"),
        ("--bits 9 --radio cc2420 --minimise energy", "needs an error target"),
        ("--mse 1e-2 --radio cc2420 --minimise energy --quantizer ideal-vq", "real bytes"),
        ("--mse 1e-2 --jobs 0", "--jobs"),
        ("--mse 1e-2 --rounds few", "--rounds"),
        ("--mse 1e-2 --quantizer e9", "--quantizer must be one of"),
        ("--mse 1e-2 --scheme tree --coding memoryless", "does not apply"),
        ("--mse 1e-2 --backend remote", "--backend"),
        ("--mse 1e-2 -o file", "is a file"),
        ("--mse 1e-2 -o file/below", "cannot write"),
    ],
)
def test_mistakes_are_refused_before_any_planning(work, meanwire, flags, said):
    Path("file").touch()
    result = meanwire(COMMAND, flags)
    assert (result.code, work, Path("out").exists()) == (2, [], False)
    assert said in result.err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"schemes": ["tree"]}, "did you mean 'scheme'"),
        ({"data": READINGS[:, :2]}, "3 columns"),
        ({"data": READINGS, "samples": 101}, "100 rows"),
        ({"link": 0.1}, "must be a Link"),
        ({"links": {(0, 2): Link(loss=0.1)}}, "no link between"),
    ],
)
def test_so_are_those_made_in_python(work, options, said):
    with pytest.raises(InputError, match=said):
        swept(**options)
    assert work == []


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
@pytest.mark.parametrize(("graph", "mse"), [(GRAPH, "9,1e-2"), ("path:nodes=1", "1")])
def test_no_bits_and_no_error_can_be_drawn(tmp_path, graph, mse):
    assert swept(tmp_path, graph, mse=mse).rows[0].bits_per_sample == 0
