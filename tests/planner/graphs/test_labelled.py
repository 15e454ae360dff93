"""Tables that carry labels, as pandas' do, are matched by name."""

import numpy as np
import pytest

from orchestrator import run
from planner import Source, plan
from planner.errors import InputError
from planner.graphs import as_network, from_positions


class Frame:
    """As much of a DataFrame as meanwire looks at."""

    def __init__(self, values, index, columns):
        self.values, self.index, self.columns = values, list(index), list(columns)

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values, dtype=dtype or object)


def links(network):
    return {"".join(sorted(network.nodes[end] for end in edge)) for edge in network.edges}


def test_an_adjacency_matrix_is_matched_by_name():
    values = [[1, 0, 0], [0, 1, 1], [1, 0, 0]]
    assert links(as_network(Frame(values, "abc", "bca"))) == {"ab", "bc"}
    with pytest.raises(InputError, match="do not include node 'c'"):
        as_network(Frame(values, "abc", "bda"))


def test_links_are_taken_from_source_and_target():
    frame = Frame([[0.5, "a", "b"], [2, "b", "c"]], range(2), ["weight", "source", "target"])
    assert links(as_network(frame)) == {"ab", "bc"}


@pytest.mark.parametrize("labels", [None, ["c", "a", "b"]])
def test_positions_are_matched_by_name(labels):
    frame = Frame([[45.1, 7.6], [45.2, 7.6], [45.3, 7.6]], "abc", ["lat", "lon"])
    network = from_positions(frame, 15, labels=labels)
    assert links(network) == {"ab", "bc"}
    assert network.positions[network.nodes.index("a")].tolist() == [7.6, 45.1]


PATH = [("gate", "shed"), ("shed", "pond"), ("pond", "mast")]
SHUFFLED = ["mast", "gate", "pond", "shed"]


def test_readings_are_matched_by_name_in_the_fit_and_in_the_run():
    values = np.random.default_rng(0).normal([30, 0, 20, 10], [5, 0.1, 1, 2], (2000, 4))
    frame = Frame(values, range(2000), SHUFFLED)
    schedule = plan(PATH, Source.fit(frame), mse=1e-2)
    report = run(schedule, data=frame, backend="inline")
    assert schedule.nodes == ("gate", "shed", "pond", "mast")
    assert schedule.source.mean == pytest.approx([0, 10, 20, 30], abs=0.3)
    assert schedule.source.variance == pytest.approx([0.01, 4, 1, 25], rel=0.1)
    assert report.measured.data_mean == pytest.approx(schedule.source.mean)
    with pytest.raises(InputError, match="do not include node 'shed'"):
        run(schedule, data=Frame(values, range(2000), ["mast", "gate", "pond", "barn"]))


def test_a_covariance_a_mean_and_limits_are_matched_by_name():
    mean = Frame([1, 2, 3, 4], ["shed", "pond", "mast", "gate"], [])
    covariance = Frame(np.diag([4.0, 1, 3, 2])[::-1], SHUFFLED[::-1], SHUFFLED)
    limits = Frame([1e-2, 1e-6, 1e-2, 1e-2], SHUFFLED, [])
    schedule = plan(PATH, Source(mean, covariance), node_mse=limits)
    assert schedule.source.mean.tolist() == [4, 1, 2, 3]
    assert schedule.source.covariance.tolist() == np.diag([1, 2, 3, 4]).tolist()
    assert schedule.predicted.node_mse[0] <= 1e-6 * (1 + 1e-9) < schedule.predicted.node_mse[3]


def test_columns_that_name_no_node_are_taken_in_order():
    source = Source([1, 2, 3, 4], Frame(np.eye(4), "abcd", "abcd"))
    assert plan(PATH, source, mse=1e-2).source.mean.tolist() == [1, 2, 3, 4]
