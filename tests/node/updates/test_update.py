"""What counts as an update, and how its values are read and written."""

from collections import defaultdict, namedtuple
from types import MappingProxyType

import numpy as np
import pytest

from node.updates.averaging import Averaging
from node.updates.nesting import is_nested
from node.updates.update import Update

Layer = namedtuple("Layer", "weight bias")
ONE = np.ones(2)


@pytest.mark.parametrize(
    ("given", "stacking", "otherwise"),
    [
        ([1.0, 2], False, False),
        ([[1.0], [2.0]], False, False),
        ([np.float32(1), np.float32(2)], False, False),
        (ONE, False, False),
        ([ONE, ONE], False, True),
        ((ONE, [1, 2], range(2)), False, True),
        ([ONE, np.ones(3)], True, True),
        ([[ONE], [ONE, ONE]], True, True),
        ([{"w": 1.0}], True, True),
        ({}, True, True),
    ],
)
def test_a_list_that_numpy_can_stack_stays_one_array(given, stacking, otherwise):
    assert is_nested(given, stacks=True) == stacking
    assert is_nested(given, stacks=False) == otherwise


def passed_through(given, shaped):
    update = Update(given)
    averaging = Averaging(update, shaped=shaped)
    for start in range(0, update.size, 100):
        averaging.put(start, averaging[start : min(start + 100, update.size)])
    return averaging.result()


@pytest.mark.parametrize("shaped", [False, True])
def test_containers_keep_their_types_and_share_nothing_with_the_result(shaped):
    wide = np.arange(3 * 400.0).reshape(3, 400)
    count = np.array([5])
    given = defaultdict(list, layer=Layer(wide, wide[::-1, ::7]), more=MappingProxyType({1: count}))
    found = passed_through(given, shaped)
    assert (type(found), found.default_factory, type(found["layer"])) == (defaultdict, list, Layer)
    np.testing.assert_equal(found, {**given, "more": {1: count}})
    assert not np.shares_memory(found["more"][1], count)
    assert not np.shares_memory(found["layer"].weight, wide)


def test_keys_are_matched_whatever_their_order():
    one = Update({"b": ONE, "a": 3 * ONE, "n": 1})
    other = Update({np.str_("a"): 3 * ONE, "n": 2, "b": ONE})
    assert one.shapes == other.shapes == (("['a']", (2,)), ("['b']", (2,)))
    assert one.digest() == other.digest()
    assert (one.power, one.exponent) == (5, 2)


def test_noise_cannot_carry_a_value_past_its_type_and_coarse_types_are_warned_of():
    averaging = Averaging(Update({"a": np.ones(2, np.float16), "b": ONE}), shaped=True)
    averaging.put(0, np.array([65_530.0, -1e6, 1, 1]))
    assert "rounding to float16" in averaging.warnings(mse=1.0)[0]
    assert averaging.warnings(mse=1e12) == []
    assert averaging.result()["a"].tolist() == [65_504, -65_504]
