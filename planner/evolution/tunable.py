"""Predictive consensus in which everything can be tuned, with the gradient of its error.

Each message has a strength s >= 0: its variance over its distortion is sinh(s)^2, and zero means
silence. Neighbours mix in the best estimate of the sender's state given all its messages, which
shrinks a weak message toward its prediction. Every link has its own weight in every round.

States are rows of coefficients. Column 0 is the response to an offset in all readings; it takes no
part in variances. The rest are the whitened source and then each message's noise. A message is
held as its innovation, scaled to unit variance, so one node's messages are orthonormal.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dposv

from node.codec.base import SILENT
from planner.arrays import Floats
from planner.precision import RIDGE, ROUNDING_SHARE
from planner.problem.consensus import Consensus
from planner.schedules.table import Table

_PREDICTABLE_SHARE = 100 * ROUNDING_SHARE  # a residual this small is largely rounding error
_GRAM_SCHMIDT_PASSES = 2  # it needs the second to keep its digits


@dataclass(frozen=True)
class _Round:
    state: Floats
    recall: Floats  # [m, t]: the prediction, in the node's earlier innovations
    direction: Floats  # the residual over its deviation
    deviation: Floats
    trusted: Floats
    change: Floats  # W(t) - I


class TunedRun:
    """The second moments of one run. `strength` is [T, m], and `link_weights` [T, links]."""

    def __init__(self, consensus: Consensus, strength: Floats, link_weights: Floats) -> None:
        self._consensus = consensus
        self._strength = strength
        rounds, size = strength.shape
        self._ends = consensus.network.edge_array.T
        self._signal = np.tanh(strength)
        self._noise = 1 / np.cosh(strength)
        self._start = np.column_stack([np.ones(size), consensus.source.factor])
        self._innovations = np.zeros((size, rounds, 1 + size * (rounds + 1)))
        self._rounds: list[_Round] = []
        state = self._start
        for t in range(rounds):
            state = self._advance(t, state, link_weights[t])
        self._last_state = state
        self._read_out()
        self.node_mse: Floats = _dot(self._errors, self._errors)
        self.variance: Floats = np.array([one.deviation**2 for one in self._rounds])
        self.predictable = self.variance < _PREDICTABLE_SHARE * consensus.power

    def gradient(self, emphasis: Floats) -> tuple[Floats, Floats]:
        """The gradient of emphasis @ node_mse in the strengths and in the link weights.

        This is `_read_out` and `_advance` in reverse, by the chain rule: `on_x` is the adjoint of
        x. The readout's weights are optimal, so their own change has no first-order effect.
        """
        rounds, size = self._strength.shape
        on_errors = 2 * emphasis[:, None] * self._errors
        on_errors[:, 0] = -_dot(on_errors[:, : size + 1], self._start)
        on_innovations = (self._weights.T @ on_errors).reshape(self._innovations.shape)
        on_strength = np.empty((rounds, size))
        on_links = np.empty((rounds, self._ends.shape[1]))
        on_state = np.zeros_like(self._last_state)
        first, second = self._ends
        for t in reversed(range(rounds)):
            one = self._rounds[t]
            known = 1 + size * (t + 1)
            signal = self._signal[t]
            noise = self._noise[t]
            crossed = on_state @ one.trusted.T
            own = crossed.diagonal()
            on_links[t] = crossed[first, second] + crossed[second, first] - own[first] - own[second]
            on_trusted = one.change @ on_state
            along = np.einsum("in,in->i", on_trusted, self._innovations[:, t, : known + size])
            on_new = (
                on_innovations[:, t, : known + size]
                + (signal * one.deviation)[:, None] * on_trusted
            )
            lengthwise = np.einsum("in,in->i", on_new[:, :known], one.direction)
            on_signal = one.deviation * along + lengthwise
            on_strength[t] = noise * (noise * on_signal - signal * on_new[:, known:].diagonal())
            on_residual = (signal / one.deviation)[:, None] * on_new[:, :known]
            on_deviation = signal * (along - lengthwise / one.deviation)
            on_residual[:, 1:] += on_deviation[:, None] * one.direction[:, 1:]
            on_state = on_state[:, :known] + on_residual
            if t:
                past = self._innovations[:, :t, :known]
                on_prediction = on_trusted[:, :known] - on_residual
                on_recall = (past @ on_prediction[:, :, None])[..., 0]
                on_state[:, 1:] += (on_recall[:, None] @ past[:, :, 1:])[:, 0]
                rows = np.stack([on_prediction, one.state], axis=1)
                rows[:, 1, 0] = 0
                on_innovations[:, :t, :known] += np.stack([one.recall, on_recall], axis=2) @ rows
        return on_strength, on_links

    def table(self) -> Table:
        """The same scheme in terms of broadcasts. Its offsets and constant are still to be set."""
        rounds, size = self._strength.shape
        slots = self._consensus.slots
        sent = self._strength > 0
        predictor = np.zeros((rounds, size, rounds - 1))
        heard = np.zeros((rounds, size, size))
        for node in range(size):
            times = np.flatnonzero(sent[:, node])
            if not len(times):  # scipy 1.13 cannot solve an empty system
                continue
            recall = np.zeros((rounds, rounds))
            for t, one in enumerate(self._rounds):
                recall[t, :t] = one.recall[node]
            deviation = np.sqrt(self.variance[times, node]) / self._signal[times, node]
            # q = (recall + diag(deviation)) @ innovations, over the messages that are sent.
            lower = recall[np.ix_(times, times)] + np.diag(deviation)
            inverse = solve_triangular(lower, np.eye(len(times)), lower=True)
            weights = np.zeros((rounds, rounds))
            weights[:, times] = recall[:, times] @ inverse
            for t in range(1, rounds):
                predictor[t, node, :t] = weights[t, t - 1 :: -1]
            heard[times, :, node] = (self._weights[:, node * rounds + times] @ inverse).T
        snr = np.sinh(self._strength) ** 2
        return replace(
            Table.plain(slots, self._consensus.weights, rounds),
            quantizer=np.where(sent, "dithered", SILENT),
            distortion=np.divide(self.variance, snr, out=np.zeros_like(snr), where=sent),
            variance=self.variance,
            predictor=predictor,
            gain=self._signal**2,
            mix=np.array([slots.gather(one.change) for one in self._rounds]),
            readout=slots.gather(heard),
            initial_weight=self._initial_weight,
            final_weight=np.zeros(size),
        )

    def _advance(self, t: int, state: Floats, link_weights: Floats) -> Floats:
        size, known = state.shape
        past = self._innovations[:, :t, :known]
        recall = np.zeros((size, t))
        residual = state.copy()
        if t:
            for _ in range(_GRAM_SCHMIDT_PASSES):
                found = past[:, :, 1:] @ residual[:, 1:, None]
                residual -= (found.transpose(0, 2, 1) @ past)[:, 0]
                recall += found[..., 0]
        # The floor keeps the direction of a fully predictable state from being rounding error.
        deviation = np.sqrt(_dot(residual, residual) + ROUNDING_SHARE * self._consensus.power)
        direction = residual / deviation[:, None]
        new = self._innovations[:, t, : known + size]
        new[:, :known] = self._signal[t][:, None] * direction
        np.fill_diagonal(new[:, known:], self._noise[t])
        trusted = (self._signal[t] * deviation)[:, None] * new
        trusted[:, :known] += state - residual
        change = np.zeros((size, size))
        change[self._ends[0], self._ends[1]] = link_weights
        change += change.T
        np.fill_diagonal(change, -change.sum(axis=1))
        self._rounds.append(_Round(state, recall, direction, deviation, trusted, change))
        following: Floats = change @ trusted
        following[:, :known] += state
        return following

    def _read_out(self) -> None:
        """Regress the average, less a node's own reading, on the innovations that it hears.

        Taking each innovation's response to an offset off the node's own reading leaves
        regressors that ignore an offset, so the estimate follows it exactly.
        """
        rounds, size = self._strength.shape
        news = self._innovations.reshape(size * rounds, -1)
        source = self._start[:, 1:]
        # Silent messages and their noise affect nothing, so their rows and columns are left out.
        slots = self._consensus.slots
        sent = (self._strength > 0).T
        rows = np.flatnonzero(sent)
        heads = news[rows, : 1 + size]
        noises = news[np.ix_(rows, 1 + size + np.flatnonzero(sent.T))]
        counts = np.bincount(slots.hearer, sent.sum(axis=1)[slots.sender])
        # One Gram matrix for all nodes is cheaper unless each hears only a small part of it.
        gram = noises @ noises.T if len(rows) ** 2 < 2 * counts @ counts else None
        places = (np.cumsum(sent) - 1).reshape(sent.shape)
        average = source.mean(axis=0)
        self._weights = np.zeros((size, size * rounds))
        for node, peers in enumerate(slots.peers):
            heard = places[peers][sent[peers]]
            if not len(heard):
                continue
            head = heads[heard]
            seen = head[:, 1:] - head[:, :1] * source[node]
            if gram is None:
                seen = np.hstack([seen, noises[heard]])
                normal = seen @ seen.T
            else:
                normal = seen @ seen.T + gram[heard].take(heard, axis=1)
            normal.flat[:: len(heard) + 1] *= 1 + RIDGE
            _, weights, failed = dposv(normal.T, seen[:, :size] @ (average - source[node]))
            if not failed:
                self._weights[node, rows[heard]] = weights
        self._errors = self._weights @ news
        self._initial_weight = 1 - self._errors[:, 0]
        self._errors[:, 1 : size + 1] += self._initial_weight[:, None] * source - average


def _dot(left: Floats, right: Floats) -> Floats:
    """Row by row covariances: the offset column is left out."""
    return np.asarray(np.einsum("in,in->i", left[:, 1:], right[:, 1:]))
