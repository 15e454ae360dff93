"""What the comparators' quantizers do to long blocks, for all nodes at once.

A search tries hundreds of schemes, so these make no bytes: they put the codec's own rules on whole
rounds, and model the rates. Rows are nodes and columns are samples.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, xlogy

from node.codec.quantizers import CODECS
from node.codec.quantizers.fixed_range import ClippedQuantizer, nearest_level
from node.codec.quantizers.floats import STEP_IN_DEVIATIONS, SimulatedQuantizer
from node.codec.quantizers.outliers import outlier_bits
from node.codec.quantizers.stochastic import StochasticQuantizer, shrinkage
from node.codec.quantizers.symbol_codes import EntropyCoded, FixedWidth
from planner.arrays import Floats, Ints
from planner.limits import DEFAULT_SAMPLES
from planner.precision import TINY
from planner.rates import HIGH_RATE_SLOPE

_OUTLIER_BITS = outlier_bits(DEFAULT_SAMPLES)
_LEAST_OUTLIER_SHARE = 2e-4  # a simulation is too short to show that outliers are any rarer
# Outliers are rare and dear, so their count has a longer tail than a normal one of its spread.
_OUTLIER_TAIL = 2.5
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


def code(quantizer: str, residual: Floats, steps: Steps, random: np.random.Generator) -> Coded:
    """Pass one round's residuals through the quantizer of that name."""
    codec = CODECS[quantizer]
    if isinstance(codec, ClippedQuantizer):
        return _clipped(residual, steps, is_entropy_coded(quantizer))
    if isinstance(codec, StochasticQuantizer):
        return _stochastic(residual, steps, random, is_entropy_coded(quantizer))
    assert isinstance(codec, SimulatedQuantizer)
    return _ideal(residual, steps, random)


def is_entropy_coded(quantizer: str) -> bool:
    """Whether a comparator's quantizer entropy-codes its levels."""
    codec = CODECS[quantizer]
    if isinstance(codec, ClippedQuantizer | StochasticQuantizer):
        return isinstance(codec.code, EntropyCoded)
    return False


def _clipped(residual: Floats, steps: Steps, coded: bool) -> Coded:
    step = steps.step[:, None]
    symbols = nearest_level(residual / step, steps.levels[:, None])
    if coded:
        return Coded(symbols * step, *_entropy_coded(symbols, steps.levels))
    return Coded(symbols * step, FixedWidth.symbol_bits(steps.levels), np.zeros(len(step)))


def _stochastic(residual: Floats, steps: Steps, random: np.random.Generator, coded: bool) -> Coded:
    """CHOCO's rounding of a long block. It uses the exact norm, where the codec rounds it."""
    fineness = (steps.deviation / steps.step)[:, None]
    step = np.sqrt(power(residual) + TINY)[:, None] / fineness
    scaled = residual / step
    symbols = np.floor(scaled + random.random(residual.shape))
    shrunk = step / shrinkage(fineness)
    if coded:
        return Coded(symbols * shrunk, *_entropy_coded(symbols, steps.levels))
    most = steps.levels // 2
    outliers = np.abs(scaled) > most[:, None]
    share = outliers.mean(axis=1)
    gaussian_share = 2 * ndtr(-most / fineness[:, 0])
    likely = np.maximum(np.maximum(share, gaussian_share), _LEAST_OUTLIER_SHARE)
    return Coded(
        np.where(outliers, scaled, symbols) * shrunk,
        FixedWidth.symbol_bits(steps.levels) + _OUTLIER_BITS * share,
        _OUTLIER_TAIL * _OUTLIER_BITS * np.sqrt(likely),
    )


def _ideal(residual: Floats, steps: Steps, random: np.random.Generator) -> Coded:
    noise = steps.step / STEP_IN_DEVIATIONS
    return Coded(
        residual + noise[:, None] * random.standard_normal(residual.shape),
        HIGH_RATE_SLOPE * np.log1p(power(residual) / noise**2),
        np.full(len(noise), _GAUSSIAN_LENGTH_DEVIATION),
    )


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
    scales = np.geomspace(0.08, 2, 400)[:, None]
    cells = np.abs(np.arange(-20, 20) + shift)
    mass = ndtr((0.5 - cells) / scales) - ndtr((-0.5 - cells) / scales)
    return mass @ cells**2, -xlogy(mass, mass).sum(axis=1) / np.log(2)
