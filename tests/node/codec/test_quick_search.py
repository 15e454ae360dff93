"""The quick search for bands keeps the full one's promises, and takes about the same bits."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from node import codec
from node.codec.bands import choice
from node.codec.bands.models import gaussian_costs
from node.codec.bands.structure import stretches
from node.codec.base import Coding, Context
from node.codec.dither import Dither
from node.codec.entropy.integers import bit_lengths
from tests.node.codec.series import SHAPES, series

LONG = 4500  # samples: enough for the quick search to be taken


def send(values, step, seed=0, quick=True, prediction=None, quantizer="dithered"):
    coding = Coding(quantizer, step, 1.0, adaptive=True, share=0.01, quick=quick)
    context = Context(coding, Dither(seed, 1, 0, 0), prediction)
    sent = codec.encode(values, context)
    heard = codec.decode(sent.payload, len(values), context)
    assert heard.values.tobytes() == sent.values.tobytes()
    return sent


@settings(max_examples=30)
@given(
    name=st.sampled_from(SHAPES),
    count=st.integers(LONG, LONG + 500),
    step=st.sampled_from([1e-30, 1e-9, 0.01, 1.0, 40.0]),
    quantizer=st.sampled_from(["dithered", "e8"]),
    predicted=st.sampled_from([0, 1, 1e6]),
)
def test_listeners_decode_what_the_sender_kept(name, count, step, quantizer, predicted):
    values = series(name, count)
    prediction = predicted * series("walk", count, 1)
    sent = send(values, step, prediction=prediction, quantizer=quantizer)
    assert np.abs(sent.values - values).max() <= 20 * step + 1e-14 * np.abs(values).max()


@pytest.mark.parametrize("name", SHAPES)
def test_it_takes_the_bits_of_the_full_search(name):
    cases = [(series(name, 12_000, seed), step) for seed, step in enumerate((0.02, 0.2, 2.0))]
    quick, full = (
        sum(len(send(values, step, quick=quick).payload) for values, step in cases)
        for quick in (True, False)
    )
    assert quick <= 1.005 * full


@pytest.mark.parametrize("name", SHAPES)
def test_a_short_vector_keeps_the_full_searchs_bytes(name):
    values = series(name, 2880)
    assert send(values, 0.1).payload == send(values, 0.1, quick=False).payload


@pytest.mark.parametrize(("name", "step"), [("walk", 0.1), ("faint", 1.0), ("layers", 1.0)])
def test_the_error_is_unbiased_and_no_more_than_the_steps(name, step):
    values = series(name, LONG)
    draws = 30
    errors = np.array([send(values, step, seed).values - values for seed in range(draws)]) / step
    assert (errors**2).mean() <= 1.02 / 12
    assert (errors.mean(axis=0) ** 2).mean() <= 1.15 / 12 / draws


@pytest.mark.parametrize("name", SHAPES)
def test_the_layout_does_not_depend_on_the_real_dither(name):
    values = series(name, LONG)
    layout = send(values, 0.5).layout
    with mock.patch.object(Dither, "uniform", lambda _, count: np.full(count, 0.25)):
        assert send(values, 0.5).layout == layout


def test_styles_from_the_pilot_are_dropped_if_a_table_is_too_narrow():
    values = series("walk", LONG)
    values -= np.linspace(values[0], values[-1], LONG)  # with no jump between its ends
    pilot = Dither(0, 1, 0, 0).pilot
    proposal = choice.choose_layout(values, np.zeros(LONG), 0.1, 0.01, pilot, 0.0, quick=True)
    dither = Dither(0, 1, 0, 0).uniform(LONG)
    assert choice.round_in_bands(proposal, dither, False, quick=True).styles[-1].model == 0
    proposal.coefficients[-100] = 1000
    assert choice.round_in_bands(proposal, dither, False, quick=True).styles[-1].model != 0


def test_a_walk_is_spared_the_search_for_stretches():
    with mock.patch.object(choice, "stretches") as search:
        assert send(series("walk", LONG), 0.1).layout.wavelet
    search.assert_not_called()


def test_rough_cuts_end_at_the_exact_edges():
    squares = series("layers", 30_000) ** 2 + 1e-6
    assert stretches(squares, quick=True) == stretches(squares)


@pytest.mark.parametrize("deviation", [0.01, 0.1, 0.3, 1, 4, 50, 1e9])
def test_a_gaussians_bits_are_looked_up_closely(deviation):
    random = np.random.default_rng(0)
    centres = random.random(50_000) - 0.5
    symbols = np.rint(deviation * random.normal(size=len(centres)) + centres)
    counts = np.array([20_000, 30_000])
    bits, scales = gaussian_costs(symbols, centres, counts, quick=False)
    looked_up, same_scales = gaussian_costs(symbols, centres, counts, quick=True)
    assert looked_up == pytest.approx(bits, rel=0.01)
    assert (same_scales == scales).all()


@given(st.integers(-(2**46), 2**46))
def test_a_class_is_a_bit_length(symbol):
    assert bit_lengths(np.array([symbol, -0.0])).tolist() == [symbol.bit_length(), 0]
