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
    return _forward(table, slots, np.ascontiguousarray(readings.T), 1.0, quantize, len(readings))


def moments(table: Table, slots: Slots, source: Source) -> Moments:
    """The exact figures under additive noise. A node's MSE is its `errors`' sum of squares.

    Each state is a row of coefficients: on 1, on the whitened source, and on each message's noise.
    """
    start = np.column_stack([source.mean, source.factor, np.zeros((slots.size, table.sent.sum()))])
    column = slots.size + np.cumsum(table.sent).reshape(table.sent.shape)

    def add_noise(t: int, residual: Floats) -> tuple[Floats, Floats]:
        noisy, sent = residual.copy(), table.sent[t]
        noisy[sent, column[t, sent]] = np.sqrt(table.distortion[t, sent])
        return noisy, np.zeros(slots.size)

    return _forward(table, slots, start, np.eye(1, start.shape[1]), add_noise, 1)


def _forward(
    table: Table, slots: Slots, state: Floats, one: Floats | float, quantize: Quantize, count: int
) -> Moments:
    """`one` is the constant 1 as a row, and sums of squares are divided by `count`."""
    average = state.mean(axis=0)
    estimate = table.initial_weight[:, None] * state + table.constant[:, None] * one
    history = deque[Floats](maxlen=table.predictor.shape[2])
    rate, variance = np.empty(table.distortion.shape), np.empty(table.distortion.shape)
    squares = [np.sum((state - average) ** 2)]
    for t in range(table.rounds):
        prediction = table.offset[t][:, None] * one + np.zeros_like(state)
        for lag, earlier in enumerate(reversed(history)):
            prediction += table.predictor[t, :, lag, None] * earlier
        residual = state - prediction
        news, bits = quantize(t, residual)
        news = np.where(table.sent[t][:, None], news, 0)
        rate[t], variance[t] = np.where(table.sent[t], bits, 0), (residual**2).sum(axis=1) / count
        history.append(heard := prediction + news)
        trusted = prediction + table.gain[t][:, None] * news
        state = table.keep[t][:, None] * state + slots.operator(table.mix[t]) @ trusted
        if table.readout[t].any():
            estimate += slots.operator(table.readout[t]) @ heard
        squares.append(np.sum((state - average) ** 2))
    errors = estimate + table.final_weight[:, None] * state - average
    return Moments(rate, variance, np.array(squares) / (count * slots.size), errors)
