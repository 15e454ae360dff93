"""The portable range coder against constriction's."""

import os
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

import constriction
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from node import codec
from node.codec import band_payload, digest
from node.codec.base import HELD, SHAPED, Coding, Context
from node.codec.digest import fingerprint
from node.codec.dither import Dither
from node.codec.entropy import (
    coder,
    integers,
    mixtures,
    portable,
    stream,
    tables,
)
from node.codec.quantizers import CODECS
from node.errors import PayloadError
from tests.node.codec.series import drawn_series

SHAPES = st.sampled_from(["walk", "faint", "glitches", "layers", "alternating", "huge"])
CODINGS = st.builds(
    Coding,
    st.sampled_from(sorted(set(CODECS) - {SHAPED})),
    st.sampled_from([1e-9, 0.01, 0.3, 1.0, 40.0]),
    st.sampled_from([0.1, 1.0, 30.0]),
    st.sampled_from([2, 4, 64, 1 << 20]),
) | st.builds(
    partial(Coding, deviation=1.0, adaptive=True, share=0.01),
    st.sampled_from(["dithered", "e8"]),
    st.sampled_from([1e-9, 0.01, 1.0]),
)


def forget_models():
    band_models = (band_payload._scale_model, band_payload._class_model)
    shaped_models = (integers._length_model, mixtures._model)
    for cached in (tables._table, stream._uniform, stream._yes_or_no, *band_models, *shaped_models):
        cached.cache_clear()
    fingerprint.cache_clear()


@contextmanager
def portably():
    flag = portable.Categorical(np.array([63 / 64, 1 / 64]))
    names = {name: getattr(portable, name) for name in coder.__all__}
    forget_models()
    try:
        with patch.multiple(coder, **names), patch.object(stream, "_FLAG", flag):
            yield
    finally:
        forget_models()


def context(coding):
    return Context(coding, Dither(3, 1, 0, 0))


def outcome(payload, count, coding):
    try:
        return codec.decode(payload, count, context(coding)).values.tobytes()
    except PayloadError as error:
        return str(error)


def test_the_coder_compared_with_is_constrictions():
    assert coder.RangeEncoder is constriction.stream.queue.RangeEncoder


@settings(max_examples=150)
@given(SHAPES, st.integers(1, 700), CODINGS)
def test_both_write_the_same_bytes_and_read_the_same_values(shape, count, coding):
    values = drawn_series(shape, count)
    payload, sent, *_ = codec.encode(values, context(coding))
    with portably():
        assert codec.encode(values, context(coding)).payload == payload
        assert outcome(payload, count, coding) == sent.tobytes()


@pytest.mark.parametrize("shape", ["walk", "faint", "glitches"])
def test_smooth_readings_go_in_the_same_bands(shape):
    values = drawn_series(shape, 4000)
    coding = Coding("dithered", 0.1, 1.0, adaptive=True, share=0.01)
    payload, sent, *_ = codec.encode(values, context(coding))
    with portably():
        assert stream.Reader(payload).flag()
        assert codec.encode(values, context(coding)).payload == payload
        assert outcome(payload, len(values), coding) == sent.tobytes()


@settings(max_examples=150)
@given(
    SHAPES, CODINGS, st.integers(0, 60), st.binary(max_size=9) | st.just(b"\xff" * 9), st.booleans()
)
def test_both_make_the_same_of_a_damaged_payload(shape, coding, place, junk, cut):
    payload = codec.encode(drawn_series(shape, 200), context(coding)).payload
    damaged = payload[:place] + junk + (b"" if cut else payload[place + len(junk) :])
    expected = outcome(damaged, 200, coding)
    with portably():
        assert outcome(damaged, 200, coding) == expected


def held_payloads(windows):
    """One message's payloads, window after window. A listener checks each."""
    sending = context(Coding(HELD, 1.0, 30.0))
    hearing = sending
    payloads = []
    for values in windows:
        sent = codec.encode(values, sending)
        heard = codec.decode(sent.payload, len(values), hearing)
        assert heard.values.tobytes() == sent.values.tobytes()
        sending = sending._replace(memory=sent.memory)
        hearing = hearing._replace(memory=heard.memory)
        payloads.append(sent.payload)
    return payloads


@pytest.mark.parametrize("window", [1, 7, 300])
def test_both_write_the_same_held_payloads(window):
    white = np.random.default_rng(0).normal(size=300)
    drift = np.cumsum(white) / 10
    jumps = np.repeat(white[:30] * 3.0 ** np.arange(30), 10)
    values = np.concatenate([drift, np.zeros(900), 30 * white, drift, jumps])
    windows = values.reshape(-1, window)
    expected = held_payloads(windows)
    assert b"" in expected
    with portably():
        assert held_payloads(windows) == expected


def test_both_give_an_answer_the_same_cell_at_every_chance():
    def written():
        writer = stream.Writer()
        for chance in range(1, stream.MOST_CHANCE + 1):
            writer.answer(True, chance)
            writer.answer(False, chance)
        return writer.finish()

    expected = written()
    with portably():
        assert written() == expected


def test_both_refuse_a_code_that_is_in_no_cell():
    coding, junk = Coding("dithered", 1.0, 1.0), b"\xff" * 8
    with portably():
        refusal = outcome(junk, 9, coding)
    assert refusal == outcome(junk, 9, coding) == "the payload is not a valid range code"


@settings(max_examples=300)
@given(
    st.binary(min_size=1, max_size=3),
    st.integers(0, 24),
    st.integers(2, 1 << 24),
    st.integers(1, 40),
)
def test_a_carry_runs_through_words_that_are_all_ones(head, zeros, size, count):
    """Symbols read from a round number keep the encoder's interval astride it."""
    code = bytes([head[0] // 2]) + head[1:] + bytes(zeros) + b"\1"
    try:
        symbols = stream.Reader(code).choices(count, size)
    except PayloadError:
        symbols = np.full(count, size - 1)

    def written():
        writer = stream.Writer()
        writer.choices(symbols, size)
        return writer.finish()

    expected = written()
    with portably():
        assert written() == expected


def test_the_fingerprint_is_the_same_for_both_coders():
    expected = fingerprint()
    with portably():
        assert fingerprint() == expected


@pytest.mark.parametrize("fault", ["cumulative", "density", "classes", "scales", "coder"])
def test_the_fingerprint_shows_a_difference_in_the_last_bit(fault):
    def nudged(values):
        return np.where(np.arange(values.shape[-1]) % 2, np.nextafter(values, 0), values)

    def skewed(weights):
        return portable.Categorical(np.sqrt(weights))

    expected = fingerprint()
    change = {
        "cumulative": (tables, "_CUMULATIVE", nudged(tables._CUMULATIVE)),
        "density": (tables, "_DENSITY", nudged(tables._DENSITY)),
        "classes": (digest, "class_probabilities", partial(nudged, digest.class_probabilities())),
        "scales": (digest, "scale_probabilities", partial(nudged, digest.scale_probabilities())),
        "coder": (coder, "Categorical", skewed),
    }[fault]
    with portably(), patch.object(*change):
        assert fingerprint() != expected


RUN = """
import node.codec.digest
from tests.orchestrator.running.backends.rig import Run, assert_same_result, ring_job
assert_same_result(Run(ring_job()).on("process"))
print(node.codec.digest.fingerprint())
"""


@pytest.mark.parametrize("cause", ["constriction is not available", "MEANWIRE_CODER is"])
@pytest.mark.slow
def test_a_run_on_the_portable_coder_says_so_once(cause, tmp_path):
    environment = {**os.environ, "MEANWIRE_CODER": "portable"}
    if "constriction" in cause:
        (tmp_path / "constriction.py").write_text("raise ImportError")
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", RUN], env=environment, capture_output=True, text=True, check=True
    )
    (line,) = done.stderr.splitlines()
    assert cause in line
    assert done.stdout.strip() == fingerprint()
