"""The interval in which a figure falls in a correct run of a given length."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.reporting.text import OVERFLOW
from planner.arrays import Floats
from planner.precision import SUM_ROUNDING

# How often a correct run fails a check as a whole, however many nodes and rounds it covers.
FALSE_ALARMS = 1e-5
_LEAST_WEIGHT = 1e-3  # as a share of the deviation: a sum of such squares is as good as normal


@dataclass(frozen=True)
class Interval:
    """The tolerance of a figure, or of a list of them. The arrays have one shape."""

    expected: Floats
    low: Floats
    high: Floats

    def strain(self, measured: Floats) -> Floats:
        """The deviation as a signed share of what is allowed: past 1 or -1 is out of tolerance."""
        with np.errstate(all="ignore"):
            gap = measured - self.expected
            allowed = np.where(gap > 0, self.high - self.expected, self.expected - self.low)
            share = np.where(gap == 0, 0, gap / allowed)
            return np.clip(share, -OVERFLOW, OVERFLOW)


def mean_interval(
    expected: ArrayLike,
    deviation: ArrayLike,
    samples: float | Floats,
    *,
    slack: ArrayLike,
    tail: ArrayLike,
) -> Interval:
    """The interval of a mean over `samples` values that each have this standard deviation.

    Squared errors and code lengths have an exponential upper tail, of scale `tail`, which a normal
    approximation would miss in a short run. `slack` is added on both sides.
    """
    centre = np.asarray(expected, dtype=np.float64)
    sigmas = _sigmas(centre.size)
    width = sigmas * np.asarray(deviation) / np.sqrt(samples) + np.asarray(slack)
    width = width + SUM_ROUNDING * np.abs(centre)
    upper_tail = sigmas**2 * np.asarray(tail) / samples
    return Interval(centre, centre - width, centre + width + upper_tail)


def geometric_tail(success: Floats) -> Floats:
    """Half of the tries that make a count e times less likely, at this chance of `success`.

    Bernstein's bound adds z^2 / 2 of those to z deviations, and `mean_interval` adds z^2 tails.
    """
    with np.errstate(divide="ignore"):
        return np.asarray(-0.5 / np.log1p(-success))


def compounded(plain: Interval, deviation: ArrayLike, samples: float | Floats) -> Interval:
    """The interval of a positive figure whose sampling errors multiply, so that it is log-normal.

    It is `plain` but for the upper tail, and differs only where the figure is far from certain.
    """
    centre = plain.expected
    relative = np.divide(deviation, centre, out=np.zeros(centre.shape), where=centre > 0)
    growth = np.exp(_sigmas(centre.size) * relative / np.sqrt(samples))
    return replace(plain, high=np.maximum(plain.high, centre * growth))


def squares_interval(
    expected: ArrayLike, deviation: ArrayLike, largest_square: ArrayLike, slack: float
) -> Interval:
    """The interval of a weighted sum of independent Gaussian squares, of which a few may dominate.

    Its `deviation`, and a bound on its largest weight, are shares of what is `expected`. The upper
    tail is longest if all the variance comes from squares of that weight, so that is assumed.
    """
    from scipy.special import chdtri  # only a stream's audit waits for scipy to load

    centre = np.asarray(expected, dtype=np.float64)
    share = np.maximum(deviation, SUM_ROUNDING)
    weight = np.clip(largest_square, _LEAST_WEIGHT * share, share / np.sqrt(2))
    degrees = (share / weight) ** 2 / 2
    above = weight * (chdtri(degrees, FALSE_ALARMS / 2 / centre.size) - degrees)
    below = _sigmas(centre.size) * share
    return Interval(centre, centre * (1 - below) - slack, centre * (1 + above) + slack)


def _sigmas(figures: int) -> float:
    """The deviations that each of so many figures may stray by."""
    return -NormalDist().inv_cdf(FALSE_ALARMS / 2 / max(figures, 1))
