"""Rate curves: bits a sample as a function of the log ratio u = ln(variance / distortion)."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import expit, ndtr, ndtri, xlogy

from node.codec.entropy.tables import scale_of
from node.codec.quantizers.e8 import SECOND_MOMENT as E8_SECOND_MOMENT
from planner.arrays import Floats
from planner.precision import TINY

HIGH_RATE_SLOPE = 0.5 / math.log(2)  # bits for a unit of u
# The bits that each quantizer takes over the rate-distortion bound, at high rates.
SCALAR_OFFSET = 0.5 * math.log2(math.pi * math.e / 6)
E8_OFFSET = 0.5 * math.log2(2 * math.pi * math.e * E8_SECOND_MOMENT)
FIXED_RATE_OFFSET = 0.5 * math.log2(12)

# The codec's tables follow the dithered curve down to an octave above the narrowest of them.
_LEAST_DITHERED = math.log(12 * (2 * scale_of(0)) ** 2)
# The paper's rule: at least 1% of an undithered quantizer's symbols are not zero.
LEAST_UNDITHERED = math.log(3 / ndtri(0.995) ** 2)
# Steps of at most two deviations: even undithered, the error then hardly depends on the input.
LEAST_ADDITIVE = math.log(3)
_HIGH = 16.0  # past this every curve is its asymptote, to 1e-7 bit
_RAMP = 1e-3  # in log ratio: too short to move an optimum
_MISMATCH_REACH = 5  # deviations, beyond which no mass matters to a rate
_MISMATCH_POINTS = 129  # these resolve the narrowest density to a few thousandths of a bit

Function = Callable[[Floats], Floats]


class RateCurve:
    """A rate that is flat below `least`, and what a solver needs to know about it.

    If `strict`, no message may go below `least`.
    """

    def __init__(
        self,
        rate: Function,
        least: float,
        *,
        slope: Function | None = None,
        strict: bool = False,
    ) -> None:
        self.least = least
        self.strict = strict
        self._rate = rate
        self._grid = np.linspace(least, 2 * _HIGH, 8192)
        rates = rate(self._grid)
        self._slopes = slope(self._grid) if slope else np.gradient(rates, self._grid, edge_order=2)
        self._log_prices = np.log(self._slopes) + self._grid
        self._intercepts = rates - self._slopes * self._grid
        self.straight = bool(np.ptp(self._slopes) == 0)
        self.convex = bool(np.diff(self._slopes).min() > -1e-6)

    def __call__(self, ratio: Floats) -> Floats:
        """The rate at each log ratio."""
        return self._rate(np.maximum(ratio, self.least))

    def slope(self, ratio: Floats) -> Floats:
        """The derivative. It rises from zero over a short ramp, so that it is continuous."""
        ramp = np.clip((ratio - self.least) / _RAMP + 1, 0, 1)
        return np.asarray(ramp * np.interp(ratio, self._grid, self._slopes))

    def ratio_at(self, log_price: Floats) -> Floats:
        """The u that minimises rate(u) + price * exp(-u)."""
        beyond = np.maximum(log_price - self._log_prices[-1], 0)
        return np.asarray(np.interp(log_price, self._log_prices, self._grid) + beyond)

    def intercept(self, slope: Floats) -> Floats:
        """For a convex curve, where the supporting line of each slope crosses u = 0."""
        slopes = np.maximum.accumulate(np.concatenate([[0], self._slopes]))
        intercepts = np.concatenate([self(self._grid[:1]), self._intercepts])
        return np.asarray(np.interp(slope, slopes, intercepts))


@cache
def paper_curve(offset: float) -> RateCurve:
    """The paper's max(0, log2(variance / distortion) / 2 + offset)."""
    return RateCurve(
        lambda ratio: np.maximum(HIGH_RATE_SLOPE * ratio + offset, 0),
        -offset / HIGH_RATE_SLOPE,
        slope=lambda ratio: np.full_like(ratio, HIGH_RATE_SLOPE),
    )


@cache
def logarithmic_curve(least: float, strict: bool) -> RateCurve:
    """log2(variance / distortion) / 2 alone, the part of any rate that a solver keeps exact."""
    return RateCurve(
        lambda ratio: HIGH_RATE_SLOPE * ratio,
        least,
        slope=lambda ratio: np.full_like(ratio, HIGH_RATE_SLOPE),
        strict=strict,
    )


@cache
def chain_rule_curve(offset: float) -> RateCurve:
    """log2(1 + variance / distortion) / 2 + offset, which sums to the log-determinant bound."""
    return RateCurve(
        lambda ratio: HIGH_RATE_SLOPE * np.logaddexp(0, ratio) + offset,
        -_HIGH,
        slope=lambda ratio: HIGH_RATE_SLOPE * expit(ratio),
    )


@cache
def fixed_rate_curve() -> RateCurve:
    """Bits, not yet whole, for steps that span 12 deviations, and one more step for the dither."""
    return RateCurve(
        lambda ratio: np.logaddexp2(0, HIGH_RATE_SLOPE * ratio + FIXED_RATE_OFFSET),
        -math.log(12),
        strict=True,
    )


def whole_bits(ratio: Floats) -> Floats:
    """The fewest whole bits whose steps span 12 deviations, give or take rounding."""
    return np.ceil(fixed_rate_curve()(ratio) - 1e-6)


@cache
def dithered_curve() -> RateCurve:
    """The entropy of a dithered symbol given the dither: h(X + U) - log2(step)."""
    rate = _tabulated(lambda ratio: _dithered_moments(ratio)[0], _LEAST_DITHERED)
    return RateCurve(rate, _LEAST_DITHERED)


def dithered_rate(ratio: Floats) -> Floats:
    """The same, continued below the curve's floor as far as the node's tables follow it."""
    fade = np.exp(np.clip(ratio - _LEAST_DITHERED, -2, 0) / 2)
    return np.asarray(dithered_curve()(ratio) * fade)


@cache
def undithered_curve(least: float = LEAST_UNDITHERED) -> RateCurve:
    """The entropy of a Gaussian rounded to whole steps."""
    return RateCurve(_tabulated(_undithered_entropy, LEAST_UNDITHERED), least, strict=True)


@cache
def e8_rate() -> Function:
    """What the node's E8 code spends a sample."""
    return _tabulated(_e8_cost, _LEAST_DITHERED)


@cache
def e8_or_scalar_curve() -> RateCurve:
    """The lesser of the E8 and scalar rates, its corner rounded upward by under 0.005 bit."""

    def softer(ratio: Floats) -> Floats:
        saving = scalar(ratio) - e8_rate()(ratio)
        return np.asarray(scalar(ratio) - saving * expit(60 * saving))

    scalar = dithered_curve()
    return RateCurve(softer, _LEAST_DITHERED)


def dithered_mismatch(ratio: Floats, shift: Floats, assumed: Floats) -> Floats:
    """What dithered symbols cost beyond their entropy, under the model for the ratio `assumed`.

    Their input has the log `ratio`, and a mean of `shift` steps where the model has none.
    """
    scale, assumed_scale = (
        np.sqrt(np.exp(np.maximum(one, _LEAST_DITHERED)) / 12)[:, None] for one in (ratio, assumed)
    )
    points = (0.5 + _MISMATCH_REACH * scale) * np.linspace(-1, 1, _MISMATCH_POINTS)
    density = _cell_mass(points, scale) + TINY
    modelled = _cell_mass(points + shift[:, None], assumed_scale) + TINY
    extra = (density * np.log2(density / modelled)).sum(axis=1) / density.sum(axis=1)
    return np.asarray(extra.clip(0))


def code_length_deviation(ratio: Floats) -> Floats:
    """The standard deviation of the bits that one entropy-coded sample takes."""
    return np.asarray(np.interp(ratio, *_deviation_table()))


@cache
def _deviation_table() -> tuple[Floats, Floats]:
    ratios = np.linspace(_LEAST_DITHERED, 8, 60)
    return ratios, np.array([_dithered_moments(ratio)[1] for ratio in ratios])


def _tabulated(exact: Callable[[float], float], least: float) -> Function:
    from scipy.interpolate import CubicSpline

    ratios = np.linspace(least, _HIGH, 160)
    spline = CubicSpline(ratios, [exact(ratio) for ratio in ratios])
    return lambda ratio: np.asarray(
        spline(np.clip(ratio, least, _HIGH)) + HIGH_RATE_SLOPE * np.maximum(ratio - _HIGH, 0)
    )


def cell_mass(centres: Floats, ratio: float) -> Floats:
    """A Gaussian's mass in the unit cells at `centres`, when a step is 1."""
    return _cell_mass(centres, math.sqrt(math.exp(ratio) / 12))


def _cell_mass(centres: Floats, scale: Floats | float) -> Floats:
    distance = np.abs(centres)
    return np.asarray(ndtr((0.5 - distance) / scale) - ndtr((-0.5 - distance) / scale))


def _dithered_moments(ratio: float) -> tuple[float, float]:
    """The mean and standard deviation of -log2 f(X + U), where f is the density of X + U."""
    reach = 0.5 + 9 * math.sqrt(math.exp(ratio) / 12)
    points, spacing = np.linspace(-reach, reach, 1001, retstep=True)
    density = np.maximum(cell_mass(points, ratio), TINY)
    length = -np.log2(density)
    mean = float(density @ length * spacing)
    return mean, math.sqrt(density @ (length - mean) ** 2 * spacing)


def _undithered_entropy(ratio: float) -> float:
    reach = math.ceil(9 * math.sqrt(math.exp(ratio) / 12)) + 1
    mass = cell_mass(np.arange(-reach, reach + 1.0), ratio)
    return float(-xlogy(mass, mass).sum() / math.log(2))


def _e8_cost(ratio: float) -> float:
    """A coset bit, seven coordinates on unit spacing and one on a spacing of two, over eight.

    Each is coded by a Gaussian sampled at its candidates and normalised. The normaliser is
    periodic in the decoded value, the input plus an error that is taken here to be the marginal
    of a uniform ball: E8's cell is nearly one.
    """
    variance = E8_SECOND_MOMENT * math.exp(ratio)
    total = variance + E8_SECOND_MOMENT
    across = np.linspace(-1, 1, 41)
    error = across * math.sqrt(10 * E8_SECOND_MOMENT)
    error_weight = (1 - across**2) ** 3.5
    values = np.linspace(-6, 6, 97)
    decoded = values[:, None] * math.sqrt(variance) + error
    weight = np.exp(-(values[:, None] ** 2) / 2) * error_weight
    harmonics = np.arange(1, 9)

    def bits(spacing: float) -> float:
        frequency = 2 * math.pi * harmonics / spacing
        ripple = np.cos(decoded[..., None] * frequency) @ np.exp(-(frequency**2) * total / 2)
        smooth = 0.5 * math.log2(2 * math.pi * math.e * total / spacing**2)
        return smooth + float(np.average(np.log2(1 + 2 * ripple), weights=weight))

    return (1 + 7 * bits(1) + bits(2)) / 8
