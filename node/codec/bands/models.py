"""The entropy models that a band may have, and what its symbols would cost under each.

Model 0 is a Gaussian that makes use of the dither. The others have power-law tails, for bands that
are mostly zeros or that hold glitches. They code a symbol's *class*, the bit length of its
magnitude, and then its sign and lower bits raw. A *scale* counts quarter octaves from 1/256 step.
"""

import math
from functools import cache

import numpy as np

from node.arrays import Floats, Ints
from node.codec.entropy.integers import bit_lengths
from node.codec.entropy.tables import LEAST_PROBABILITY, UNIT_SCALE, normalised, quarter_octaves

TAIL_POWERS = (1, 2, 4)  # each class past the scale is this many octaves less likely than the last
MODELS = 1 + len(TAIL_POWERS)
# Scales and classes both reach 2^46, where symbols are still whole numbers in a float64.
SCALES = 217
CLASSES = 48
_WIDEST_TABLE = 4  # steps: a wider Gaussian sends its low bits raw
_WIDEST_SCALE = UNIT_SCALE + 8  # the scale of that many steps

# Distances from a Gaussian's centre are binned, to look up their bits.
_BINS_PER_DEVIATION = 64
_BINS = 8 * _BINS_PER_DEVIATION  # any farther, and a symbol has the least probability
_NARROWEST = 0.25  # steps: a narrower one has this one's bins, since the dither reaches half a step

_POINTS = np.linspace(-8, 8, 1025)
_CUMULATIVE = np.array([math.erfc(-point / math.sqrt(2)) / 2 for point in _POINTS])


@cache
def class_probabilities() -> Floats:
    """[tail, scale, class]: flat in the symbol up to the scale, and a power law beyond."""
    past = 4 * np.arange(CLASSES) - (np.arange(SCALES)[:, None] - UNIT_SCALE)
    rises = (past <= 0) | (np.arange(CLASSES) == 0)
    return normalised(
        np.array([quarter_octaves(np.where(rises, past, -power * past)) for power in TAIL_POWERS])
    )


@cache
def scale_probabilities() -> Floats:
    """For each change of scale from one band to the next, from 1 - SCALES upward.

    Each octave of change costs one more bit.
    """
    return normalised(quarter_octaves(-np.abs(np.arange(1 - SCALES, SCALES))))


def tail_costs(symbols: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """The bits and best scale under each power law, [bands, tails], for bands of these lengths."""
    cells = bit_lengths(symbols)
    used = int(cells.max()) + 1
    cells += (used * np.arange(len(counts))).repeat(counts)
    histogram = np.bincount(cells, minlength=len(counts) * used).reshape(-1, used)
    lengths = _class_lengths()[:, : UNIT_SCALE + 4 * used + 1, :used]
    bits = np.einsum("bc,tsc->bts", histogram.astype(np.float64), lengths)
    return bits.min(axis=2), bits.argmin(axis=2)


def gaussian_costs(
    symbols: Floats, centres: Floats, counts: Ints, quick: bool
) -> tuple[Floats, Ints]:
    """Each band's bits and scale under the Gaussian. Infinite where a symbol is past its table.

    If `quick`, the bits are looked up, which is several times faster and nearly as good.
    """
    starts = counts.cumsum() - counts
    distance = np.abs(symbols - centres)
    magnitudes = np.abs(symbols)
    variance = np.add.reduceat(distance * distance, starts) / counts - 1 / 12
    # A narrow Gaussian shows in how often it tips the dither over a cell's edge.
    tipped = np.add.reduceat(magnitudes, starts) / counts * math.sqrt(math.pi / 2)
    deviation = np.where(tipped < 0.3, tipped, np.maximum(np.sqrt(np.maximum(variance, 0)), 0.3))
    exponents = np.rint(4 * np.log2(np.maximum(deviation, 2**-8)))
    scales = (exponents + UNIT_SCALE).clip(0, SCALES - 1).astype(np.int64)
    deviation = quarter_octaves(scales - UNIT_SCALE)
    if quick:
        distance *= (_BINS_PER_DEVIATION / np.maximum(deviation, _NARROWEST)).repeat(counts)
        bins = np.minimum(distance, _BINS - 1, out=distance).astype(np.int64)
        bins += (_BINS * np.minimum(scales, _WIDEST_SCALE)).repeat(counts)
        lengths = _gaussian_table().take(bins, mode="clip")
    else:
        lengths = _gaussian_lengths(distance, deviation.repeat(counts))
    bits = np.add.reduceat(lengths, starts)
    bits += counts * np.log2(np.maximum(deviation / _WIDEST_TABLE, 1))
    within_table = np.maximum.reduceat(magnitudes, starts) <= gaussian_reach(scales)
    return np.where(within_table, bits, np.inf), scales


def gaussian_reach(scales: Ints) -> Floats:
    """A magnitude that the Gaussian's table at each of these scales is sure to hold."""
    return 10 * quarter_octaves(scales - UNIT_SCALE) + 5


def _gaussian_lengths(distance: Floats, deviation: Floats) -> Floats:
    """The bits of a symbol at this distance from the centre, without those that go raw."""
    width = 0.5 / np.minimum(deviation, _WIDEST_TABLE)
    distance = distance / deviation
    mass = np.interp(width - distance, _POINTS, _CUMULATIVE)
    mass -= np.interp(-width - distance, _POINTS, _CUMULATIVE)
    return np.asarray(-np.log2(np.maximum(mass, LEAST_PROBABILITY)))


@cache
def _gaussian_table() -> Floats:
    """[scale, bin]: `_gaussian_lengths` in the middle of each bin of distances."""
    deviation = quarter_octaves(np.arange(_WIDEST_SCALE + 1)[:, None] - UNIT_SCALE)
    middles = (np.arange(_BINS) + 0.5) / _BINS_PER_DEVIATION
    return _gaussian_lengths(middles * np.maximum(deviation, _NARROWEST), deviation)


@cache
def _class_lengths() -> Floats:
    return np.asarray(np.arange(CLASSES) - np.log2(class_probabilities()))
