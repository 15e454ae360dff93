import networkx as nx
import numpy as np
import pytest

from planner.errors import InputError
from planner.graphs import as_network
from planner.graphs.cycles import mixing_cycle
from planner.graphs.weights import DESIGNS, mixing_matrix


def convergence_factor(matrix):
    return np.linalg.norm(matrix - 1 / len(matrix), 2)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    "graph", ["path:nodes=1", "path:nodes=2", "ring:nodes=6", "rgg:nodes=12,radius=0.35"]
)
def test_every_design_is_symmetric_local_and_converges(design, graph):
    network = as_network(graph)
    matrix = mixing_matrix(network, design)
    assert np.array_equal(matrix, matrix.T)
    assert np.abs(matrix.sum(axis=1) - 1).max() < 1e-15
    assert set(map(tuple, np.argwhere(np.triu(matrix, 1)).tolist())) <= set(network.edges)
    assert convergence_factor(matrix) < 0.99


def test_link_weights_on_a_triangle_with_a_tail():
    network = as_network([(0, 1), (0, 2), (1, 2), (2, 3)])
    ends = ([0, 0, 2], [1, 2, 3])
    assert mixing_matrix(network, "metropolis")[ends] == pytest.approx([1 / 3, 1 / 4, 1 / 4])
    assert mixing_matrix(network, "max-degree")[ends] == pytest.approx([1 / 4] * 3)
    # This graph's Laplacian has the eigenvalues 0, 1, 3 and 4.
    assert mixing_matrix(network, "best-constant")[ends] == pytest.approx([2 / 5] * 3)


def test_fastest_meets_the_known_optimum_on_a_path_and_wins_on_an_uneven_graph():
    path = mixing_matrix(as_network("path:nodes=7"), "fastest")
    assert convergence_factor(path) == pytest.approx(np.cos(np.pi / 7), abs=1e-6)
    network = as_network(nx.lollipop_graph(5, 3))
    factors = {design: convergence_factor(mixing_matrix(network, design)) for design in DESIGNS}
    assert factors.pop("fastest") < min(factors.values()) - 0.01


def test_fastest_refuses_a_graph_it_would_take_minutes_on():
    with pytest.raises(InputError, match="limited to 150 nodes"):
        mixing_matrix(as_network("ring:nodes=500"), "fastest")


def test_a_matrix_rounded_to_six_digits_is_repaired():
    network = as_network("rgg:nodes=20,radius=0.35")
    exact = mixing_matrix(network, "metropolis")
    repaired = mixing_cycle(network, exact.round(6))[0]
    assert np.abs(repaired.sum(axis=1) - 1).max() < 1e-15
    assert np.array_equal(repaired, repaired.T)
    assert repaired == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("metropolys", "did you mean 'metropolis'"),
        (np.eye(2), "must be 3 x 3"),
        (np.eye(3), "does not converge"),
        (np.full((3, 3), 1 / 3), "no link"),
        (
            [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]],
            "keep the average.*sums to 0.75",
        ),
        ([[0.6, 0.3, 0], [0.3, 0.4, 0.3], [0, 0.3, 0.7]], "node 0 sums to 0.9"),
        ([[0, 1, 0], [1, -1, 1], [0, 1, 0]], "eigenvalue of -2"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(InputError, match=message):
        mixing_cycle(as_network("path:nodes=3"), weights)


def test_rounding_does_not_hide_an_oscillation():
    cube = nx.to_numpy_array(nx.hypercube_graph(3))
    with pytest.raises(InputError, match="does not converge"):
        mixing_cycle(as_network(cube), (cube / 3).round(6))
