"""Cycles of weights are built as described, and those that cannot average are refused."""

import numpy as np
import pytest

from planner import InputError, as_network
from planner.graphs.cycles import mixing_cycle
from tests.changing_links import MATCHINGS, passing_round, random_cycle

FOUR = as_network("complete:nodes=4")


@pytest.mark.parametrize("size", [1, 2, 3, 8, 12])
def test_one_peer_pairs_each_node_with_the_one_a_power_of_two_on(size):
    network = as_network(f"exponential:nodes={size}")
    cycle = mixing_cycle(network, "one-peer")
    assert len(cycle) == max(1, np.ceil(np.log2(size)))
    for k, node in np.ndindex(len(cycle), size):
        assert cycle[k, node, [node, (node + 2**k) % size]].min() >= 0.5
    assert (cycle.sum(axis=1) == 1).all()
    assert (cycle.sum(axis=2) == 1).all()
    used = np.triu((cycle + cycle.transpose(0, 2, 1)).any(axis=0), 1)
    assert network.edges == tuple(map(tuple, np.argwhere(used).tolist()))


def test_one_peer_names_a_missing_link_and_a_graph_that_has_it():
    with pytest.raises(InputError, match=r"nodes 0 and 2, which meet in round 1.*exponential"):
        mixing_cycle(as_network("ring:nodes=8"), "one-peer")


@pytest.mark.parametrize("seed", range(5))
def test_rounded_weights_are_repaired_to_keep_the_average(seed):
    exact = random_cycle(seed, 6, 3) @ random_cycle(seed + 9, 6, 3)
    repaired = mixing_cycle(as_network("complete:nodes=6"), exact.round(5))
    assert repaired == pytest.approx(exact, abs=5e-5)
    assert ((repaired == 0) == (exact == 0)).all()
    for axis in (1, 2):
        assert np.abs(repaired.sum(axis=axis) - 1).max() < 1e-14


def test_a_cycle_that_repeats_itself_is_cut_to_its_period():
    assert mixing_cycle(FOUR, [*MATCHINGS] * 3) == pytest.approx(MATCHINGS)
    assert len(mixing_cycle(FOUR, MATCHINGS[[0, 1, 0]])) == 3


def test_each_data_frame_of_a_cycle_is_matched_by_name():
    pandas = pytest.importorskip("pandas")
    network = as_network([("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")])
    first, second = (pandas.DataFrame(one, list("abcd"), list("abcd")) for one in MATCHINGS)
    shuffled = [first, second.loc[list("cadb"), list("bdac")]]
    assert mixing_cycle(network, shuffled) == pytest.approx(MATCHINGS)


GATHERING = np.array([[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
TURNING = passing_round(4, range(4), share=1)


@pytest.mark.parametrize(
    ("cycle", "message"),
    [
        ([MATCHINGS[0], GATHERING], "round 1 does not keep the average.*node 0 sums to 1.5"),
        ([MATCHINGS[0], GATHERING.T], "each row of the weight matrix of round 1"),
        ([MATCHINGS[0], passing_round(4, [0, 1])], "never mixes.*joins nodes 0 and 2"),
        ([TURNING, TURNING.T], "never mixes.*eigenvalue of 1 "),
        (TURNING, "does not converge"),
        ([passing_round(4, range(4), 2.0), MATCHINGS[1]], "never mixes.*eigenvalue"),
        ([passing_round(4, range(4), 1e200), passing_round(4, [3, 2, 1], 1e200)], "sum to 1"),
        (np.zeros((0, 4, 4)), r"its shape is \(0, 4, 4\)"),
        (np.zeros((2, 3, 3)), "K x 4 x 4"),
        ([MATCHINGS[0], np.eye(3)], "rectangular"),
        (MATCHINGS * np.nan, "NaN"),
        ("one_peer", "did you mean 'one-peer'"),
    ],
)
def test_a_cycle_that_cannot_average_is_refused_with_the_reason(cycle, message):
    with pytest.raises(InputError, match=message):
        mixing_cycle(FOUR, cycle)


def test_a_weight_needs_a_link():
    with pytest.raises(InputError, match=r"round 1 has 0\.4 between nodes 0 and 3"):
        mixing_cycle(as_network("path:nodes=4"), MATCHINGS)
