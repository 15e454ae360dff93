"""The states' error under the paper's update: lossless, unless distortions are given."""

from itertools import repeat

import numpy as np

from planner.arrays import Floats
from planner.precision import RIDGE, WIDEST_MSE
from planner.recursion.mixing import Mixing
from planner.recursion.moments import state_moments, to_last_state
from planner.source import Source

_MOST_ROUNDS_NAMED = 1 << 40  # where the search for a sufficient round count gives up


class ByModes:
    """For one symmetric matrix on links that never fail, any round count has a closed form."""

    def __init__(self, weights: Floats, disagreement: Floats) -> None:
        size = len(weights)
        self._weights = weights
        self._values, self._vectors = np.linalg.eigh(weights - 1 / size)
        self._values[np.abs(self._values) < RIDGE] = 0
        self._start = self._vectors.T @ disagreement
        self._shares = (self._start**2).sum(axis=1) / size

    def mse(self, rounds: int) -> float:
        """The network's lossless MSE after so many rounds."""
        return float(self._shares @ np.abs(self._values) ** (2.0 * rounds))

    def node_mse(self, rounds: int) -> Floats:
        """Each node's lossless MSE after so many rounds, [m]."""
        rows = (self._vectors * self._values**rounds) @ self._start
        return np.asarray((rows**2).sum(axis=1))

    def mse_by_round(self, distortion: Floats) -> Floats:
        """The network's MSE at these distortions, before each round and after the last."""
        size = len(self._weights)
        # Noise enters through W - I, which has no part along the average.
        injected = ((self._weights - np.eye(size)) @ self._vectors) ** 2 / size
        shares = self._shares
        errors = [shares.sum()]
        for noise in distortion @ injected:
            shares = self._values**2 * shares + noise
            errors.append(shares.sum())
        return np.array(errors)

    def least_rounds(self, limits: Floats) -> int:
        """The fewest rounds, from 1, with an MSE under `limits`: one, or one for each node."""
        low = 0
        high = _MOST_ROUNDS_NAMED
        while high - low > 1:
            middle = (low + high) // 2
            if self.mse(middle) < limits.mean():
                high = middle
            else:
                low = middle
        if len(limits) == 1:
            return high
        # A node's error can rise in some rounds, so bisection alone could miss the first count.
        first = high
        while (self.node_mse(high) >= limits).any() and high < _MOST_ROUNDS_NAMED:
            low = high
            high += 1 + (high - first) // 16  # one by one at first, and then in growing strides
        while high - low > 1:
            middle = (low + high) // 2
            if (self.node_mse(middle) < limits).all():
                high = middle
            else:
                low = middle
        return high


class BySteps:
    """For any other mixing, the recursion is taken as far as it is asked, up to `most_rounds`."""

    def __init__(self, mixing: Mixing, source: Source, most_rounds: int) -> None:
        self._mixing = mixing
        self._source = source
        self._steps = state_moments(mixing, source, repeat(np.zeros(source.size)))
        self._most_rounds = most_rounds
        self._errors = [next(self._steps).error]

    def mse(self, rounds: int) -> float:
        """The network's lossless MSE after so many rounds."""
        return float(self.node_mse(rounds).mean())

    def node_mse(self, rounds: int) -> Floats:
        """Each node's lossless MSE after so many rounds, [m].

        Failures can make negative weights diverge. The recursion then stops short of overflow.
        """
        while len(self._errors) <= rounds and self._errors[-1].max() < WIDEST_MSE:
            self._errors.append(next(self._steps).error)
        return self._errors[min(rounds, len(self._errors) - 1)]

    def mse_by_round(self, distortion: Floats) -> Floats:
        """The network's MSE at these distortions, before each round and after the last."""
        states = state_moments(self._mixing, self._source, to_last_state(distortion))
        return np.array([one.error.mean() for one in states])

    def least_rounds(self, limits: Floats) -> int:
        """As for `ByModes`, but it is `most_rounds` + 1 for any count past the most."""
        for rounds in range(1, self._most_rounds + 1):
            errors = self.node_mse(rounds)
            if ((errors if len(limits) > 1 else errors.mean()) < limits).all():
                return rounds
        return self._most_rounds + 1
