"""What every codec promises, plain and wrapped."""

import numpy as np
import pytest

from node import codec
from node.codec.base import SHAPED, Coding, Context, Decoded, Quantizer
from node.codec.dither import Dither
from node.codec.entropy.stream import Writer
from node.codec.quantizers import CODECS
from node.codec.quantizers.symbol_codes import FixedWidth
from tests.node.codec.series import drawn_series

every_codec = pytest.mark.parametrize("name", CODECS)
plain_and_wrapped = pytest.mark.parametrize("adaptive", [False, True], ids=["plain", "wrapped"])


class HeldDither:
    """Hands out the same read-only arrays every time, as a caller that keeps its dither would."""

    def __init__(self, dither, count):
        uniform = read_only(dither.uniform(count))
        pilot = read_only(dither.pilot(count))
        normal = read_only(dither.normal(count))
        self.uniform = lambda count: uniform
        self.pilot = lambda count: pilot
        self.normal = lambda count: normal


def read_only(values):
    values.flags.writeable = False
    return values


def messages(name, adaptive):
    """White, smooth and wild values, alone and on a lattice. E8 has a tail at 5 and at 203."""
    coding = Coding(name, 0.1, 1.0, levels=64, adaptive=adaptive, share=0.01)
    for seed, count in enumerate((5, 64, 203)):
        white = np.random.default_rng(seed).normal(size=count)
        wild = white.copy()
        wild[[0, -1]] = 1e200, np.nan
        dither = Dither(seed, 1, 2, 3)
        prediction = drawn_series("walk", count, seed + 1)
        cases = [white, drawn_series("faint", count, seed)]
        if name != SHAPED:  # which is only given values that have been checked
            cases.append(wild)
        context = Context(coding, dither, tiles=[(count // 4, 4), (1, count % 4)][: 1 + count % 2])
        for values in cases:
            yield values, context
            yield values, context._replace(prediction=prediction, on_lattice=True)


def exactly(result):
    return result.values.tobytes(), result.layout


@every_codec
@plain_and_wrapped
def test_decode_gives_what_encode_returned(name, adaptive):
    in_bands = set()
    for values, context in messages(name, adaptive):
        sent = codec.encode(values, context)
        assert exactly(codec.decode(sent.payload, len(values), context)) == exactly(sent)
        in_bands.add(sent.layout is not None)
    assert in_bands == {False, adaptive}


@every_codec
@plain_and_wrapped
def test_a_call_gives_the_same_whatever_came_before(name, adaptive):
    def outcome(values, context):
        sent = codec.encode(values, context)
        heard = codec.decode(sent.payload, len(values), context)
        return sent.payload, exactly(sent), exactly(heard)

    cases = list(messages(name, adaptive))
    forwards = [outcome(*case) for case in cases]
    backwards = [outcome(*case) for case in reversed(cases)]
    assert forwards == backwards[::-1]


@every_codec
@plain_and_wrapped
def test_nothing_passed_in_is_changed(name, adaptive):
    """numpy refuses any write to these arrays, and the context itself is a tuple."""
    for values, context in messages(name, adaptive):
        expected = codec.encode(values.copy(), context)
        if context.prediction is not None:
            context = context._replace(prediction=read_only(context.prediction.copy()))
        context = context._replace(dither=HeldDither(context.dither, len(values)))
        assert codec.encode(read_only(values.copy()), context).payload == expected.payload
        assert exactly(codec.decode(expected.payload, len(values), context)) == exactly(expected)


@every_codec
@plain_and_wrapped
def test_no_values_take_no_bytes(name, adaptive):
    context = Context(Coding(name, 0.1, 1.0, 64, adaptive), Dither(0, 0, 0, 0))
    assert codec.encode(np.empty(0), context).payload == b""
    assert codec.decode(b"", 0, context).values.shape == (0,)


@pytest.mark.parametrize("name", ["dithered", "e8"])
@pytest.mark.parametrize("shape", ["white", "faint"])
def test_a_value_forwarded_in_the_layout_that_was_heard_gains_no_error(name, shape):
    white = np.random.default_rng(0).normal(size=403)
    values = white if shape == "white" else drawn_series(shape, 403)
    coding = Coding(name, 0.1, 1.0, adaptive=True, share=0.01)
    first = Context(coding, Dither(1, 2, 3, 4), np.zeros(403), on_lattice=True)
    heard = codec.decode(codec.encode(values, first).payload, 403, first)
    assert (heard.layout is None) == (shape == "white")
    prediction = drawn_series("walk", 403)
    onward = first._replace(prediction=prediction, forwarded=True, layout=heard.layout)
    forwarded = codec.encode(heard.values - prediction, onward)
    assert forwarded.layout == heard.layout
    assert forwarded.values + prediction == pytest.approx(heard.values, abs=1e-12)


def test_a_new_quantizer_needs_only_its_line_in_the_table(monkeypatch):
    class Signs(Quantizer):
        def encode(self, writer, values, context):
            writer.bits((values > 0).astype(np.int64), 1)
            return Decoded(np.where(values > 0, 1.0, -1.0))

        def decode(self, reader, count, context):
            return Decoded(2.0 * reader.bits(count, 1) - 1)

    monkeypatch.setitem(CODECS, "signs", Signs())
    for adaptive in (False, True):
        for values, context in messages("signs", adaptive):
            sent = codec.encode(values, context)
            assert exactly(codec.decode(sent.payload, len(values), context)) == exactly(sent)


@pytest.mark.parametrize("levels", [2, 5, 1000, (1 << 16) + 1, 1 << 30])
def test_a_fixed_width_symbol_takes_the_bits_that_a_plan_is_told(levels):
    symbols = np.random.default_rng(0).integers(levels, size=4000) - levels // 2
    writer = Writer()
    FixedWidth().write(writer, symbols, levels, 1.0)
    told = FixedWidth.symbol_bits(np.array([levels]))[0]
    assert 8 * len(writer.finish()) / len(symbols) == pytest.approx(told, abs=0.005)
