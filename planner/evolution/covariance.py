"""Predictors and readouts from the covariance recursion, which is quick at any size.

The state is split into the average, which never changes, and the disagreement, which shrinks.
Only the disagreement's covariance is carried, so that its digits last as it shrinks.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from planner.arrays import Flags, Floats, Ints
from planner.evolution.model import ReadoutWeights, StateResiduals
from planner.precision import REGRESSION_SHARE, RIDGE
from planner.problem.consensus import Consensus
from planner.recursion.moments import RoundMoments, adjoint, evolve, to_last_state

_LEAST_PIVOT = 1e-290  # keeps a solve regular when the readings are all zero, without overflow
_RIDGE_GROWTH = 30  # after each failed factorisation, so that few are needed


class CovarianceModel:
    """Predicts from the last `order` broadcasts, and reads out the last `window` rounds."""

    def __init__(self, consensus: Consensus, order: int, window: int) -> None:
        self._consensus = consensus
        self._order = order
        self._window = window
        self._mixing = consensus.mixing
        self._slots = consensus.slots
        self._carriers: dict[int, Floats] = {}
        self._predictable: dict[int, Flags] = {}
        rows = consensus.source.disagreement[:, :-1]
        average = consensus.source.factor.mean(axis=0)
        self._start = rows @ rows.T
        self._with_average = rows @ average
        self._average_variance = float(average @ average)
        self._rounding = REGRESSION_SHARE * consensus.power + _LEAST_PIVOT

    def residuals(self, distortion: Floats) -> StateResiduals:
        """The residuals' variances and predictors at these distortions."""
        rounds, size = distortion.shape
        order = min(self._order, rounds - 1)
        # lagged[s, d, i] is the covariance of node i's state in round s + d with its q in round s.
        lagged = np.empty((rounds, order + 1, size))
        shared = np.empty((rounds, size))
        shared[0] = self._with_average
        for t, moments in enumerate(self._evolve(distortion)):
            lagged[t, 0] = moments.covariance.diagonal()
            if order:
                lagged[t, 1:] = np.einsum("kji,ji->ki", self._carried(t + 1)[:order], moments.ahead)
            if t:
                shared[t] = self._mixing.mixer(t - 1) @ shared[t - 1]
        variance = self._average_variance + 2 * shared + lagged[:, 0]
        # A stuck sensor's state has no variance until it is mixed, and rounding must not add any.
        varies = variance > RIDGE * (self._average_variance + lagged[:, 0])
        varies[0] = True
        variance[0] = self._consensus.source.covariance.diagonal()
        predictor = np.zeros((rounds, size, order))
        if order:
            if rounds not in self._predictable:
                self._predictable[rounds] = self._mixing.predictable(rounds, order)
            for t in range(1, rounds):
                depth = min(order, t)
                usable = self._predictable[rounds][t, :, :depth]
                variance[t], weights = self._predict(lagged, shared, distortion, t, usable)
                predictor[t, :, :depth] = weights
        return StateResiduals(
            variance * varies, predictor, lambda weights: self._adjoint(weights, predictor)
        )

    def readout(self, distortion: Floats) -> ReadoutWeights:
        """The best estimates from the last state and the window's broadcasts."""
        rounds, size = distortion.shape
        window = min(self._window, rounds)
        first = rounds - window
        between, link_noise = self._between(distortion, window)
        carried = self._carried_between(first, window) if self._mixing.link_failure else None
        is_heard = self._mixing.heard(rounds)[first:]
        _, lookups = self._pairs
        heard = np.zeros((rounds, len(self._slots)))
        final_weight = np.empty(size)
        for node, slots in enumerate(self._heard_slots):
            own = int(self._slots.is_own[slots].argmax())
            gram = between[:, :, lookups[node]].transpose(0, 2, 1, 3)
            if carried is not None:
                responses = carried[:, :, lookups[node]].transpose(0, 2, 1, 3)
                weights = np.array([self._mixing.change(t)[slots] for t in range(first, rounds)])
                gram = self._with_failures(gram, responses, own, weights, link_noise[:, slots])
            # A node has the broadcasts that it listens to, but only its own last state.
            known = np.vstack([is_heard[:, slots], np.arange(len(slots)) == own])
            used = np.flatnonzero(known)
            found = np.zeros(known.shape)
            found[known] = _least_variance(gram.reshape(known.size, -1)[np.ix_(used, used)])
            heard[first:, slots] = found[:-1]
            final_weight[node] = found[-1, own]
        return ReadoutWeights(heard, final_weight)

    def _evolve(self, distortion: Floats) -> Iterator[RoundMoments]:
        means = self._consensus.source.disagreement[:, -1:]
        # A cycle can average exactly, and so leave far less than the rounding of earlier rounds.
        centring = not self._consensus.is_fixed
        return evolve(self._mixing, means, self._start, distortion, centring=centring)

    def _between(self, distortion: Floats, window: int) -> tuple[Floats, Floats]:
        """At [a, b, pair], the covariance of one node's q at time a with the other's at b.

        Times count from the window's start, and the last state is a q without noise. With that
        comes the window's link noise, [window, slots].
        """
        first = len(distortion) - window
        pairs, _ = self._pairs
        between = np.empty((window + 1, window + 1, len(pairs[0])))
        link_noise = np.zeros((window + 1, len(self._slots)))
        padded = to_last_state(distortion)
        for b, moments in enumerate(self._evolve(padded), start=-first):
            if b < 0:
                continue
            between[b, b] = (moments.covariance + np.diag(padded[first + b]))[pairs]
            if moments.link_noise is not None:
                link_noise[b] = moments.link_noise
            ahead = moments.ahead
            for a in range(b + 1, window + 1):
                between[a, b] = ahead[pairs]
                between[b, a] = ahead.T[pairs]
                if a < window:
                    ahead = self._mixing.mixer(first + a) @ ahead
        return between, link_noise[:-1]

    def _carried_between(self, first: int, window: int) -> Floats:
        """At [a, b, pair], how one node's q at time a moves with the other's state after time b."""
        pairs, _ = self._pairs
        period = self._mixing.period
        carried = np.zeros((window + 1, window, len(pairs[0])))
        for b in range(window):
            if b >= period:  # the same rounds, one cycle later
                carried[b + 1 :, b] = carried[b + 1 - period : -period, b - period]
                continue
            product = np.eye(self._consensus.size)
            for a in range(b + 1, window + 1):
                carried[a, b] = product[pairs]
                product = self._mixing.mixer(first + a) @ product
        return carried

    def _with_failures(
        self, gram: Floats, responses: Floats, own: int, weights: Floats, link_noise: Floats
    ) -> Floats:
        """From the covariance of the broadcasts to that of what one node takes in their place.

        That is a blend of the broadcast and the node's `own`, plus the link's noise. The noise also
        moves the states at both ends, by the link's weight, and so all later broadcasts.
        `gram` and `responses` are [time, peer, time, peer], and the others [time, peer].
        """
        failure = self._mixing.link_failure

        def blended(values: Floats) -> Floats:
            return np.asarray((1 - failure) * values + failure * values[:, own, None])

        def transposed(values: Floats) -> Floats:
            return values.transpose(2, 3, 0, 1)

        with_noise = np.zeros(gram.shape)
        with_noise[:, :, :-1] = blended(responses[..., own, None] - responses)
        with_noise[:, :, :-1] *= weights * link_noise
        taken = blended(transposed(blended(gram))) + with_noise + transposed(with_noise)
        times, peers = np.indices(link_noise.shape)
        taken[times, peers, times, peers] += link_noise
        return taken

    def _predict(
        self, lagged: Floats, shared: Floats, distortion: Floats, t: int, usable: Flags
    ) -> tuple[Floats, Floats]:
        """Regress z(t), at every node, on those of its last broadcasts that are `usable`."""
        size, depth = usable.shape
        nodes = np.arange(size)
        times = t - np.arange(depth + 1)
        earlier = np.minimum.outer(times, times)
        gap = np.abs(np.subtract.outer(times, times))
        gram = lagged[earlier, gap].transpose(2, 0, 1)
        past = np.arange(1, depth + 1)
        gram[:, past, past] += distortion[times[1:]].T + RIDGE * np.abs(gram[:, past, past])
        # Measure everything from the latest usable broadcast, so that the average enters only
        # there. With none, the state itself stands in for it.
        latest = np.where(usable.any(axis=1), 1 + usable.argmax(axis=1), 0)
        is_moved = np.arange(depth + 1) != latest[:, None]
        is_used = np.column_stack([np.ones(size, dtype=bool), usable])

        def rebased(rows: Floats) -> Floats:
            moved = rows - is_moved[:, :, None] * rows[nodes, latest, None]
            return np.asarray(moved * is_used[:, :, None])

        gram = rebased(rebased(gram).transpose(0, 2, 1))
        common = rebased(shared[times].T[:, :, None])[:, :, 0]
        gram[nodes, latest] += common
        gram[nodes, :, latest] += common
        gram[nodes, latest, latest] += self._average_variance
        gram[:, past, past] += RIDGE * np.abs(gram[:, past, past]) + self._rounding
        weights = np.linalg.solve(gram[:, 1:, 1:], gram[:, 1:, :1])[..., 0]
        variance = gram[:, 0, 0] - (weights * gram[:, 0, 1:]).sum(axis=1)
        # Back to weights on the broadcasts themselves.
        on_latest = 1 - (weights * is_moved[:, 1:]).sum(axis=1, keepdims=True)
        return variance, weights + ~is_moved[:, 1:] * on_latest

    def _adjoint(self, weights: Floats, predictor: Floats) -> Floats:
        """The gradient of the sum of `weights` * variance in the distortions.

        The predictor is optimal, so its own change has no first-order effect.
        """
        rounds, size, order = predictor.shape
        taps = np.concatenate([np.ones((rounds, size, 1)), -predictor], axis=2)
        on_lagged = np.zeros((rounds, order + 1, size))
        for lag in range(order + 1):
            products = (weights * taps[:, :, lag])[lag:, :, None] * taps[lag:, :, lag::-1]
            on_lagged[: rounds - lag, : lag + 1] += products.transpose(0, 2, 1)

        def on_ahead(t: int) -> Floats:
            carried = self._carried(t + 1)[:order]
            return np.asarray(np.einsum("kji,ki->ji", carried, 2 * on_lagged[t, 1:]))

        through_states, _ = adjoint(self._mixing, on_lagged[:, 0], on_ahead if order else None)
        return np.maximum(on_lagged[:, 0] - weights + through_states, 0)

    def _carried(self, start: int) -> Floats:
        """At [k], the transposed product of the k matrices from round `start` on."""
        phase = start % self._mixing.period
        if phase not in self._carriers:
            product = np.eye(self._consensus.size)
            self._carriers[phase] = np.empty((self._order, *product.shape))
            for k in range(self._order):
                self._carriers[phase][k] = product.T
                product = self._mixing.mixer(phase + k) @ product
        return self._carriers[phase]

    @cached_property
    def _heard_slots(self) -> list[Ints]:
        """For each node, its own slot and those of the nodes that it ever listens to."""
        slots = np.flatnonzero(self._mixing.ever_heard)
        return np.split(slots, np.searchsorted(slots, self._slots.starts[1:-1]))

    @cached_property
    def _pairs(self) -> tuple[tuple[Ints, Ints], list[Ints]]:
        """The pairs of nodes that some node hears both of, and where each node finds its own."""
        size = self._consensus.size
        peers = [self._slots.sender[slots] for slots in self._heard_slots]
        wanted = np.zeros((size, size), dtype=bool)
        for own in peers:
            wanted[np.ix_(own, own)] = True
        place = (np.cumsum(wanted) - 1).reshape(size, size)
        first, second = np.nonzero(wanted)
        return (first, second), [place[np.ix_(own, own)] for own in peers]


def _least_variance(gram: Floats) -> Floats:
    """The weights, summing to one, that give the least variance under this covariance."""
    scale = np.sqrt(np.maximum(gram.diagonal(), RIDGE * gram.diagonal().max() + _LEAST_PIVOT))
    gram /= scale * scale[:, None]
    ridge = RIDGE
    while True:
        try:
            factor = cho_factor(gram + ridge * np.eye(len(gram)), check_finite=False)
        except LinAlgError:  # rounding has left it slightly indefinite
            ridge *= _RIDGE_GROWTH
        else:
            weights = cho_solve(factor, scale.min() / scale, check_finite=False) / scale
            return np.asarray(weights / weights.sum())
