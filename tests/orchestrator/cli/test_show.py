import csv
import io
import re
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

from orchestrator import save_schedule
from orchestrator.cli import main
from planner import plan

PAPER = {"coding": "memoryless", "readout": "state"}
LABELS = [
    "=1+1",
    "+A1",
    "-2+3",
    "@SUM(1)",
    " =1",
    "\t=1",
    "-3",
    "-1.5e3",
    'a;=1,"b"',
    "$\\x{$",
    "東京",
]


@pytest.fixture
def show(tmp_path, monkeypatch, capsys):
    """Saves a schedule and runs the command on it; gives the exit code and both outputs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def call(schedule, *options, source="schedule.json"):
        save_schedule(schedule, "schedule.json")
        monkeypatch.setattr(sys, "argv", ["meanwire", "show", source, *options])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture(scope="module")
def schedule():
    return plan(nx.path_graph([-2, -1, 0, 7]), rounds=3, emse_db=1, **PAPER)


@pytest.fixture(scope="module")
def hostile():
    return plan(nx.path_graph([*LABELS, "\x1b[2J[red]\n"]), rounds=2, emse_db=1, **PAPER)


def cells(output, name):
    rows = [line.split() for line in output.splitlines()]
    return [cell for row in rows if row[:1] == [name] for cell in row[1:]]


def test_the_table_has_each_rate_and_the_totals(show, schedule):
    code, output, _ = show(schedule, source=".")
    assert code == 0
    for label, rates in zip(schedule.nodes, schedule.rate.T, strict=True):
        assert cells(output, str(label)) == [f"{bits:.2f}" for bits in (*rates, rates.sum())]
    assert cells(output, "total")[-1] == f"{schedule.predicted.bits_per_sample:.2f}"


def test_many_rounds_fit_the_window_and_many_nodes_repeat_the_heading(show):
    large = plan("ring:nodes=55", rounds=20, emse_db=1, **PAPER)
    table = show(large)[1].split("55 nodes")[0]
    assert max(map(len, table.splitlines())) <= 80
    assert cells(table, "54")[:-1] == [f"{bits:.2f}" for bits in large.rate[:, 54]]
    assert table.count("node \\ round") == 2 * table.count("messages") > 2


def test_silence_is_a_dot_and_can_be_plotted(show, tmp_path):
    code, output, _ = show(plan(nx.empty_graph(1), mse=1), "--plot", "silent.svg")
    assert (code, cells(output, "0")) == (0, [".", "0.00"])
    assert "grey is silent" in (tmp_path / "silent.svg").read_text(encoding="utf-8")


def test_csv_keeps_every_digit_and_negative_labels(show, schedule):
    output = show(schedule, "--csv")[1]
    table = np.genfromtxt(io.StringIO(output), delimiter=",", names=True).reshape(4, 3).T
    assert table["node"][0].tolist() == [-2, -1, 0, 7]
    assert table["round"][:, 0].tolist() == [0, 1, 2]
    assert np.array_equal(table["rate"], schedule.rate)
    assert np.array_equal(table["distortion"], schedule.distortion)


def test_csv_holds_no_formula(show, hostile):
    output = show(hostile, "--csv")[1]
    labels = [row["node"] for row in csv.DictReader(io.StringIO(output))][::2]
    assert labels == [*(f"'{one}" for one in LABELS[:5]), r"\t=1", *LABELS[6:], r"\x1b[2J[red]\n"]
    by_semicolon = csv.reader(io.StringIO(output), delimiter=";")
    assert {len(row) for row in by_semicolon} == {1}


def test_labels_are_text_on_the_terminal_and_in_a_plot(show, hostile, tmp_path):
    code, output, _ = show(hostile, "--plot", "rates.svg")
    assert code == 0
    assert not re.search("[\x1b\t]", output)
    assert len(cells(output, r"\x1b[2J[red]\n")) == 3
    drawn = {element.text for element in ElementTree.parse(tmp_path / "rates.svg").iter()}
    assert {"$\\x{$", "東京", r"\x1b[2J[red]\n"} <= drawn
    assert not any("mathdefault" in text for text in drawn if text)


@pytest.mark.parametrize(("name", "start"), [("new/a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_a_plot_takes_its_format_from_its_name(show, schedule, tmp_path, name, start):
    code, output, _ = show(schedule, "--csv", "--plot", name)
    assert (code, len(output.splitlines())) == (0, 13)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.bmp", "must end in .png, .svg or .pdf"),
        ("taken.png", "it is a folder"),
        ("schedule.json/a.png", "schedule.json is not a folder"),
    ],
)
def test_a_bad_plot_path_is_refused_before_anything_is_printed(
    show, schedule, tmp_path, name, message
):
    (tmp_path / "taken.png").mkdir()
    code, output, errors = show(schedule, "--plot", name)
    assert (code, output) == (2, "")
    assert message in errors


@pytest.mark.parametrize(("source", "message"), [("a.toml", "meanwire plan"), ("b.json", "b.json")])
def test_what_is_not_a_schedule_is_refused(show, schedule, source, message):
    code, _, errors = show(schedule, source=source)
    assert code == 2
    assert message in errors
