"""DataFrames and Series are matched by name."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from orchestrator import run
from planner import Source, plan
from planner.errors import InputError
from planner.graphs import as_network, from_positions
from planner.graphs.cycles import mixing_cycle


def links(network):
    return {"".join(sorted(network.nodes[end] for end in edge)) for edge in network.edges}


def test_an_adjacency_matrix_is_matched_by_name():
    values = [[1, 0, 0], [0, 1, 1], [1, 0, 0]]
    assert links(as_network(pd.DataFrame(values, list("abc"), list("bca")))) == {"ab", "bc"}
    with pytest.raises(InputError, match="do not include node 'c'"):
        as_network(pd.DataFrame(values, list("abc"), list("bda")))


def test_links_are_taken_from_source_and_target():
    frame = pd.DataFrame([[0.5, "a", "b"], [2, "b", "c"]], range(2), ["weight", "source", "target"])
    assert links(as_network(frame)) == {"ab", "bc"}


@pytest.mark.parametrize("labels", [None, ["c", "a", "b"]])
def test_positions_are_matched_by_name(labels):
    frame = pd.DataFrame([[45.1, 7.6], [45.2, 7.6], [45.3, 7.6]], list("abc"), ["lat", "lon"])
    network = from_positions(frame, 15, labels=labels)
    assert links(network) == {"ab", "bc"}
    assert network.positions[network.nodes.index("a")].tolist() == [7.6, 45.1]


PATH = [("gate", "shed"), ("shed", "pond"), ("pond", "mast")]
SHUFFLED = ["mast", "gate", "pond", "shed"]


def test_readings_are_matched_by_name_in_the_fit_and_in_the_run():
    values = np.random.default_rng(0).normal([30, 0, 20, 10], [5, 0.1, 1, 2], (2000, 4))
    frame = pd.DataFrame(values, range(2000), SHUFFLED)
    schedule = plan(PATH, Source.fit(frame), mse=1e-2)
    report = run(schedule, data=frame, backend="inline")
    assert schedule.nodes == ("gate", "shed", "pond", "mast")
    assert schedule.source.mean == pytest.approx([0, 10, 20, 30], abs=0.3)
    assert schedule.source.variance == pytest.approx([0.01, 4, 1, 25], rel=0.1)
    assert report.measured.data_mean == pytest.approx(schedule.source.mean)
    with pytest.raises(InputError, match="do not include node 'shed'"):
        run(schedule, data=pd.DataFrame(values, range(2000), ["mast", "gate", "pond", "barn"]))


def test_a_covariance_a_mean_and_limits_are_matched_by_name():
    mean = pd.Series([1, 2, 3, 4], ["shed", "pond", "mast", "gate"])
    covariance = pd.DataFrame(np.diag([4.0, 1, 3, 2])[::-1], SHUFFLED[::-1], SHUFFLED)
    limits = pd.Series([1e-2, 1e-6, 1e-2, 1e-2], SHUFFLED)
    schedule = plan(PATH, Source(mean, covariance), node_mse=limits)
    assert schedule.source.mean.tolist() == [4, 1, 2, 3]
    assert schedule.source.covariance.tolist() == np.diag([1, 2, 3, 4]).tolist()
    assert schedule.predicted.node_mse[0] <= 1e-6 * (1 + 1e-9) < schedule.predicted.node_mse[3]


def test_columns_that_name_no_node_are_taken_in_order():
    source = Source([1, 2, 3, 4], pd.DataFrame(np.eye(4), list("abcd"), list("abcd")))
    assert plan(PATH, source, mse=1e-2).source.mean.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("axis", [0, 1])
def test_numbers_sorted_along_one_axis_are_still_labels(axis):
    matrix = nx.to_pandas_adjacency(nx.Graph([(2, 0), (0, 1)])).sort_index(axis=axis)
    assert as_network(matrix).edges == ((0, 1), (0, 2))
    mean = pd.Series([30, 10, 20], [2, 0, 1]).sort_index()
    covariance = pd.DataFrame(np.diag([3.0, 1, 2]), [2, 0, 1], [2, 0, 1]).sort_index(axis=axis)
    source = Source(mean, covariance).for_nodes([0, 1, 2])
    assert (source.mean.tolist(), source.variance.tolist()) == ([10, 20, 30], [1, 2, 3])


def test_nodes_may_be_called_source_and_target():
    matrix = nx.to_pandas_adjacency(nx.path_graph(["source", "relay", "target"]))
    assert links(as_network(matrix)) == {"relaysource", "relaytarget"}


def test_a_square_table_of_links_is_not_a_matrix():
    network = as_network(pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4], "pdr": [90, 80, 70]}))
    assert network.nodes == (1, 2, 3, 4)
    assert network.delivery.tolist() == [[0.9, 0.9], [0.8, 0.8], [0.7, 0.7]]
    for pairs in (
        pd.DataFrame({"u": ["a", "b"], "v": ["b", "c"]}),
        pd.Series(["ab", "bc"]).map(tuple),
    ):
        assert links(as_network(pairs)) == {"ab", "bc"}


@pytest.mark.parametrize("dtype", [float, "Int64", object])
def test_a_missing_end_is_not_a_node(dtype):
    with pytest.raises(InputError, match="link 2 has a missing end"):
        as_network(pd.DataFrame({"source": [1, 2], "target": [2, None]}, dtype=dtype))


def test_a_sorted_table_of_positions_is_labelled_by_its_column():
    frame = pd.DataFrame({"id": [2, 0, 1], "x": [0.0, 1, 2], "y": 0}).sort_values("id")
    renamed = frame.rename(columns={"id": "mote"})
    for network in (from_positions(frame, 1), from_positions(renamed, 1, labels=renamed["mote"])):
        assert network.positions[:, 0].tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("columns", "nodes"),
    [
        (["C", " a", "B (K)"], "abc"),
        (pd.MultiIndex.from_product([["kelvin"], list("cab")]), "abc"),
        (["node 2", "node 0", "node 1"], range(3)),
        (["2", "0", "1"], range(3)),
    ],
)
def test_names_match_as_loosely_as_in_a_file(columns, nodes):
    source = Source.fit(pd.DataFrame([[3, 1, 2], [3, 1, 2]], columns=columns))
    assert source.for_nodes(list(nodes)).mean.tolist() == [1, 2, 3]


@pytest.mark.parametrize("columns", [None, [0, 1, 2], ["s0", "s1", "s2"]])
def test_columns_that_only_count_are_taken_in_order(columns):
    source = Source.fit(pd.DataFrame([[3, 1, 2], [3, 1, 2]], columns=columns))
    assert source.for_nodes([1, 2, 3]).mean.tolist() == [3, 1, 2]


def test_weights_are_matched_by_name():
    weights = [[0.5, 0.5, 0], [0.5, 0.25, 0.25], [0, 0.25, 0.75]]
    frame = pd.DataFrame(weights, list("abc"), list("abc")).loc[list("cba"), list("cba")]
    assert mixing_cycle(as_network([("a", "b"), ("b", "c")]), frame).tolist() == [weights]
