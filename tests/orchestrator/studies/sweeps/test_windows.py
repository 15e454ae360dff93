"""A sweep over windows, and what a slotted radio adds to any sweep."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orchestrator import plan, run, sweep
from orchestrator.studies.sweeps import api
from orchestrator.studies.sweeps.plot import draw
from planner import InputError, Source, UnreachableTargetError, as_network
from planner.radio import RADIOS

GRAPH = "path:nodes=3"
RADIO = {"radio": "cc2420", "period": "31s", "battery": "27kJ"}
SMALL = {"graph": GRAPH, "scheme": "tree", "mse": 1e-2, "samples": 8, "jobs": 1}
WINDOWS = SMALL | RADIO | {"window": [4, 2]}
FLAGS = f"--graph {GRAPH} --mse 1e-2 --scheme tree --samples 8"


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(api, "save_plot", lambda *_: None)


@pytest.fixture(scope="module")
def found():
    return sweep(**WINDOWS)


def test_each_row_is_a_run_at_its_own_period_on_the_same_whole_windows():
    source = Source.signal_plus_noise(3)
    readings = source.draw(15, seed=1)
    notes = []
    options = WINDOWS | {"window": "6, 2,4,2", "samples": None}
    rows = sweep(**options, source=source, data=readings, note=notes.append).rows
    assert [(row.window, row.period_seconds) for row in rows] == [(6, 93), (2, 31), (4, 62)]
    for row in rows:
        radio = RADIO | {"period": row.period_seconds}
        schedule = plan(GRAPH, source, scheme="tree", mse=1e-2, window=row.window, **radio)
        measured = run(schedule, backend="inline", data=readings[:12]).measured
        assert (row.mse, row.battery_days) == (measured.mse, measured.battery_days)
        assert row.worst_node_duty_cycle == max(measured.duty_cycle)
        assert row.latency_seconds == measured.latency_seconds
        assert row.delay_seconds == pytest.approx((row.window - 1) * 15.5 + row.latency_seconds)
    assert "only 12 of the 15 samples" in notes[0]
    assert "a reading every 15.5 s" in notes[1]


def test_a_single_window_keeps_its_period_its_length_and_its_keys(tmp_path):
    alone = sweep(**WINDOWS | {"window": "3,3"}, out=tmp_path)
    assert (alone.samples, alone.rows[0].period_seconds) == (8, 31)
    assert list(alone.by_case()) == [("tree", 1e-2)]
    assert (tmp_path / "sweep-plans" / "tree_0.01.json").exists()


def test_an_executor_makes_the_same_rows(found):
    with ThreadPoolExecutor(1) as executor:
        assert sweep(**WINDOWS, executor=executor) == found


def test_windows_can_be_added_while_the_pace_and_the_readings_stay(found, tmp_path):
    sweep(**WINDOWS, out=tmp_path)
    notes = []
    faster = WINDOWS | {"window": np.array([4, 2, 1]), "period": 15.5}
    assert sweep(**faster, out=tmp_path, note=notes.append).rows[:2] == found.rows
    assert "the folder already holds 2 of 3 runs" in notes
    for window, named in (([1, 2], "--period"), ([2, 6], "--samples"), (2, "--window")):
        with pytest.raises(InputError, match=f"differs in {named}"):
            sweep(**WINDOWS | {"window": window}, out=tmp_path)


def test_a_radios_options_count_by_their_meaning(tmp_path):
    network = as_network(GRAPH)
    first = SMALL | RADIO | {"graph": network, "period": "60s", "out": tmp_path}
    rows = sweep(**first).rows
    radio = RADIOS["cc2420"]
    for same in (
        {"period": 60},
        {"period": "1min"},
        {"battery": "2500mAh"},
        {"mac": "slotted", "channels": 16},
        {"radio": radio},
    ):
        assert sweep(**first | same).rows == rows
    for other, named in (
        ({"period": 61}, "--period"),
        ({"mac": "ideal"}, "--mac"),
        ({"channels": 1}, "--channels"),
        ({"radio": replace(radio, mac=replace(radio.mac, sleep_watts=0))}, "--radio"),
        ({"graph": replace(network, weak_links=((0, 2),))}, "the weak links"),
    ):
        with pytest.raises(InputError, match=f"differs in {named};"):
            sweep(**first | other)


def test_another_modulation_is_another_sweep(tmp_path):
    radio = RADIOS["lora-sf7"]
    sweep(**SMALL, radio=radio, out=tmp_path)
    with pytest.raises(InputError, match="differs in --radio;"):
        sweep(**SMALL, radio=replace(radio, lora=replace(radio.lora, coding_rate=6)), out=tmp_path)


def test_a_window_that_cannot_keep_its_period_is_listed_and_stops_no_other(tmp_path):
    for _ in ("made", "read"):
        notes = []
        some = sweep(
            **WINDOWS | {"window": "1,8", "period": "10ms"}, out=tmp_path, note=notes.append
        )
        assert [row.window for row in some.rows] == [8]
        assert some.table()[-1][:5] == ["tree", "cannot keep the period", "0.01", "1", "-"]
        assert notes[-1].startswith("tree cannot keep the period at --mse 0.01 with --window 1: ")
        (listed,) = json.loads(some.to_json())["unreachable"]
        assert (listed["window"], listed["period_too_short"]) == (1, True)
    assert "the period leaves points out" in draw(some).axes[0].lines[0].get_label()
    with pytest.raises(UnreachableTargetError, match="no scheme can keep the period"):
        sweep(**WINDOWS | {"period": "1ms"})


def test_the_figure_is_delay_against_battery_life(found):
    (axes,) = draw(found).axes
    points = [[row.battery_days, row.delay_seconds] for row in reversed(found.rows)]
    assert axes.lines[0].get_xydata().tolist() == points
    assert [(text.get_text(), list(text.xy)) for text in axes.texts] == [
        ("2", points[0]),
        ("4", points[1]),
    ]
    assert "a reading every 15.5 s" in axes.get_title("right")


def test_without_slots_it_is_the_cost_against_the_window():
    ideal = sweep(**WINDOWS, mac="ideal")
    assert all(row.battery_days and row.delay_seconds is None for row in ideal.rows)
    points = [[row.window, row.bits_per_sample] for row in reversed(ideal.rows)]
    assert draw(ideal).axes[0].lines[0].get_xydata().tolist() == points


@pytest.mark.parametrize("given", ["--window 4,2", "list.toml", "text.toml"])
def test_flags_and_scenarios_list_windows_for_a_sweep_alone(meanwire, given):
    Path("list.toml").write_text("window = [4, 2]")
    Path("text.toml").write_text('window = "4, 2"')
    printed = meanwire("sweep", FLAGS, given, "--jobs 1 --json -o out").out
    assert [row["window"] for row in json.loads(printed)["rows"]] == [4, 2]
    for command in ("plan", "run -o run", "compare"):
        result = meanwire(command, FLAGS, given)
        assert result.code == 2
        assert "only sweep takes a list" in result.err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"window": "1,0"}, "a whole number from 1, not 0"),
        ({"window": "1,ten"}, "not 'ten'"),
        ({"window": [1, 2.5]}, "not 2.5"),
        ({"window": [True, 2]}, "not True"),
        ({"window": []}, "at least one value"),
        ({"window": [3, 5]}, "a multiple of 15, but the run has 8 samples"),
        ({"window": [101, 103], "samples": None}, "a multiple of 10,403"),
        ({"samples": 0}, "--samples must be"),
        ({"samples": 9, "data": np.eye(8, 3)}, "the data's 8 rows"),
        ({"period": "200d"}, "a window of 4 a period of more than a year"),
        ({"period": "soon"}, "--period must be a time"),
        ({"radio": None, "battery": None}, "--period needs a radio"),
    ],
)
def test_mistakes_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        sweep(**WINDOWS | options)
