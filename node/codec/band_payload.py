"""Writes and reads a message in bands. `node.codec.bands` chooses them and does the rounding."""

from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from node.arrays import Floats, Ints
from node.codec.bands import wavelet
from node.codec.bands.choice import Rounded
from node.codec.bands.grid import Bands, Layout, RoundingGrid
from node.codec.bands.models import SCALES, class_probabilities, classes, scale_probabilities
from node.codec.bands.structure import MOST_STRETCHES
from node.codec.bands.styles import STYLES, Style
from node.codec.base import Decoded
from node.codec.entropy.gaussian import GaussianCode
from node.codec.entropy.stream import EntropyModel, Reader, Symbols, Writer, categorical
from node.errors import PayloadError

_GRADES = (0, 3, 7, 11)  # the node's grades that are nearest each quarter of an octave, from 16


def write(writer: Writer, rounded: Rounded) -> None:
    """Append the layout, every band's style, and then every band's symbols."""
    grid = rounded.grid
    styles = rounded.styles
    bands = rounded.grid.bands
    writer.number(bands.is_wavelet, 1)
    if not bands.is_wavelet:
        writer.choices(np.array([len(styles) - 1]), MOST_STRETCHES)
        writer.bits(bands.starts[1:], bands.edges[-1].bit_length())
    writer.choices(np.array([styles[0].number]), STYLES)
    writer.choices(np.array([styles[0].scale]), SCALES)
    for last, style in pairwise(styles):
        writer.number(style.number != last.number, 1)
        if style.number != last.number:
            writer.choices(np.array([style.number]), STYLES)
        writer.symbols(
            np.array([style.scale - last.scale + SCALES - 1], dtype=np.int32), _scale_model()
        )
    whole, centres = grid.expected(np.array([style.predicted for style in styles]))
    symbols = rounded.numbers - whole
    for style, (start, stop) in zip(styles, pairwise(bands.edges), strict=True):
        if style.model:
            _write_classes(writer, symbols[start:stop], style)
        else:
            code = _gaussian(style, centres[start:stop])
            code.write(writer, symbols[start:stop].astype(np.int64))


def read(reader: Reader, prediction: Floats, step: float, dither: Floats) -> Decoded:
    """The inverse of `write`."""
    count = len(dither)
    is_wavelet = bool(reader.number(1))
    edges = wavelet.edges(count)
    if not is_wavelet:
        inner = reader.bits(_read_choice(reader, MOST_STRETCHES), count.bit_length())
        edges = (0, *inner.tolist(), count)
    styles = _read_styles(reader, len(edges) - 1)
    if np.diff(edges).min() < 1 or not all(0 <= style.scale < SCALES for style in styles):
        raise PayloadError("the payload's bands or their scales are out of range")
    layout = Layout(is_wavelet, edges, tuple(style.rounding for style in styles))
    grid = RoundingGrid(Bands(is_wavelet, edges, prediction, step), layout.rounding, dither)
    numbers, centres = grid.expected(np.array([style.predicted for style in styles]))
    if not np.isfinite(numbers).all():
        raise PayloadError("the payload counts from a prediction that is not finite")
    for style, (start, stop) in zip(styles, pairwise(edges), strict=True):
        if style.model:
            places, symbols = _read_classes(reader, stop - start, style)
            numbers[start:stop][places] += symbols
        else:
            numbers[start:stop] += _gaussian(style, centres[start:stop]).read(reader, stop - start)
    return Decoded(grid.residual(numbers), layout)


def _read_styles(reader: Reader, bands: int) -> list[Style]:
    """After the first, each is given by how it differs from the last."""
    number = _read_choice(reader, STYLES)
    scale = _read_choice(reader, SCALES)
    styles = [Style.numbered(number, scale)]
    for _ in range(bands - 1):
        if reader.number(1):
            number = _read_choice(reader, STYLES)
        scale += int(reader.symbols(1, _scale_model())[0]) - (SCALES - 1)
        styles.append(Style.numbered(number, scale))
    return styles


def _read_choice(reader: Reader, size: int) -> int:
    return int(reader.choices(1, size)[0])


def _gaussian(style: Style, centres: Floats) -> GaussianCode:
    return GaussianCode(16 * (style.scale // 4) + _GRADES[style.scale % 4], centres)


@cache
def _scale_model() -> EntropyModel:
    return categorical(scale_probabilities())


@cache
def _class_model(model: int, scale: int) -> EntropyModel:
    return categorical(class_probabilities()[model - 1, scale])


def _write_classes(writer: Writer, symbols: Floats, style: Style) -> None:
    """A magnitude's leading bit is known from its class, so the sign takes that place."""
    lengths = classes(symbols)
    writer.symbols(lengths.astype(np.int32), _class_model(style.model, style.scale))
    places, runs = _by_class(lengths)
    signed = symbols[places].astype(np.int64)
    leading = 1 << lengths[places] - 1
    raw = np.abs(signed) - leading * (signed > 0)
    for length, start, stop in runs:
        writer.bits(raw[start:stop], length)


def _read_classes(reader: Reader, count: int, style: Style) -> tuple[Ints, Ints]:
    """Where the symbols other than 0 are, and those symbols."""
    lengths = reader.symbols(count, _class_model(style.model, style.scale))
    places, runs = _by_class(lengths)
    raw = np.empty(len(places), dtype=np.int64)
    for length, start, stop in runs:
        raw[start:stop] = reader.bits(stop - start, length)
    lower_bits = lengths[places].astype(np.int64) - 1
    signs = 1 - 2 * (raw >> lower_bits)
    return places, signs * (raw | 1 << lower_bits)


def _by_class(lengths: Ints | Symbols) -> tuple[Ints, list[tuple[int, int, int]]]:
    """Where the symbols other than 0 are, shortest first, and each class's range in that order."""
    places = (lengths > 0).nonzero()[0]
    found = lengths[places].astype(np.uint8)
    stops = accumulate(np.bincount(found).tolist())
    runs = [
        (length, start, stop)
        for length, (start, stop) in enumerate(pairwise(stops), 1)
        if start < stop
    ]
    return places[found.argsort(kind="stable")], runs
