"""A covariance as F F' + diag(d), so that a large one need never be written out."""

from dataclasses import dataclass, field

import numpy as np

from planner.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Factors:
    """`common` is F [m, r], and `own` is d [m].

    The columns of F may be grouped by frequency: band b has the columns from `edges[b]` to
    `edges[b + 1]`, and `shares[b]` of a vector's coefficients. `own` is white.
    """

    common: Floats
    own: Floats
    edges: Ints
    shares: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def white(cls, common: Floats, own: Floats) -> "Factors":
        """For samples that are independent of one another."""
        return cls(common, own, np.array([0, common.shape[1]]))

    def times(self, vector: Floats) -> Floats:
        """The covariance times `vector`."""
        return np.asarray(self.common @ (vector @ self.common) + self.own * vector)

    def variance_of(self, vector: Floats) -> float:
        """The variance of that weighted sum of the readings."""
        return float(((vector @ self.common) ** 2).sum() + self.own @ vector**2)

    def about(self, weights: Floats) -> Floats:
        """Each reading's variance about the weighted sum of all, [m]."""
        common = ((self.common - weights @ self.common) ** 2).sum(axis=1)
        return np.asarray(common + self.own * (1 - 2 * weights) + self.own @ weights**2).clip(0)
