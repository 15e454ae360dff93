"""Roots, trees and dropped nodes on the map."""

import shutil

import networkx as nx
import numpy as np
import pytest

from orchestrator import audit
from orchestrator.reporting.pages import write_page
from orchestrator.reporting.pages.trees import trees_of
from planner import plan
from tests.orchestrator.reporting.pages.markup import panel, parse, share, styled, words
from tests.orchestrator.reporting.pages.runs import LABELS, drawn, ran
from tests.paths import ROOT
from tests.streams import slow_readings

RELEASED = ROOT / "tests" / "data"


def in_squares(chart):
    """The labels of the nodes that are marked as roots."""
    squares = {(share(one, "x"), share(one, "y")) for one in styled(chart, "rect", "root")}
    dots = [dot for dot in chart.iter("circle") if (share(dot, "cx"), share(dot, "cy")) in squares]
    return sorted(int(words(dot).split(":")[0].removeprefix("node ")) for dot in dots)


@pytest.mark.parametrize(
    "options",
    [
        {"mse": 1e-3},
        {"mse": 1e-3, "identical": True},
        {"mse": 1e-3, "scheme": "tree"},
        {"mse": 1e-2, "window": 1},
        {"mse": 0.3, "scheme": "relay"},  # the root gathers from nobody
    ],
)
def test_the_middle_of_a_path_is_marked_as_the_root(options):
    chart = panel(drawn(ran("path:nodes=5", 20, **options)), "network")
    assert in_squares(chart) == [2]
    assert [one.text for one in styled(chart, "text", "of-root")] == ["2"]
    assert styled(chart, "i", "root")


@pytest.mark.parametrize("options", [{"mse": 1e-2, "scheme": "paper"}, {"mse": 100}])
def test_consensus_and_silence_have_no_root(options):
    assert not in_squares(panel(drawn(ran("path:nodes=3", 20, **options)), "network"))


def test_nodes_that_need_no_average_still_send_their_sums_toward_the_root():
    (tree,) = trees_of(plan("path:nodes=5", node_mse=[9, 9, 1e-3, 9, 9], scheme="relay"))
    assert tree.roots == [2]
    assert sorted(tree.gathered.tolist()) == [[0, 1], [1, 2], [3, 2], [4, 3]]
    assert not len(tree.spread)


@pytest.mark.slow
def test_every_root_of_a_streams_forest_is_marked():
    fit = slow_readings(300, 30, pace=1e-3)
    report = ran("path:nodes=30", 20, mse=1e-3, window=1, fit=fit)
    # Only the sum of a root is forwarded, so the roots are those that begin a lattice.
    lattice = report.schedule.coefficients.lattice
    roots = np.unique(report.schedule.messages.sender[lattice[lattice >= 0]]).tolist()
    assert len(roots) > 1
    assert in_squares(panel(drawn(report), "network")) == roots


def test_each_tree_of_a_lifetime_plan_has_its_own_map_with_its_root_and_its_share():
    report = audit(RELEASED / "format2-radio" / "run")  # a ring of four nodes
    relay = report.schedule.coefficients
    sender = report.schedule.messages.sender
    section = panel(drawn(report), "trees")
    percentages = [float(one.text.split()[2].removesuffix("%")) for one in section.iter("h3")]
    assert len(percentages) == 3
    assert percentages == pytest.approx(100 * relay.shares, abs=0.05)
    for turn, chart in enumerate(styled(section, "div", "map")):
        lines, _ = styled(chart, "path", "gathered")
        assert lines.get("d").count("M") == 3
        # Every node is heard from before the root spreads the average, and the root last of all.
        in_order = list(dict.fromkeys(sender[relay.turn == turn].tolist()))
        assert in_squares(chart) == in_order[-1:]


def test_a_single_tree_is_drawn_only_on_the_network():
    assert panel(drawn(ran("path:nodes=3", 20, mse=1e-3)), "trees") is None


@pytest.fixture
def after_a_loss(tmp_path):
    """The folder of a run that lost node 0 of four."""
    return shutil.copytree(RELEASED / "format2-survivors" / "run", tmp_path / "run")


def map_in(folder, report):
    write_page(folder, report)
    return panel(parse((folder / "report.html").read_text(encoding="utf-8")), "network")


def test_a_lost_node_stays_on_the_map_crossed_out(after_a_loss):
    chart = map_in(after_a_loss, audit(after_a_loss))
    (dot,) = styled(chart, "circle", "dropped")
    assert words(dot) == "node 0: dropped, and not in the average"
    assert len({(one.get("cx"), one.get("cy")) for one in chart.iter("circle")}) == 4
    (cut,) = styled(chart, "path", "cut")
    assert f"{share(dot, 'cx'):.2f},{share(dot, 'cy'):.2f}" in cut.get("d")
    assert in_squares(chart) == [2]
    assert not styled(chart, "p", "unplaced")


@pytest.mark.parametrize(
    "replacement", ["format2-survivors/scenario.toml", "format2/run/schedule.json"]
)
def test_a_lost_node_is_still_named_without_the_first_schedule(after_a_loss, replacement):
    report = audit(after_a_loss)
    shutil.copy(RELEASED / replacement, after_a_loss / "schedule.json")
    (line,) = styled(map_in(after_a_loss, report), "p", "unplaced")
    assert words(line) == "Dropped during the run, at places unknown: 0"


def test_nodes_left_out_of_the_graph_are_named_as_text():
    graph = nx.path_graph(["a", "b", "c"])
    graph.add_nodes_from([*LABELS, *(f"spare {i}" for i in range(10))])
    chart = panel(drawn(ran(graph, 20, mse=1e-2, largest_component=True)), "network")
    (line,) = styled(chart, "p", "unplaced")
    names = [words(one) for one in line.iter("span")]
    assert LABELS[1] in names
    assert names[-1] == "and 3 more"
