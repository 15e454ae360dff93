import networkx as nx
import numpy as np
import pytest

from planner.errors import InputError
from planner.graphs.generators import generate
from tests.paths import DATA

GRAPHS = DATA / "graphs"


@pytest.mark.parametrize("seed", range(8))
def test_rgg_gives_the_reference_graphs(seed):
    expected = np.sort(np.loadtxt(GRAPHS / f"torus20-{seed}.edges", dtype=int), axis=1)
    network = generate(f"rgg:nodes=20,radius=0.35,seed={seed}")
    assert set(network.edges) == set(map(tuple, expected.tolist()))


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        ("ring:nodes=7", nx.cycle_graph(7)),
        ("Ring: nodes = 2", nx.path_graph(2)),
        ("path:nodes=5", nx.path_graph(5)),
        ("grid:rows=2,columns=4", nx.grid_2d_graph(2, 4)),
        ("grid:nodes=12", nx.grid_2d_graph(3, 4)),
        ("star:nodes=6", nx.star_graph(5)),
        ("complete:nodes=5", nx.complete_graph(5)),
        ("small-world:nodes=9,degree=4,rewire=0", nx.circulant_graph(9, [1, 2])),
    ],
)
def test_shapes(description, expected):
    network = generate(description)
    assert nx.is_isomorphic(nx.Graph(list(network.edges)), expected)
    assert len(np.unique(network.positions.round(9), axis=0)) == network.size
    assert network.notes == ()


@pytest.mark.parametrize("degree", [2, 3, 17])
def test_regular_graphs_are_regular_and_seeded(degree):
    first, again, other = (generate(f"regular:nodes=20,degree={degree},seed={s}") for s in "112")
    assert {len(row) for row in first.neighbours} == {degree}
    assert first.edges == again.edges != other.edges


def test_a_disconnected_draw_is_replaced_with_a_note():
    network = generate("rgg:nodes=20,radius=0.23")
    assert nx.is_connected(nx.Graph(list(network.edges)))
    assert "the first to be connected" in network.notes[0]


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("rnig:nodes=3", "did you mean 'ring'"),
        ("ring:node=3", "did you mean 'nodes'"),
        ("ring:12", "key=value"),
        ("ring:nodes=2.5", "whole number"),
        ("ring:nodes=0", "from 1"),
        ("ring:nodes=3,nodes=4", "twice"),
        ("rgg:nodes=20", "needs a value for radius"),
        ("rgg:nodes=20,radius=nan", "must be a number"),
        ("rgg:nodes=20,radius=0.01", "none of 100 draws.*raise the radius to"),
        ("grid:rows=5,nodes=12", "their product"),
        ("regular:nodes=5,degree=3", "product even"),
        ("small-world:nodes=9,degree=3", "must be even"),
        ("ring:nodes=1000000000000", "past the limit"),
        ("grid:rows=100000,columns=100000", "past the limit"),
        ("complete:nodes=5000", "links is past the limit"),
    ],
)
def test_bad_descriptions(description, message):
    with pytest.raises(InputError, match=message):
        generate(description)
