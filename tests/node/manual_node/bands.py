"""The section "Bands", and what "Forwarding" says of them."""

import math
from itertools import pairwise
from typing import NamedTuple

from tests.node.manual_node import wavelet
from tests.node.manual_node.band_models import (
    SCALE_CHANGE_WEIGHTS,
    SCALES,
    read_integers,
    write_long_tailed,
)
from tests.node.manual_node.page import table_row
from tests.node.manual_node.range_coder import cell_edges

SPACINGS = [float(cell) for cell in table_row("`spacing`")]
USES_DITHER = [cell == "u" for cell in table_row("`shift`")]
STYLES = 72
MOST_STRETCHES = 64
SCALE_CHANGE_EDGES = cell_edges(SCALE_CHANGE_WEIGHTS)
# A forwarder may choose these. Model 1 holds any integer, at any scale, so it needs no search.
FORWARDERS_MODEL = 1
FORWARDERS_SCALE = 32


class Band(NamedTuple):
    start: int
    stop: int
    rounding: int
    predicted: bool
    model: int
    scale: int

    @property
    def style(self):
        return (2 * self.rounding + self.predicted) * 4 + self.model

    @property
    def spacing(self):
        return SPACINGS[self.rounding]

    def shifts(self, dither):
        if USES_DITHER[self.rounding]:
            return dither[self.start : self.stop]
        return [0.0] * (self.stop - self.start)


class Header(NamedTuple):
    is_wavelet: bool
    bands: list[Band]

    def transform(self, vector):
        return wavelet.transform(vector) if self.is_wavelet else vector

    def inverse(self, coefficients):
        return wavelet.inverse(coefficients) if self.is_wavelet else coefficients


def read_header(reader, count):
    is_wavelet = reader.number(1) == 1
    if is_wavelet:
        edges = wavelet.band_edges(count)
    else:
        edges = [0, *reader.array(reader.choice(MOST_STRETCHES), count.bit_length()), count]
    style = reader.choice(STYLES)
    scale = reader.choice(SCALES)
    bands = []
    for start, stop in pairwise(edges):
        if bands:
            if reader.number(1):
                style = reader.choice(STYLES)
            scale += reader.categorical(SCALE_CHANGE_EDGES) - 216
        bands.append(Band(start, stop, style // 8, style // 4 % 2 == 1, style % 4, scale))
    return Header(is_wavelet, bands)


def write_header(writer, header, count):
    writer.number(int(header.is_wavelet), 1)
    if not header.is_wavelet:
        inner_edges = [band.start for band in header.bands[1:]]
        writer.choice(len(inner_edges), MOST_STRETCHES)
        writer.array(inner_edges, count.bit_length())
    writer.choice(header.bands[0].style, STYLES)
    writer.choice(header.bands[0].scale, SCALES)
    for before, band in pairwise(header.bands):
        writer.number(int(band.style != before.style), 1)
        if band.style != before.style:
            writer.choice(band.style, STYLES)
        writer.categorical(band.scale - before.scale + 216, SCALE_CHANGE_EDGES)


def read_bands(reader, header, message):
    step = message.scalar_step
    predicted = header.transform([value / step for value in message.prediction])
    coefficients = []
    for band in header.bands:
        shifts = band.shifts(message.dither)
        expected = shifts
        if band.predicted:
            own = predicted[band.start : band.stop]
            expected = [shift + p / band.spacing for shift, p in zip(shifts, own, strict=True)]
        wholes = [math.floor(c + 0.5) for c in expected]
        centres = [c - w for c, w in zip(expected, wholes, strict=True)]
        integers = read_integers(reader, band.model, band.scale, centres)
        for k, w, shift in zip(integers, wholes, shifts, strict=True):
            coefficients.append((k + w - shift) * band.spacing)
    scaled = header.inverse(coefficients)
    return [x * step - p for x, p in zip(scaled, message.prediction, strict=True)]


def forward_bands(writer, heard, message, values):
    """Keep the layout of the header that was `heard`, and nothing else of it."""
    bands = [
        band._replace(predicted=False, model=FORWARDERS_MODEL, scale=FORWARDERS_SCALE)
        for band in heard.bands
    ]
    write_header(writer, Header(heard.is_wavelet, bands), message.count)
    step = message.scalar_step
    scaled = [(x + p) / step for x, p in zip(values, message.prediction, strict=True)]
    coefficients = heard.transform(scaled)
    for band in bands:
        own = zip(coefficients[band.start : band.stop], band.shifts(message.dither), strict=True)
        # Counted from zero, c is the shift, which is within half a step. So w is 0.
        integers = [round(coefficient / band.spacing + shift) for coefficient, shift in own]
        write_long_tailed(writer, band.model, band.scale, integers)
