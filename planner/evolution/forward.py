"""The forward pass of any table: on samples for Monte Carlo, or on coefficients for moments."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.graphs.slots import Slots
from planner.schedules.table import Table
from planner.source import Source

# (round, residuals [m, samples]) -> (what they decode to, each node's bits a sample [m])
Quantize = Callable[[int, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Moments:
    """`rate` and `variance` are [T, m]; `errors` is the estimates' error, [m, columns]."""

    rate: Floats
    variance: Floats
    mse_by_round: Floats
    errors: Floats


def simulate(table: Table, slots: Slots, readings: Floats, quantize: Quantize) -> Moments:
    """Run `table` on `readings` [samples, m], all nodes at once. Nothing here makes bytes."""
    start = np.ascontiguousarray(readings.T)
    return _forward(table, slots, start, one=1.0, quantize=quantize, count=len(readings))


def moments(table: Table, slots: Slots, source: Source) -> Moments:
    """The exact figures under additive noise. A node's MSE is its `errors`' sum of squares.

    Each state is a row of coefficients: on 1, on the whitened source, and on each message's noise.
    """
    start = np.column_stack([source.mean, source.factor, np.zeros((slots.size, table.sent.sum()))])
    column = slots.size + np.cumsum(table.sent).reshape(table.sent.shape)

    def add_noise(t: int, residual: Floats) -> tuple[Floats, Floats]:
        noisy = residual.copy()
        sent = table.sent[t]
        noisy[sent, column[t, sent]] = np.sqrt(table.distortion[t, sent])
        return noisy, np.zeros(slots.size)

    one = np.eye(1, start.shape[1])
    return _forward(table, slots, start, one, add_noise, count=1)


def _forward(
    table: Table, slots: Slots, state: Floats, one: Floats | float, quantize: Quantize, count: int
) -> Moments:
    """`one` is the constant 1 as a row, and sums of squares are divided by `count`."""
    assert not table.link_failure  # a pattern of failures gives a table of its own
    average = state.mean(axis=0)
    estimate = table.initial_weight[:, None] * state + table.constant[:, None] * one
    history = deque[Floats](maxlen=table.predictor.shape[2])
    rate = np.empty(table.distortion.shape)
    variance = np.empty(table.distortion.shape)
    squares = [np.sum((state - average) ** 2)]
    for t in range(table.rounds):
        prediction = table.offset[t][:, None] * one + np.zeros_like(state)
        for lag, earlier in enumerate(reversed(history)):
            prediction += table.predictor[t, :, lag, None] * earlier
        residual = state - prediction
        news, bits = quantize(t, residual)
        news = np.where(table.sent[t][:, None], news, 0)
        rate[t] = np.where(table.sent[t], bits, 0)
        variance[t] = (residual**2).sum(axis=1) / count
        heard = prediction + news
        history.append(heard)
        trusted = prediction + table.gain[t][:, None] * news
        state = table.keep[t][:, None] * state + slots.operator(table.mix[t]) @ trusted
        if table.readout[t].any():
            estimate += slots.operator(table.readout[t]) @ heard
        squares.append(np.sum((state - average) ** 2))
    errors = estimate + table.final_weight[:, None] * state - average
    return Moments(rate, variance, np.array(squares) / (count * slots.size), errors)
