"""Messages in bands: exact to decode, unbiased, within their error, and alike on any processor."""

import contextlib
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy._core._multiarray_umath import __cpu_dispatch__

from node import codec
from node.codec.base import Coding, Context
from node.codec.dither import Dither
from node.errors import PayloadError
from tests.node.codec.series import drawn_series


def both_ways(values, coding, prediction, seed=0):
    context = Context(coding, Dither(seed, 1, 0, 0), prediction)
    payload, sent, *_ = codec.encode(values, context)
    heard = codec.decode(payload, len(values), context).values
    assert heard.tobytes() == sent.tobytes()
    return payload, heard


@settings(max_examples=60)
@given(
    name=st.sampled_from(["walk", "faint", "glitches", "layers", "alternating", "huge"]),
    count=st.integers(1, 700),
    step=st.sampled_from([1e-9, 0.01, 1.0, 40.0]),
    quantizer=st.sampled_from(["dithered", "e8"]),
    predicted=st.sampled_from([0, 1, 1e6]),
)
def test_listeners_decode_what_the_sender_kept(name, count, step, quantizer, predicted):
    values = drawn_series(name, count)
    coding = Coding(quantizer, step, 1.0, adaptive=True, share=0.01)
    _, heard = both_ways(values, coding, predicted * drawn_series("walk", count, 1))
    assert np.abs(heard - values).max() <= 20 * step + 1e-14 * np.abs(values).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["walk", "faint", "glitches", "layers", "alternating"])
def test_the_error_is_unbiased_and_no_more_than_the_steps(name):
    values = drawn_series(name, 512)
    coding = Coding("dithered", 1.0, 1.0, adaptive=True, share=0.01)
    errors = np.array(
        [both_ways(values, coding, np.zeros(512), seed)[1] - values for seed in range(120)]
    )
    assert (errors**2).mean() <= 1.02 / 12
    assert (errors.mean(axis=0) ** 2).mean() <= 1.4 / 12 / 120


@pytest.mark.parametrize(
    ("name", "most"), [("walk", 0.4), ("faint", 0.1), ("glitches", 0.9), ("layers", 0.7)]
)
def test_bands_save_bits(name, most):
    values = drawn_series(name, 4000)
    sizes = [
        len(both_ways(values, Coding("dithered", 0.2, 1.0, adaptive=on), 0 * values)[0])
        for on in (True, False)
    ]
    assert sizes[0] <= most * sizes[1]


def test_on_white_readings_the_choice_costs_at_most_a_byte():
    for seed in range(20):
        values = np.random.default_rng(seed).normal(size=3000)
        free, plain = (
            both_ways(values, Coding("dithered", 0.2, 1.0, adaptive=on), 0 * values)
            for on in (True, False)
        )
        assert len(free[0]) <= len(plain[0]) + 1
        assert free[1].tobytes() == plain[1].tobytes()


@settings(max_examples=200)
@given(st.binary(max_size=60), st.integers(1, 100))
def test_any_payload_decodes_or_is_refused(rest, count):
    context = Context(Coding("dithered", 1.0, 1.0, adaptive=True), Dither(0, 0, 0, 0))
    with contextlib.suppress(PayloadError):
        assert len(codec.decode(b"\xfe" + rest, count, context).values) == count


PROGRAM = """
import hashlib, sys, numpy as np
from node import codec
from node.codec.base import Coding, Context
from node.codec.dither import Dither
digest = hashlib.sha256()
for values in np.load(sys.argv[1]):
    for step in (0.01, 1.0):
        coding = Coding("dithered", step, 1.0, adaptive=True, share=0.01)
        context = Context(coding, Dither(3, 0, 0, 0), values[::-1] / 3)
        payload, decoded, *_ = codec.encode(values, context)
        digest.update(payload + decoded.tobytes())
print(digest.hexdigest())
"""


def test_the_bytes_are_the_same_with_simd_off(tmp_path):
    np.save(
        tmp_path / "in.npy",
        [drawn_series(name, 3001) for name in ("walk", "faint", "glitches", "layers")],
    )
    off = {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__), "OPENBLAS_CORETYPE": "Nehalem"}
    command = [sys.executable, "-c", PROGRAM, tmp_path / "in.npy"]
    with_simd, without = (
        subprocess.check_output(command, env=os.environ | more) for more in ({}, off)
    )
    assert with_simd == without
