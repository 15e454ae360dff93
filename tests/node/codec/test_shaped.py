"""The shaped quantizer: its error, its bits against closed forms, and its specification."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from node import codec
from node.codec.base import SHAPED, Coding, Context
from node.codec.dither import Dither
from node.codec.shapes.low_rank import Factors, fit_factors
from node.codec.shapes.tiles import Tiling, strip_shapes, strips_of
from node.errors import PayloadError
from node.frames import frame_limit
from tests.node.codec.test_portable_coder import portably
from tests.node.codec.test_quantizers import dithered_entropy
from tests.node.manual_node import payloads
from tests.node.manual_node.message import Coding as ManualCoding, Message
from tests.node.manual_node.shaped import tiles_of

KINDS = ("white", "low rank", "scaled", "dead", "sparse", "laplace", "cauchy", "offset", "zeros")


def matrix(kind, rows, columns, seed=0):
    random = np.random.default_rng(seed)
    white = random.normal(size=(rows, columns))
    low_rank = random.normal(size=(rows, 3)) @ random.normal(size=(3, columns))
    return {
        "white": white,
        "low rank": 10 * low_rank + white / 10,
        "scaled": white * np.exp(random.normal(size=(rows, 1)) + random.normal(size=columns)),
        "dead": white * (random.random((rows, 1)) < 0.6) * (random.random(columns) < 0.6),
        "sparse": 300 * white * (random.random(white.shape) < 0.03),
        "laplace": random.laplace(size=white.shape),
        "cauchy": random.standard_cauchy(white.shape),
        "offset": white + 1000,
        "zeros": 0 * white,
    }[kind]


def message(matrices, step, prediction=None, seed=0):
    values = np.concatenate([one.ravel() for one in matrices])
    tiles = [one.shape for one in matrices]
    return values, Context(Coding(SHAPED, step), Dither(seed, 1, 2, 3), prediction, tiles=tiles)


def bits_each(one, step, prediction=None):
    return 8 * len(codec.encode(*message([one], step, prediction)).payload) / one.size


TILES = st.lists(
    st.builds(
        matrix, st.sampled_from(KINDS), st.integers(1, 40), st.integers(1, 40), st.integers(0, 9)
    ),
    min_size=1,
    max_size=4,
)
STEPS = st.sampled_from([1e-9, 1e-3, 0.1, 1.0, 10.0, 1e4, 1e200])


@settings(max_examples=80)
@given(TILES, STEPS, st.sampled_from([None, 0.0, 1e-30, 0.7, 1e6]))
def test_what_is_decoded_is_plain_subtractive_dither_but_for_rows_of_zeros(matrices, step, gain):
    values, context = message(matrices, step)
    if gain is not None:
        context = context._replace(prediction=gain * (values + np.roll(values, 1) / 10))
    sent = codec.encode(values, context)
    assert len(sent.payload) < frame_limit(len(values)) - 64
    assert np.array_equal(codec.decode(sent.payload, len(values), context).values, sent.values)

    is_sent = np.concatenate([np.outer(one.any(1), one.any(0)).ravel() for one in matrices])
    dither = context.dither.uniform(int(is_sent.sum()))
    expected = np.zeros(len(values))
    expected[is_sent] = (np.rint(values[is_sent] / step + dither) - dither) * step
    assert np.array_equal(sent.values, expected)


def test_a_value_that_is_forwarded_under_another_prediction_keeps_every_bit():
    values, context = message([matrix(kind, 30, 20) for kind in KINDS], 0.01)
    heard = codec.encode(values, context).values
    again = codec.encode(heard, context._replace(prediction=0.9 * values))
    assert np.array_equal(again.values, heard)


@pytest.mark.parametrize("deviation", [0.03, 0.3, 1.0, 7.0, 300.0])
def test_white_values_take_their_entropy(deviation):
    spent = bits_each(matrix("white", 400, 100), 1 / deviation)
    assert spent == pytest.approx(dithered_entropy(deviation), abs=0.025)


def test_rows_and_columns_are_coded_at_their_own_scales():
    random = np.random.default_rng(0)
    scales = np.exp(random.normal(size=(300, 1)) + random.normal(size=200))
    ideal = np.log2(scales / 1e-3 * math.sqrt(2 * math.pi * math.e)).mean()
    assert ideal < bits_each(scales * random.normal(size=scales.shape), 1e-3) < ideal + 0.08


@pytest.mark.parametrize("shape", [(300, 100), (100, 300), (30, 30)])
def test_a_low_rank_part_costs_only_its_factors(shape):
    rows, columns = shape
    # The noise has a deviation of 10 steps. A factor's entry needs under 11 bits to match it.
    most = dithered_entropy(10) + 3 * (rows + columns) * 11 / (rows * columns)
    assert bits_each(matrix("low rank", *shape), 0.01) < most


def test_the_plans_prediction_is_used_only_as_far_as_it_holds():
    news = matrix("white", 100, 100)
    known = 30 * matrix("white", 100, 100, seed=1)
    alone = bits_each(news, 0.1)
    assert bits_each(news + known, 0.1, known.ravel() / 2) < alone + 0.02
    assert bits_each(news, 0.1, known.ravel()) == alone


def test_sparse_values_cost_little_more_than_their_places_and_sizes():
    places = stats.bernoulli(0.03).entropy() / math.log(2)
    assert bits_each(matrix("sparse", 300, 100), 1) < 1.5 * (places + 0.03 * dithered_entropy(300))


def test_the_factors_product_is_exact_even_where_nothing_else_is_left():
    random = np.random.default_rng(0)
    tile = (random.normal(size=(20, 4)) * [1e13, 1e10, 1e7, 1e4]) @ random.normal(size=(4, 12))
    factors = fit_factors(tile).rounded()
    assert factors.is_exact()
    exact = np.vectorize(Fraction)
    weights = np.array([Fraction(2) ** int(one) for one in factors.exponents])
    assert ((exact(factors.left) * weights) @ exact(factors.right) == factors.product()).all()
    with pytest.raises(PayloadError, match="too large"):
        Factors(factors.left * 2**30, factors.exponents, factors.right).checked()


def test_the_node_written_from_the_page_decodes_every_part():
    parts = set()
    for step in (1e-4, 0.5):
        values, context = message([matrix(kind, 24, 14) for kind in KINDS], step)
        prediction = np.where(np.arange(len(values)) < 24 * 14, values / 3, 0) + 1e-3
        context = context._replace(prediction=prediction)
        sent = codec.encode(values, context)
        dither = context.dither.uniform(len(values)).tolist()
        coding = ManualCoding(*context.coding)
        known = Message(coding, dither, prediction.tolist(), False, tiles=context.tiles)
        decoded = payloads.decode(sent.payload, known)
        assert decoded.values == sent.values.tolist()
        parts |= decoded.parts
    tails = {f"tail {tail}" for tail in range(4)}
    assert parts >= {"zeros", "gain", "offset", "factors", "levels", "low bits", "escape", *tails}


def test_the_portable_coder_gives_the_same_bytes():
    values, context = message([matrix(kind, 24, 14) for kind in KINDS], 0.05)
    sent = codec.encode(values, context)
    with portably():
        assert codec.encode(values, context).payload == sent.payload
        assert np.array_equal(codec.decode(sent.payload, len(values), context).values, sent.values)


def test_a_damaged_payload_raises_nothing_but_a_payload_error():
    values, context = message([matrix(kind, 12, 9) for kind in ("low rank", "dead", "scaled")], 0.1)
    payload = codec.encode(values, context).payload
    random = np.random.default_rng(0)
    decoded = 0
    for place in range(120):
        with suppress(PayloadError):
            damaged = payload[: place // 2] + random.bytes(place)
            assert codec.decode(damaged, len(values), context).values.shape == values.shape
            decoded += 1
    assert 0 < decoded < 120


@given(
    st.lists(st.lists(st.sampled_from([0, 1, 2, 7, 300, 600]), max_size=2), max_size=4), st.data()
)
def test_strips_and_tiles_hold_every_value_once(shapes, data):
    sizes = [math.prod(shape) for shape in shapes]
    numbers = np.split(np.arange(sum(sizes)), np.cumsum(sizes))
    strips = [
        one for at, shape in enumerate(shapes) for one in strips_of(numbers[at].reshape(shape))
    ]
    assert strip_shapes(shapes) == tuple(one.shape for one in strips)
    assert all(one.shape[1] <= 256 for one in strips)
    order = np.concatenate([[], *(one.ravel() for one in strips)])
    assert np.array_equal(np.sort(order), np.arange(sum(sizes)))

    start, stop = sorted(data.draw(st.integers(0, sum(sizes))) for _ in range(2))
    tiling = Tiling(strip_shapes(shapes))
    tiles = [strips[strip][rows, columns] for strip, rows, columns in tiling.tiles(start, stop)]
    assert np.array_equal(np.concatenate([[], *map(np.ravel, tiles)]), order[start:stop])
    assert tiling.shapes(start, stop) == tiles_of(strip_shapes(shapes), start, stop - start)
