"""Each part of docs/wire.md, as `manual_node` reads it, against meanwire's own."""

import ast
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest

from node import codec
from node.codec.bands.grid import SPACINGS, Layout
from node.codec.base import HELD, SHAPED, Coding, Context
from node.codec.digest import fingerprint
from node.codec.dither import Dither
from node.codec.quantizers import CODECS
from node.errors import PayloadError
from tests.node import manual_node
from tests.node.codec.series import drawn_series
from tests.node.manual_node import payloads
from tests.node.manual_node.changes import OLDEST, InvalidPayloadError
from tests.node.manual_node.dither import draw_dither
from tests.node.manual_node.fingerprint import fingerprint as manual_fingerprint
from tests.node.manual_node.held import LARGEST_INDEX, encode_held, first_memory
from tests.node.manual_node.message import Coding as ManualCoding, Message
from tests.node.manual_node.page import quoted, table_row

ORIGIN = (5, 1, 2, 3)  # seed, sender, block and round: all different, so that a mix-up shows


def decoded_alike(values, coding, prediction=None, on_lattice=False, heard_layout=None):
    """Encode with meanwire, decode from the page, and check that every bit agrees."""
    if prediction is None:
        prediction = np.zeros(len(values))
    forwarded = heard_layout is not None
    context = Context(coding, Dither(*ORIGIN), prediction, on_lattice, forwarded, heard_layout)
    payload, expected, *_ = codec.encode(values, context)
    drawn = draw_dither(*ORIGIN, len(values))
    message = Message(ManualCoding(*coding), drawn, prediction.tolist(), on_lattice)
    decoded = payloads.decode(payload, message)
    assert decoded.values == expected.tolist()
    return decoded


def test_the_manual_node_borrows_nothing_from_meanwire():
    imported = set()
    for path in Path(manual_node.__file__).parent.glob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text())):
            if isinstance(statement, ast.Import):
                imported |= {alias.name for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                imported.add(statement.module)
    outside = {name for name in imported if not name.startswith(manual_node.__name__)}
    assert outside - sys.stdlib_module_names == {"msgpack"}


def test_the_opening_example_is_what_both_nodes_make():
    def shown(stage):
        return [float(number) for number in table_row(stage)[0].split(",")]

    values = shown("values")
    coding = Coding("dithered", 0.25, 1.0, adaptive=True)
    dither = draw_dither(7, 1, 0, 2, len(values))
    message = Message(ManualCoding(*coding), dither, [0.0] * len(values), on_lattice=False)
    payload = bytes.fromhex(table_row("payload")[0])
    assert [round(u, 6) for u in dither] == shown("dither")
    assert np.rint(np.array(values) / coding.step + dither).tolist() == shown("integers")
    assert payloads.encode(values, message, None) == payload
    assert codec.encode(np.array(values), Context(coding, Dither(7, 1, 0, 2))).payload == payload
    assert [round(x, 6) for x in payloads.decode(payload, message).values] == shown("decoded")


def test_the_fingerprint_follows_from_the_page_and_is_the_one_that_it_gives():
    assert manual_fingerprint() == fingerprint()
    assert quoted(r"The right one is\s`(\w+)`") == fingerprint()


@pytest.mark.parametrize("quantizer", ["dithered", "uniform", "e8"])
@pytest.mark.parametrize("step", [30.0, 1.0, 0.2, 0.01, 1e-9])
@pytest.mark.parametrize("on_lattice", [False, True])
def test_plain_payloads_decode_with_and_without_their_optional_parts(quantizer, step, on_lattice):
    values, prediction = np.random.default_rng(0).normal(size=(2, 301))
    coding = Coding(quantizer, step, 1.0)
    assert "outliers" not in decoded_alike(values, coding, prediction, on_lattice).parts
    unplanned = 70 * values - 1000
    unplanned[[3, 77, 300]] += 1e200
    decoded = decoded_alike(unplanned, coding, prediction, on_lattice)
    assert decoded.parts == {"grade", "centre", "outliers"}


@pytest.mark.parametrize("quantizer", [name for name in CODECS if name not in (HELD, SHAPED)])
def test_every_quantizer_decodes(quantizer):
    all_levels = [2, 64, 2**20] if quantizer == "fixed-rate" else [4, 41, 2**20, 2**50]
    for levels in all_levels:
        for count, factor in [(5, 1), (64, 1), (203, 1), (203, 9)]:
            values = factor * np.random.default_rng(count).normal(size=count)
            decoded_alike(values, Coding(quantizer, 0.1, 1.0, levels))


@pytest.mark.parametrize("quantizer", ["dithered", "e8"])
def test_bands_of_every_model_decode(quantizer):
    headers = []
    for name in ("walk", "faint", "glitches", "layers"):
        for step, prediction_size in [(1e-9, 1), (0.1, 1), (1.0, 1), (1.0, 0)]:
            coding = Coding(quantizer, step, 1.0, adaptive=True, share=0.01)
            prediction = prediction_size * drawn_series("walk", 401, seed=1)
            decoded = decoded_alike(drawn_series(name, 401), coding, prediction, on_lattice=True)
            if decoded.header:
                headers.append(decoded.header)
    seen = [band for header in headers for band in header.bands]
    assert {header.is_wavelet for header in headers} == {False, True}
    assert {band.model for band in seen} == {0, 1, 2, 3}
    assert {band.predicted for band in seen} == {False, True}


def test_bands_of_every_rounding_decode():
    roundings = tuple(range(len(SPACINGS)))
    edges = tuple(range(0, 41 * len(roundings) + 1, 41))
    values, prediction = np.random.default_rng(0).normal(size=(2, edges[-1]))
    coding = Coding("dithered", 0.1, 1.0, adaptive=True)
    layout = Layout(False, edges, roundings)
    decoded = decoded_alike(values, coding, prediction, on_lattice=True, heard_layout=layout)
    assert tuple(band.rounding for band in decoded.header.bands) == roundings


class HeldLink:
    """One held message, with a sender and a listener of meanwire's and a node from the page."""

    def __init__(self, step=1.0, deviation=1.0):
        self.coding = Coding(HELD, step, deviation)
        self.sender = None  # these three are memories
        self.listener = None
        self.manual = None
        self.seen = set()

    def send(self, values, prediction=None):
        """All three must agree on the values, and both encoders on whatever the page fixes."""
        message = self.message(len(values), prediction)
        sent = codec.encode(values, self.context(self.sender, prediction))
        written = [encode_held(values.tolist(), message, plain) for plain in (False, True)]
        # Whichever form the page's node chooses, meanwire's listener must get the same values.
        for payload in (*written, sent.payload):
            heard = codec.decode(payload, len(values), self.context(self.listener, prediction))
            assert heard.values.tobytes() == sent.values.tobytes()
        decoded = payloads.decode(sent.payload, message)
        assert decoded.values == sent.values.tolist()
        if not decoded.parts & {"grade", "centre", "outliers"}:
            assert sent.payload == written["held plain" in decoded.parts]
        self.sender = sent.memory
        self.listener = heard.memory
        self.seen |= decoded.parts
        # A count that is off in its last bit would change a payload only once in a long while.
        for memory in (self.sender, self.listener):
            assert sorted(memory.code.counts.values()) == sorted(self.manual.code.counts.values())
        return sent.payload

    def send_in_windows(self, values, window, prediction=None):
        for start in range(0, len(values), window):
            span = slice(start, start + window)
            self.send(values[span], None if prediction is None else prediction[span])

    def stay_silent(self, count):
        """As if the value had stood still for so many samples."""
        self.sender = self.sender._replace(silent=self.sender.silent + count)
        self.listener = self.listener._replace(silent=self.listener.silent + count)
        self.manual.silent += count

    def context(self, memory, prediction=None):
        return Context(self.coding, Dither(*ORIGIN), prediction, memory=memory)

    def message(self, count, prediction=None):
        predicted = [0.0] * count if prediction is None else prediction.tolist()
        drawn = draw_dither(*ORIGIN, count)
        self.manual = self.manual or first_memory(drawn[0], predicted[0], self.coding.step)
        return Message(ManualCoding(*self.coding), drawn, predicted, False, self.manual)


def changing(kind, count):
    """Values in steps, whose index changes in this way."""
    random = np.random.default_rng(0)
    white = random.normal(size=count)
    if kind == "sparse":
        return np.cumsum(white) / 8
    if kind == "bursts":
        return np.cumsum(20 * white * (np.arange(count) % 200 < 20))
    sizes = 2.0 ** random.integers(0, 50, count)
    return np.repeat(white * sizes, 10)[:count]


def test_the_example_of_held_payloads_is_what_both_nodes_make():
    link = HeldLink()
    dither = draw_dither(*ORIGIN, 1)[0]
    for block in range(4):
        indices, shown = table_row(f"block {block}")
        values = np.array(indices.split(","), dtype=float) - dither
        assert (link.send(values).hex(" ") or "empty") == shown
    assert link.seen == {"changes", "silence"}


@pytest.mark.parametrize("kind", ["sparse", "bursts", "jumps"])
@pytest.mark.parametrize("window", [1, 7, 300])
def test_held_changes_agree_in_every_bit(kind, window):
    link = HeldLink(step=0.3)
    link.send_in_windows(0.3 * changing(kind, 600), window)
    assert "changes" in link.seen
    assert "silence" in link.seen or window == 300


def test_held_indices_are_clipped_and_may_cross_their_whole_range():
    link = HeldLink()
    for values in ([1e300, -1e300, 1e300], [1e299], [-np.inf, 0.0, 2.0**51 + 1]):
        link.send(np.array(values))
    assert link.manual.code.counts["half", (2 * LARGEST_INDEX).bit_length()]
    assert link.seen == {"changes", "silence"}


def test_held_changes_agree_at_an_age_of_every_bit_length():
    link = HeldLink()
    link.send(np.ones(1))
    for bits in range(OLDEST.bit_length()):
        link.stay_silent(2**bits)
        link.send(np.array([bits + 2.0]))
    assert link.seen == {"changes"}


@pytest.mark.parametrize("silence", [1000, OLDEST - 100, OLDEST, 2**40])
def test_held_changes_agree_after_a_long_silence(silence):
    link = HeldLink()
    link.send(np.ones(1))
    for turn, wait in enumerate([0, 50, 299, 150]):
        link.stay_silent(silence)
        link.send(turn + 1.0 + (np.arange(300) >= wait))
    assert link.seen == {"changes"}


@pytest.mark.parametrize("window", [1, 16, 200])
def test_white_readings_go_in_plain_held_payloads_and_calm_ones_in_changes_again(window):
    white, prediction = np.random.default_rng(0).normal(size=(2, max(2 * window, 48)))
    prediction = 1e4 * prediction + 1e6
    link = HeldLink(step=0.1)
    link.send_in_windows(prediction + white, window, prediction)
    assert "held plain" in link.seen
    assert "grade" not in link.seen
    link.send_in_windows(np.arange(40 * window) // window * 0.1, window)
    link.seen.clear()
    link.send(np.full(window, 4.0))
    assert link.seen == {"changes"}


def test_plain_held_payloads_decode_with_their_optional_parts():
    white, prediction = np.random.default_rng(0).normal(size=(2, 300))
    prediction *= 1e4
    values = prediction + 70 * white - 1000
    values[[3, 177]] += 1e9
    link = HeldLink(step=0.1)
    link.send_in_windows(values, 100, prediction)
    assert link.seen == {"held plain", "grade", "centre", "outliers"}


@pytest.mark.parametrize("predicted", [-7.3, 1e300, np.nan])
def test_a_first_memory_follows_from_the_prediction_if_that_has_an_index(predicted):
    value = predicted if abs(predicted) < LARGEST_INDEX else 0.0
    assert HeldLink().send(np.full(3, value), np.array([predicted, 50.0, 90.0])) == b""


def test_both_nodes_make_the_same_of_held_changes_that_are_junk():
    link = HeldLink()
    link.send_in_windows(changing("jumps", 100), 20)
    link.send(np.full(20, float(LARGEST_INDEX)))
    before = deepcopy(link.manual)
    random = np.random.default_rng(0)
    # A first byte in the lower half answers the question `plain` with no.
    junk = [bytes([first]) + random.bytes(12) for first in range(128)]
    refused = 0
    for payload in (b"\0", *junk):
        link.manual = deepcopy(before)
        try:
            expected = codec.decode(payload, 20, link.context(link.listener)).values.tolist()
        except PayloadError:
            refused += 1
            with pytest.raises(InvalidPayloadError):
                payloads.decode(payload, link.message(20))
            assert link.manual == before
        else:
            assert payloads.decode(payload, link.message(20)).values == expected
    assert 1 < refused < len(junk)
    link.manual = before
    link.send(np.arange(20.0))
