"""`meanwire compare`, and planning one scheme by name."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import orchestrator
from orchestrator.studies.comparison.results import Entry
from planner import Source

STAR = "--graph star:nodes=4 --samples 2000"


@pytest.mark.slow
def test_every_scheme_is_measured_and_its_saved_schedule_repeats_the_figures(meanwire):
    result = meanwire(f"compare {STAR} --mse 3e-2 --json -o race --plot race.svg")
    assert result.code == 0
    document = json.loads(result.out)
    assert document == json.loads(Path("race/comparison.json").read_text())
    rows = {row["name"]: row for row in document["schemes"]}
    assert document["format"] == 2
    assert {"meanwire", "paper", "progq", "yildiz-scaglione", "choco", "tree"} <= set(rows)
    for name, row in rows.items():
        schedule = orchestrator.load_schedule(f"race/schedules/{name}.json")
        measured = orchestrator.run(schedule, backend="inline", samples=2000).measured
        assert (row["bits_per_sample"], row["mse"]) == (measured.bits_per_sample, measured.mse)
        assert (row["rounds"], row["met_target"]) == (schedule.rounds, True)
        fewer = row["bits_per_sample"] < rows["meanwire"]["bits_per_sample"]
        assert row["beats_default"] == (fewer and not row["simulated"])
    assert Path("race/comparison.png").read_bytes().startswith(b"\x89PNG")
    assert ">simulated, reconstruction<" in Path("race.svg").read_text()
    assert "--overwrite" in meanwire(f"compare {STAR} --mse 3e-2 -o race").err


def test_a_scheme_that_cannot_reach_the_target_is_a_row_that_says_so(meanwire):
    command = "compare --graph complete:nodes=3 --mse 1e-3 --rounds 1 --scheme tree,progq"
    rows = json.loads(meanwire(command, "--json").out)["schemes"]
    assert [row["name"] for row in rows] == ["meanwire", "tree", "progq"]
    assert (rows[1]["bits_per_sample"], rows[1]["mse"], rows[1]["rounds"]) == (None, None, None)
    table = meanwire(command).out
    for said in ("cannot reach the target", "takes 2 rounds", "reconstruction", "beaten by:"):
        assert said in table


def test_a_scheme_that_cannot_keep_the_period_says_so_beside_the_others_figures():
    radio = {"radio": "cc2420", "period": "80ms", "battery": "1kJ", "samples": 200}
    found = orchestrator.compare("path:nodes=2", mse=1e-2, schemes=["tree-float32"], **radio)
    assert found.remarks(found["tree-float32"]) == ["cannot keep the period"]
    ours = found["meanwire"]
    measured = orchestrator.run(ours.schedule, backend="inline").measured
    stored = json.loads(found.to_json())["schemes"][0]
    assert stored["latency_seconds"] == measured.latency_seconds > 0
    assert stored["battery_days"] == measured.battery_days > 0
    assert stored["worst_node_duty_cycle"] == max(measured.duty_cycle)
    assert found.table()[0][-3:] == ["latency", "battery days", "duty cycle"]


@pytest.mark.parametrize(("target", "winner"), [("mse", "fewer bits"), ("bits", "less error")])
def test_only_a_real_run_that_meets_the_target_can_beat_the_default(target, winner):
    entries = (
        Entry("meanwire", bits_per_sample=10, mse=1.0, met_target=True),
        Entry("fewer bits", bits_per_sample=9, mse=1.1, met_target=True),
        Entry("less error", bits_per_sample=11, mse=0.9, met_target=True),
        Entry("missed", bits_per_sample=1, mse=0.1, met_target=False),
        Entry("failed", bits_per_sample=1, mse=0.1, met_target=True, audit_passed=False),
        Entry("simulated", bits_per_sample=1, mse=0.1, met_target=True, simulated=True),
    )
    found = orchestrator.Comparison(target, 1.0, "inline", 100, 0, entries)
    assert [one.name for one in entries if "beats our default" in found.remarks(one)] == [winner]


def test_a_failed_audit_ranks_last_and_leaves_no_winner_if_all_fail():
    failed = Entry("meanwire", bits_per_sample=10, met_target=True, audit_passed=False)
    sound = Entry("tree", bits_per_sample=20, met_target=True, audit_passed=True)
    found = orchestrator.Comparison("mse", 1.0, "inline", 100, 0, (failed, sound))
    assert found.ranked() == [sound, failed]
    assert found.conclusions()[0] == "our default is beaten by: tree"

    cheap = replace(sound, bits_per_sample=5, audit_passed=False)
    found = replace(found, schemes=(failed, cheap))
    (conclusion,) = found.conclusions()
    assert conclusion.startswith("no winner")
    assert [row[1] for row in found.table()[1:]] == ["audit failed", "audit failed"]
    assert not any(row["beats_default"] for row in json.loads(found.to_json())["schemes"])


def test_readings_that_overrun_a_range_are_a_miss_and_not_a_win():
    source = Source.signal_plus_noise(3)
    readings = source.draw(2000, seed=0) * 20
    schemes = ["paper", "progq"]
    found = orchestrator.compare(
        "complete:nodes=3", source, mse=1e-3, schemes=schemes, data=readings
    )
    assert found["paper"].met_target  # a dithered quantizer's error does not depend on its input
    assert found.remarks(found["progq"]) == ["missed the target", "audit failed", "reconstruction"]


def test_settings_of_our_own_scheme_add_a_row_and_leave_the_default_alone():
    found = orchestrator.compare(
        "path:nodes=3", bits=30, schemes=["paper"], coding="memoryless", readout="state"
    )
    assert found["custom"].mse == found["paper"].mse > found["meanwire"].mse


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "exactly one target"),
        ("--mse 1e-3 --scheme tre", "did you mean 'tree'"),
        ("--mse 1e-3 --plot race.gif", ".png"),
        ("--mse 1e-3 --backend remote", "--backend"),
        ("--mse 1e-3 --loss often", "loss must be a probability"),
        ("--mse 1e-9 --rounds 1 --scheme tree", "no scheme can reach"),
        ("--mse 1e-2 --scheme meanwire --radio cc2420 --period 1ms", "no scheme can keep"),
    ],
)
def test_mistakes_exit_with_2(meanwire, flags, said):
    result = meanwire(f"compare {STAR} {flags}")
    assert result.code == 2
    assert said in result.err


def test_an_option_that_a_scheme_cannot_take_is_left_out_with_a_note(meanwire):
    result = meanwire(f"compare {STAR} --mse 1e-2 --robust --scheme relay,tree")
    assert result.code == 0
    assert "--robust does not apply to tree, and is left out there" in result.err


def test_schemes_that_are_named_in_both_ways_are_all_compared():
    named = {"schemes": ["tree"], "scheme": "float32"}
    found = orchestrator.compare("path:nodes=2", mse=0.1, samples=50, robust=True, **named)
    assert [entry.name for entry in found.schemes] == ["meanwire", "tree", "float32"]


def test_a_scenarios_scheme_joins_the_race(meanwire, monkeypatch):
    monkeypatch.setattr("orchestrator.studies.comparison.api.USUAL_SCHEMES", ("meanwire", "tree"))
    Path("one.toml").write_text('graph = "path:nodes=2"\nmse = 1e-2\nscheme = "tree-float32"')
    rows = json.loads(meanwire("compare one.toml --samples 100 --json").out)["schemes"]
    assert [row["name"] for row in rows] == ["meanwire", "tree", "tree-float32"]


def test_the_scheme_is_a_scenario_key_and_the_flag_replaces_the_files_scheme(meanwire):
    problem = 'graph = "star:nodes=4"\nmse = 1e-2\n'
    Path("tree.toml").write_text(problem + 'scheme = "tree"')
    assert meanwire("run tree.toml -o run --backend inline").code == 0
    assert orchestrator.load_schedule("run/schedule.json").scheme["name"] == "tree"
    Path("ours.toml").write_text(problem + 'coding = "memoryless"')
    assert meanwire("plan ours.toml --scheme float32 -o plan.json").code == 0
    assert orchestrator.load_schedule("plan.json").scheme["name"] == "float32"
    assert "does not apply" in meanwire("plan tree.toml --quantizer e8").err
