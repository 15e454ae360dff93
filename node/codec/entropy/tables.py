"""Gaussian probability tables that come out bit-identical on every processor.

A decoder whose table differs from the encoder's in one bit reads garbage. So nothing here calls
exp, erf or log: only +, -, *, / and sqrt in a fixed order, which IEEE 754 defines exactly.

A scale, in quantizer steps, is named by a whole number, its grade: sixteen grades to a doubling.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from node.arrays import Floats, Ints
from node.codec.entropy.stream import EntropyModel, categorical

GRADE_BITS = 10
_GRADES_PER_OCTAVE = 16
_LEAST_OCTAVE = -8
MAX_GRADE = (46 - _LEAST_OCTAVE) * _GRADES_PER_OCTAVE  # symbols stay whole numbers in a float64
_WIDEST_TABLE_OCTAVE = 2  # wider scales send their low bits raw
_MOST_BUCKETS = 256
LEAST_PROBABILITY = 2.0**-22  # of any symbol, so that even the rarest takes only 22 bits
UNIT_SCALE = 32  # where a scale is counted in quarter octaves, this is the scale of one step

# The standard normal density every 1/64 out to 8, by exp(-n^2 a) = product of exp(-a)^(2k - 1).
_GRID = 64
_RATIO = float.fromhex("0x1.fff0003fff555p-1")  # exp(-1 / (2 * 64^2))
_FACTORS = np.cumprod(np.concatenate([[_RATIO], np.full(8 * _GRID - 1, _RATIO * _RATIO)]))
_HALF = np.cumprod(_FACTORS)
_DENSITY = np.concatenate([_HALF[::-1], [1.0], _HALF])
_CUMULATIVE = np.concatenate([[0.0], np.cumsum(_DENSITY[1:] + _DENSITY[:-1])])

_ROOT = math.sqrt(math.sqrt(2))
_QUARTERS = np.array([1, _ROOT, math.sqrt(2), math.sqrt(2) * _ROOT])


def quarter_octaves(count: Ints) -> Floats:
    """2^(count / 4)."""
    return np.asarray(np.ldexp(_QUARTERS[count % 4], count // 4))


@lru_cache(maxsize=256)
def grade_of(scale: float) -> int:
    """The grade nearest to `scale`, within the range of grades."""
    fraction, exponent = math.frexp(min(max(scale, scale_of(0)), scale_of(MAX_GRADE)))
    within = math.floor((2 * fraction - 1) * _GRADES_PER_OCTAVE + 0.5)
    return (exponent - 1 - _LEAST_OCTAVE) * _GRADES_PER_OCTAVE + within


def scale_of(grade: int) -> float:
    """The standard deviation, in steps, that `grade` stands for."""
    octave, within = divmod(grade, _GRADES_PER_OCTAVE)
    return math.ldexp(1 + within / _GRADES_PER_OCTAVE, octave + _LEAST_OCTAVE)


def raw_bits(grade: int) -> int:
    """How many low bits of a symbol bypass the table."""
    return max(0, grade // _GRADES_PER_OCTAVE + _LEAST_OCTAVE - _WIDEST_TABLE_OCTAVE)


def reach(grade: int) -> int:
    """The largest magnitude that a symbol may have at this grade."""
    raw = raw_bits(grade)
    return (math.ceil(10 * math.ldexp(scale_of(grade), -raw)) + 6) << raw


@dataclass(frozen=True)
class Alphabet:
    """A model for each bucket of centres, over the symbols from -half_width to half_width."""

    half_width: int
    probabilities: Floats
    models: tuple[EntropyModel, ...]


def table_for(grade: int, *, dithered: bool, sampled: bool) -> Alphabet:
    """The table for the high part of a symbol.

    A symbol's probability is the Gaussian's mass in its cell or, if `sampled`, the density at its
    centre. If `dithered`, the Gaussian's centre is known to lie in one bucket of [-1/2, 1/2).
    """
    return _table(grade - raw_bits(grade) * _GRADES_PER_OCTAVE, dithered, sampled)


@lru_cache(maxsize=128)
def _table(grade: int, dithered: bool, sampled: bool) -> Alphabet:
    scale = scale_of(grade)
    half_width = reach(grade)
    buckets = 1
    if dithered and scale < 4:  # past that the dither is worth under 0.1% of the rate
        # Buckets an eighth of a deviation wide lose under 0.001 bit against the exact dither.
        while buckets * scale < 8 and buckets < _MOST_BUCKETS:
            buckets *= 2
        scale = math.sqrt(scale * scale + 1 / (12 * buckets * buckets))
    centres = (np.arange(buckets) + 0.5) / buckets - 0.5
    distance = np.arange(-half_width, half_width + 1) - centres[:, None]
    weights = _look_up(_DENSITY, distance / scale) if sampled else cell_masses(distance, scale)
    probabilities = normalised(weights)
    return Alphabet(half_width, probabilities, tuple(categorical(row) for row in probabilities))


def normalised(weights: Floats, least: float = LEAST_PROBABILITY) -> Floats:
    """Scaled to add up to 1 along the last axis, and then raised to at least `least`.

    The total is a running sum, since `np.sum` may add in any order.
    """
    return np.asarray(np.maximum(weights / np.cumsum(weights, axis=-1)[..., -1:], least))


def cell_masses(distance: Floats, scale: float) -> Floats:
    """In proportion to a Gaussian's mass in the cells of width 1 that are so far from its mean."""
    upper = _look_up(_CUMULATIVE, (distance + 0.5) / scale)
    return upper - _look_up(_CUMULATIVE, (distance - 0.5) / scale)


def _look_up(values: Floats, at: Floats) -> Floats:
    """Linear interpolation on the grid. np.interp may fuse its multiply and add; this cannot."""
    position = (np.clip(at, -8, 8) + 8) * _GRID
    left = np.minimum(position.astype(np.int64), len(values) - 2)
    found: Floats = values[left] + (position - left) * (values[left + 1] - values[left])
    return found
