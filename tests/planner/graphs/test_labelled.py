"""Tables that carry labels, as pandas' do, are matched by name."""

import numpy as np
import pytest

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
