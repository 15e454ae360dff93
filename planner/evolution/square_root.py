"""The paper's update with every state written out as a row of coefficients.

The columns are the whitened source and each message's noise. Regressions go through QR and never
form a covariance, so they hold where distortions are 1e-24 of the variances. The rows grow with
nodes x rounds, so this suits small problems. It has no columns for links that fail.
"""

import numpy as np
from scipy.linalg import solve_triangular

from planner.arrays import Flags, Floats
from planner.evolution.model import ReadoutWeights, StateResiduals
from planner.precision import REGRESSION_SHARE
from planner.problem.consensus import Consensus


class SquareRootModel:
    """Predicts from all the broadcasts that it may, if `predictive`, and reads out all rounds."""

    def __init__(self, consensus: Consensus, predictive: bool) -> None:
        assert not consensus.link_failure
        self._consensus = consensus
        self._predictive = predictive

    def residuals(self, distortion: Floats) -> StateResiduals:
        """The residuals' variances and predictors at these distortions."""
        rounds, size = distortion.shape
        rows = self._broadcasts(distortion)[:, :rounds]
        predictor = np.zeros((rounds, size, rounds - 1 if self._predictive else 0))
        if self._predictive:
            usable = self._consensus.mixing.predictable(rounds, rounds - 1)
            for node in range(size):
                rows[node], predictor[:, node] = _innovations(rows[node], usable[:, node])
        squares = (rows * rows).transpose(1, 0, 2).reshape(rounds * size, -1)
        np.fill_diagonal(squares[:, size:], 0)  # a message's own noise comes after its residual

        def gradient(weights: Floats) -> Floats:
            from_noises = (weights.ravel() @ squares)[size:]
            return from_noises.reshape(rounds, size) / distortion

        return StateResiduals(squares.sum(axis=1).reshape(rounds, size), predictor, gradient)

    def readout(self, distortion: Floats) -> ReadoutWeights:
        """The best estimates from the last state and every broadcast heard."""
        rounds, size = distortion.shape
        slots = self._consensus.slots
        rows = self._broadcasts(distortion)
        average = rows[:, rounds].mean(axis=0)
        padding = 10 * np.sqrt(REGRESSION_SHARE * (self._consensus.power or 1.0))
        heard = np.zeros((rounds, len(slots)))
        is_heard = self._consensus.mixing.heard(rounds)
        final_weight = np.empty(size)
        for node, peers in enumerate(slots.peers):
            # Regressing differences from the last state makes the coefficients sum to one.
            times, places = np.nonzero(is_heard[:, slots.of(node)])
            if not len(times):
                final_weight[node] = 1
                continue
            seen = rows[peers[places], times]
            stacked = np.vstack([seen, average]) - rows[node, rounds]
            count = len(seen)
            ridge = padding * np.eye(count, count + 1)
            triangle = _triangle(np.vstack([stacked.T, ridge]))
            weights = solve_triangular(triangle[:count, :count], triangle[:count, count])
            heard[times, slots.starts[node] + places] = weights
            final_weight[node] = 1 - weights.sum()
        return ReadoutWeights(heard, final_weight)

    def _broadcasts(self, distortion: Floats) -> Floats:
        """[node, round, column]: every q(t), and then the last state."""
        rounds, size = distortion.shape
        rows = np.zeros((size, rounds + 1, size * (rounds + 1)))
        rows[:, 0, :size] = self._consensus.source.factor
        nodes = np.arange(size)
        for t in range(rounds):
            own = size * (t + 1) + nodes  # the column of each message's own noise
            known = size * (t + 2)  # the columns in use so far
            deviation = np.sqrt(distortion[t])
            rows[nodes, t, own] = deviation
            rows[:, t + 1, :known] = self._consensus.mixing.mixer(t) @ rows[:, t, :known]
            rows[nodes, t + 1, own] -= deviation
        return rows


def _innovations(broadcasts: Floats, usable: Flags) -> tuple[Floats, Floats]:
    """What prediction leaves of one node's broadcasts [T, columns], and the predictors [T, order].

    One factorisation serves the last message that is left, and each earlier one that is predicted
    from all of the same messages before it. With fixed listeners, that is all of them.
    """
    left = broadcasts.copy()
    predictor = np.zeros(usable.shape)
    is_done = usable.sum(axis=1) == 0
    while not is_done.all():
        last = np.flatnonzero(~is_done)[-1]
        times = np.append(last - 1 - np.flatnonzero(usable[last])[::-1], last)
        triangle = _triangle(broadcasts[times].T)
        whitener = solve_triangular(triangle, np.diag(triangle.diagonal())).T
        whitened = whitener @ broadcasts[times]
        for place in np.flatnonzero(usable[times].sum(axis=1) == np.arange(len(times))):
            t = times[place]
            left[t] = whitened[place]
            predictor[t, t - 1 - times[:place]] = -whitener[place, :place]
            is_done[t] = True
    return left, predictor


def _triangle(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns, mode="r"), dtype=np.float64)
