"""Codes integers that each have a scale of their own, and may each have a centre.

An integer's *law* is a mixture of Gaussians, chosen by its *tail*, and stretched by its scale. The
scale counts quarter octaves. Its law and its centre put an integer in a *group*, and each group
goes through one ready-made table. Like those in `tables.py`, the tables are the same everywhere.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.arrays import Floats, Ints
from node.codec.entropy.integers import read_integers, write_integers
from node.codec.entropy.stream import EntropyModel, Reader, Writer, categorical
from node.codec.entropy.tables import UNIT_SCALE, cell_masses, normalised, quarter_octaves


class Tail(NamedTuple):
    """Gaussians by their weights and deviations, in scales. Past `reach`, an integer escapes."""

    gaussians: tuple[tuple[float, float], ...]
    reach: int
    escape: float  # the chance of that


TAILS = (
    Tail(((0.985, 1.0), (0.015, 2.25)), 7, 2.0**-16),  # nearly Gaussian
    Tail(((0.5, 0.625), (0.45, 1.25), (0.05, 2.5)), 9, 2.0**-14),  # nearly logistic
    Tail(((0.35, 0.25), (0.4, 0.75), (0.2, 1.75), (0.05, 4.0)), 14, 2.0**-11),  # past Laplace's
    Tail(((0.9, 1.0), (0.1, 4.0)), 12, 2.0**-5),  # for what is sparse
)
SCALES = 240  # up to 2^52 steps
_WIDEST_TABLE = UNIT_SCALE + 12  # from 8 steps on, low bits bypass the table
_PLACES = 256  # into which the centres from 0 to 1/2 are sorted. One more stands for no centre.
_BUCKETS_A_SCALE = 3  # buckets this narrow lose about 0.005 bit against the exact centre
_MOST_BUCKETS = 12  # a centre that is further from the cell's edge leaves little doubt
_BUCKET_POINTS = np.array([1, 3, 5, 7]) / 8  # a bucket's table is the mean of those at these shares
_LEAST_PROBABILITY = 2.0**-18

Laws = NDArray[np.int32]  # each is tail * SCALES + scale


class _Groups(NamedTuple):
    """All groups. `of` gives the group of each law and place, and the rest are by group."""

    of: NDArray[np.uint16]
    law: Ints
    first_place: Ints
    end_place: Ints
    raw_bits: Ints
    half_width: NDArray[np.int32]


class MixtureCode:
    """A code for integers with these `laws`. Any `centres` are in [-1/2, 1/2]."""

    def __init__(self, laws: Laws, centres: Floats | None = None) -> None:
        groups = _groups()
        keys = laws * (_PLACES + 1)
        self._signs: NDArray[np.int8] | None = None
        if centres is None:
            keys += _PLACES
        else:
            # A law is symmetric, so a negative centre can use the table of its mirror image.
            self._signs = 1 - 2 * (centres < 0).view(np.int8)
            keys += (np.abs(centres) * (2 * _PLACES - 1)).astype(np.int32)
        group = groups.of.take(keys)
        self._order = np.argsort(group, kind="stable")
        counts = np.bincount(group)
        used = np.flatnonzero(counts)
        stops = np.cumsum(counts[used])
        starts = stops - counts[used]
        self._runs = list(zip(used.tolist(), starts.tolist(), stops.tolist(), strict=True))
        self._wide_runs = [
            (slice(*self._runs[run][1:]), int(groups.raw_bits[used[run]]))
            for run in np.flatnonzero(groups.raw_bits[used])
        ]
        self._half_widths = np.repeat(groups.half_width[used], counts[used])

    def write(self, writer: Writer, integers: Ints) -> None:
        """Write any low bits, then each group's symbols, and then the integers that escaped."""
        mirrored = integers if self._signs is None else integers * self._signs
        high = mirrored.take(self._order)
        for span, raw in self._wide_runs:
            high[span] += 1 << raw - 1
            writer.bits(high[span], raw)
            high[span] >>= raw
        escaped = np.flatnonzero(np.abs(high) > self._half_widths)
        symbols = high.astype(np.int32)
        symbols += self._half_widths
        symbols[escaped] = 2 * self._half_widths[escaped] + 1
        for group, start, stop in self._runs:
            writer.symbols(symbols[start:stop], _model(group))
        write_integers(writer, high[escaped])

    def read(self, reader: Reader) -> Ints:
        """The inverse of `write`."""
        lows = [reader.bits(span.stop - span.start, raw) for span, raw in self._wide_runs]
        high = np.empty(len(self._order), dtype=np.int64)
        for group, start, stop in self._runs:
            high[start:stop] = reader.symbols(stop - start, _model(group))
        high -= self._half_widths
        escaped = np.flatnonzero(high > self._half_widths)
        high[escaped] = read_integers(reader, len(escaped))
        for (span, raw), low in zip(self._wide_runs, lows, strict=True):
            high[span] = (high[span] << raw) + low - (1 << raw - 1)
        integers = np.empty_like(high)
        integers[self._order] = high
        if self._signs is not None:
            integers *= self._signs
        return integers


def _weights(group: int) -> Floats:
    """A group's weights for the symbols from -half_width to half_width, and for the escape."""
    groups = _groups()
    tail, scale = divmod(int(groups.law[group]), SCALES)
    half_width = int(groups.half_width[group])
    first = groups.first_place[group]
    centres = (first + _BUCKET_POINTS * (groups.end_place[group] - first)) / (2 * _PLACES - 1)
    distance = np.arange(-half_width, half_width + 1) - centres[:, None]
    masses = np.zeros(distance.shape)
    for weight, deviation in TAILS[tail].gaussians:
        masses += weight * cell_masses(distance, deviation * _table_scale(scale))
    weights = normalised(np.cumsum(masses, axis=0)[-1], _LEAST_PROBABILITY)
    return np.append(weights, TAILS[tail].escape)


@cache
def _model(group: int) -> EntropyModel:
    return categorical(_weights(group))


def _raw_bits(scale: int) -> int:
    return max(0, (scale - _WIDEST_TABLE) // 4 + 1)


@cache
def _table_scale(scale: int) -> float:
    """The width that `scale` stands for, once any low bits have been shifted off."""
    return float(quarter_octaves(np.array(scale - 4 * _raw_bits(scale) - UNIT_SCALE)))


def _buckets(scale: int) -> list[tuple[int, int]]:
    """The places that share a table, from the cell's edge inward. Wide laws ignore the centre."""
    if _raw_bits(scale):
        return []
    width = max(1, math.floor(_table_scale(scale) * 2 * _PLACES / _BUCKETS_A_SCALE))
    ends = list(range(_PLACES, 0, -width))[:_MOST_BUCKETS]
    return list(zip([*ends[1:], 0], ends, strict=True))


@cache
def _groups() -> _Groups:
    """All groups, numbered law by law. Each law's first is for integers with no centre."""
    of = np.empty((len(TAILS) * SCALES, _PLACES + 1), dtype=np.uint16)
    rows: list[tuple[int, int, int, int, int]] = []
    for law in range(len(of)):
        tail, scale = divmod(law, SCALES)
        half_width = math.ceil(TAILS[tail].reach * _table_scale(scale)) + 1
        of[law] = len(rows)
        for first, end in [(0, 0), *_buckets(scale)]:
            of[law, first:end] = len(rows)
            rows.append((law, first, end, _raw_bits(scale), half_width))
    laws, firsts, ends, raw_bits, half_widths = np.array(rows).T
    return _Groups(of.ravel(), laws, firsts, ends, raw_bits, half_widths.astype(np.int32))
