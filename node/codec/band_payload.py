"""Writes and reads a message in bands. `node.codec.bands` chooses them and does the rounding."""

from functools import cache
from itertools import pairwise

import numpy as np

from node.arrays import Floats
from node.codec.bands import wavelet
from node.codec.bands.choice import Rounded
from node.codec.bands.grid import Bands, Layout, RoundingGrid
from node.codec.bands.models import SCALES, class_probabilities, scale_probabilities
from node.codec.bands.structure import MOST_STRETCHES
from node.codec.bands.styles import STYLES, Style
from node.codec.base import Decoded
from node.codec.entropy.gaussian import GaussianCode
from node.codec.entropy.integers import read_by_length, write_by_length
from node.codec.entropy.stream import EntropyModel, Reader, Writer, categorical
from node.errors import PayloadError

_GRADES = (0, 3, 7, 11)  # the grades that are nearest each quarter of an octave, from 16


def write(writer: Writer, rounded: Rounded) -> None:
    """Append the layout, every band's style, and then every band's symbols."""
    grid = rounded.grid
    styles = rounded.styles
    bands = grid.bands
    writer.number(bands.is_wavelet, 1)
    if not bands.is_wavelet:
        writer.choice(len(styles) - 1, MOST_STRETCHES)
        writer.bits(bands.starts[1:], bands.edges[-1].bit_length())
    writer.choice(styles[0].number, STYLES)
    writer.choice(styles[0].scale, SCALES)
    for last, style in pairwise(styles):
        writer.number(style.number != last.number, 1)
        if style.number != last.number:
            writer.choice(style.number, STYLES)
        writer.symbols(
            np.array([style.scale - last.scale + SCALES - 1], dtype=np.int32), _scale_model()
        )
    whole, centres = grid.expected(np.array([style.predicted for style in styles]))
    symbols = (rounded.numbers - whole).astype(np.int64)
    for style, (start, stop) in zip(styles, pairwise(bands.edges), strict=True):
        if style.model:
            write_by_length(writer, symbols[start:stop], _class_model(style.model, style.scale))
        else:
            code = _gaussian(style, centres[start:stop])
            code.write(writer, symbols[start:stop])


def read(reader: Reader, prediction: Floats, step: float, dither: Floats) -> Decoded:
    """The inverse of `write`."""
    count = len(dither)
    is_wavelet = bool(reader.number(1))
    edges = wavelet.edges(count)
    if not is_wavelet:
        inner = reader.bits(reader.choice(MOST_STRETCHES), count.bit_length())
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
            model = _class_model(style.model, style.scale)
            numbers[start:stop] += read_by_length(reader, stop - start, model)
        else:
            numbers[start:stop] += _gaussian(style, centres[start:stop]).read(reader, stop - start)
    return Decoded(grid.residual(numbers), layout)


def _read_styles(reader: Reader, bands: int) -> list[Style]:
    """After the first, each is given by how it differs from the last."""
    number = reader.choice(STYLES)
    scale = reader.choice(SCALES)
    styles = [Style.numbered(number, scale)]
    for _ in range(bands - 1):
        if reader.number(1):
            number = reader.choice(STYLES)
        scale += int(reader.symbols(1, _scale_model())[0]) - (SCALES - 1)
        styles.append(Style.numbered(number, scale))
    return styles


def _gaussian(style: Style, centres: Floats) -> GaussianCode:
    return GaussianCode(16 * (style.scale // 4) + _GRADES[style.scale % 4], centres)


@cache
def _scale_model() -> EntropyModel:
    return categorical(scale_probabilities())


@cache
def _class_model(model: int, scale: int) -> EntropyModel:
    return categorical(class_probabilities()[model - 1, scale])
