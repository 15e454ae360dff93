import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from orchestrator import run
from orchestrator.reporting.pages.network_map import draw_maps
from orchestrator.reporting.pages.projection import project
from planner import Network, as_network, from_positions, plan

TORUS = "rgg:nodes=20,radius=0.35,seed=0"


def chain(positions, geographic=False):
    size = len(positions)
    edges = tuple((i, i + 1) for i in range(size - 1))
    return Network(tuple(range(size)), edges, np.array(positions, dtype=float), geographic)


def mapped(graph):
    schedule = plan(graph, rounds=1, emse_db=1, coding="memoryless", readout="state")
    return draw_maps(run(schedule, backend="inline", samples=10)).network


def centres(drawing):
    circles = [element.attributes for element in drawing.elements if element.tag == "circle"]
    return np.array([[float(one[name][:-1]) for name in ("cx", "cy")] for one in circles])


def test_only_a_torus_wraps():
    torus = as_network(TORUS)
    assert project(torus).wraps
    assert not project(from_positions(torus.positions, 0.7)).wraps
    assert not project(from_positions(torus.positions, 2)).wraps


def test_no_link_crosses_the_torus_the_long_way():
    lengths = {}
    for element in mapped(TORUS).elements:
        if element.tag == "path":
            ends = np.array(re.findall(r"-?[\d.]+", element.attributes["d"]), float).reshape(-1, 4)
            lengths[element.attributes["class"]] = np.linalg.norm(ends[:, :2] - ends[:, 2:], axis=1)
    assert len(lengths["link"]) + len(lengths["link wrapped"]) / 2 == 77
    assert max(map(max, lengths.values())) < 35.1


def test_a_map_is_in_kilometres_even_across_the_date_line():
    projection = project(chain([[179, 59.5], [-179, 59.5], [179, 60.5]], geographic=True))
    east, north = projection.points[1:] - projection.points[0]
    assert projection.in_kilometres
    assert [*east, *north] == pytest.approx([111.2, 0, 0, 111.2], abs=0.1)


def test_north_is_up():
    drawing = mapped(chain([[0, 50], [0, 51], [0, 53]], geographic=True))
    top, middle, bottom = np.sort(centres(drawing)[:, 1])
    assert middle - top == pytest.approx(2 * (bottom - middle), abs=0.1)


def test_stacked_nodes_are_apart_and_a_level_floor_is_flat():
    stacked = project(chain([[0, 0, 0], [0, 0, 1], [1, 1, 0]]))
    assert pdist(stacked.points).min() > 0.5
    assert stacked.outline.shape == (12, 2, 2)
    level = project(chain([[0, 0, 1], [1, 0, 1], [1, 1, 1]]))
    assert level.points.tolist() == [[0, 0], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    "positions",
    [
        [[0, 0], [0, 0], [5, 5]],
        [[3, 3], [3, 3], [3, 3]],
        [[-1e308, 0], [0, 0], [1e308, 1]],
        [[1], [2], [4]],
    ],
)
def test_every_node_is_in_the_box_and_can_be_seen(positions):
    points = centres(mapped(chain(positions)))
    assert ((points >= 0) & (points <= 100)).all()
    assert pdist(points).min() > 1


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(12), nx.grid_2d_graph(15, 12), nx.balanced_tree(2, 4)]
)
def test_a_layout_follows_hops_and_repeats(graph):
    network = replace(as_network(nx.convert_node_labels_to_integers(graph)), positions=None)
    points = project(network).points
    hops = nx.floyd_warshall_numpy(graph)[np.triu_indices(len(graph), 1)]
    assert np.corrcoef(pdist(points), hops)[0, 1] > 0.85
    assert pdist(points).min() > 0.2
    assert np.array_equal(points, project(network).points)
