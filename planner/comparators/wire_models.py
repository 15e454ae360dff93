"""What the node's non-additive quantizers do to long blocks, for all nodes at once.

These give values and rates without making bytes. Rows are nodes and columns are samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, xlogy

from planner.arrays import Floats, Ints
from planner.precision import TINY
from planner.rates import HIGH_RATE_SLOPE

_MOST_CHOICES = 1 << 16
_ESCAPE_BITS = 78  # a float64, and its place in a block of 10,000
_GAUSSIAN_LENGTH_DEVIATION = np.sqrt(2) * HIGH_RATE_SLOPE


@dataclass(frozen=True)
class Steps:
    """One round's quantizers, [m] each. `deviation` is that of the residuals, as planned."""

    step: Floats
    levels: Ints
    deviation: Floats


@dataclass(frozen=True)
class Coded:
    """What residuals decode to, each node's bits a sample, and those bits' standard deviation."""

    decoded: Floats
    bits: Floats
    length_deviation: Floats


def power(values: Floats) -> Floats:
    """Each row's mean square."""
    return np.asarray(np.einsum("ij,ij->i", values, values) / values.shape[1])


def _clipped(residual: Floats, steps: Steps, random: np.random.Generator, coded: bool) -> Coded:
    step, levels = steps.step[:, None], steps.levels[:, None]
    odd = levels % 2 / 2
    symbols = np.floor(residual / step + odd)
    symbols += 0.5 - odd
    np.clip(symbols, (1 - levels) / 2, (levels - 1) / 2, out=symbols)
    if coded:
        return Coded(symbols * step, *_entropy_coded(symbols, steps.levels))
    return Coded(symbols * step, _width(steps.levels), np.zeros(len(step)))


def _stochastic(residual: Floats, steps: Steps, random: np.random.Generator, coded: bool) -> Coded:
    fineness = (steps.deviation / steps.step)[:, None]
    step = np.sqrt(power(residual) + TINY)[:, None] / fineness
    scaled = residual / step
    symbols = np.floor(scaled + random.random(residual.shape))
    shrunk = step / (1 + 1 / np.maximum(fineness**2, fineness))
    if coded:
        return Coded(symbols * shrunk, *_entropy_coded(symbols, steps.levels))
    most = steps.levels // 2
    escapes = np.abs(scaled) > most[:, None]
    share = escapes.mean(axis=1)
    # Escapes are rare and dear, so their count has a longer tail than a normal one of its spread.
    likely = np.maximum(np.maximum(share, 2 * ndtr(-most / fineness[:, 0])), 2e-4)
    return Coded(
        np.where(escapes, scaled, symbols) * shrunk,
        _width(steps.levels) + _ESCAPE_BITS * share,
        2.5 * _ESCAPE_BITS * np.sqrt(likely),
    )


def _ideal(residual: Floats, steps: Steps, random: np.random.Generator, coded: bool) -> Coded:
    noise = steps.step / np.sqrt(12)
    return Coded(
        residual + noise[:, None] * random.standard_normal(residual.shape),
        HIGH_RATE_SLOPE * np.log1p(power(residual) / noise**2),
        np.full(len(noise), _GAUSSIAN_LENGTH_DEVIATION),
    )


_MODELS: dict[str, Callable[[Floats, Steps, np.random.Generator, bool], Coded]] = {
    "clipped": _clipped,
    "qsgd": _stochastic,
    "ideal-vq": _ideal,
}


def code(quantizer: str, residual: Floats, steps: Steps, random: np.random.Generator) -> Coded:
    """Pass one round's residuals through the node quantizer of that name."""
    family = quantizer.removesuffix("-coded")
    return _MODELS[family](residual, steps, random, family != quantizer)


def _width(levels: Ints) -> Floats:
    bits = np.log2(np.maximum(levels, 1))
    return np.where(levels <= _MOST_CHOICES, bits, np.ceil(bits))


def _entropy_coded(symbols: Floats, levels: Ints) -> tuple[Floats, Floats]:
    """The node fits a rounded Gaussian, so it spends about the entropy of one of equal power."""
    mean_square = power(symbols)
    bits = np.where(
        levels % 2,
        np.interp(mean_square, *_entropy_by_power(0.0)),
        np.interp(mean_square, *_entropy_by_power(0.5)),
    )
    wide = HIGH_RATE_SLOPE * np.log(2 * np.pi * np.e * np.maximum(mean_square, 1))
    # Sparse symbols' lengths vary a little more than a Gaussian's: by up to 1.35 bits.
    deviation = np.where(mean_square > 1, 1.1, 1.4) * _GAUSSIAN_LENGTH_DEVIATION
    return np.where(mean_square > 2, wide, bits), deviation


@cache
def _entropy_by_power(shift: float) -> tuple[Floats, Floats]:
    """The power and entropy of a Gaussian rounded to the integers plus `shift`, at many scales."""
    scales, cells = np.geomspace(0.08, 2, 400)[:, None], np.abs(np.arange(-20, 20) + shift)
    mass = ndtr((0.5 - cells) / scales) - ndtr((-0.5 - cells) / scales)
    return mass @ cells**2, -xlogy(mass, mass).sum(axis=1) / np.log(2)
