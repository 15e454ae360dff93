"""Each node's estimate: the least-squares blend of the total that it hears and its own reading.

The blend's weights sum to one, as the total's do, so an offset in all readings passes through.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.arrays import Flags, Floats
from planner.factors import Factors
from planner.precision import COVARIANCE_SHARE, TINY


@dataclass(frozen=True, eq=False)
class Average:
    """What is wanted: the readings weighed by `shares`. If `robust`, nothing else will do.

    If `identical`, every node must take one and the same total as its estimate.
    """

    factors: Factors
    shares: Floats
    robust: bool
    identical: bool = False

    @cached_property
    def alone(self) -> Floats:
        """Each node's MSE with only its own reading."""
        return self.factors.about(self.shares)

    @cached_property
    def scale(self) -> float:
        """About the variance of one reading."""
        return float(self.alone.mean()) + self.factors.variance_of(self.shares)

    def weights(self, speaks: Flags, noise: float) -> tuple[Floats, Floats]:
        """The best total from the speakers' readings, each with about that `noise` variance.

        Returns the weights, and how much the total's MSE would rise without each speaker.
        """
        common = self.factors.common[speaks]
        own = self.factors.own[speaks]
        own = own + noise + COVARIANCE_SHARE * (own + (common**2).sum(axis=1)).max() + TINY
        wanted = np.column_stack([self.factors.times(self.shares)[speaks], np.ones(len(own))])
        if common.shape[1] < len(own) / 2:  # Woodbury's identity
            scaled = common / own[:, None]
            inner = np.linalg.solve(np.eye(common.shape[1]) + common.T @ scaled, scaled.T)
            solved = wanted / own[:, None] - scaled @ (inner @ wanted)
            precision = 1 / own - (scaled * inner.T).sum(axis=1)
        else:
            inverse = np.linalg.inv(common @ common.T + np.diag(own))
            solved = inverse @ wanted
            precision = inverse.diagonal()
        free, level = solved.T
        found, loss = np.zeros((2, len(speaks)))
        found[speaks] = free + (1 - free.sum()) * level / level.sum()
        precision = precision - level * (level / level.sum())
        loss[speaks] = found[speaks] ** 2 / np.maximum(precision, TINY)
        return found / found.sum(), loss


class BlendedReadout:
    """The errors when the total weighs the readings by `weight`, and `served` nodes hear it."""

    def __init__(self, average: Average, weight: Floats, served: Flags) -> None:
        self._average = average
        self._served = served
        self._gap = weight - average.shares
        self.missing = average.factors.variance_of(self._gap)  # the total's MSE without noise
        self._leaning = average.factors.times(self._gap)
        self._crossed = self._leaning - average.shares @ self._leaning  # with each node's own error

    def blend(self, noise: Floats) -> Floats:
        """The weight of each node's own reading, given the noise in its copy of the total."""
        if self._average.robust:
            return np.zeros(len(noise))
        excess = self.missing + noise - self._crossed
        apart = self._average.alone - self._crossed + excess
        return np.where(self._served, (excess / np.maximum(apart, TINY)).clip(0, 1), 1)

    def floor(self, blend: Floats) -> Floats:
        """Each node's MSE at this blend is this plus (1 - blend)^2 * noise."""
        rest = 1 - blend
        found = blend**2 * self._average.alone + 2 * blend * rest * self._crossed
        return np.asarray(found + rest**2 * self.missing).clip(0)

    def weight_gradient(self, blend: Floats, prices: Floats) -> Floats:
        """The gradient of prices @ MSE in the total's weights."""
        crossing = 2 * prices * blend * (1 - blend)
        crossing -= crossing.sum() * self._average.shares
        direct = 2 * (prices @ (1 - blend) ** 2) * self._leaning
        return np.asarray(direct + self._average.factors.times(crossing))
