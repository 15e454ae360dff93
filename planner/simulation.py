"""Monte Carlo for a table whose quantizer is not additive noise. Nothing here makes bytes."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.table import Slots, Table

# (round, residuals [m, samples]) -> (what they decode to, each node's bits a sample [m])
Quantize = Callable[[int, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Simulated:
    """`rate` and `variance` are [T, m]; `errors` is the estimates' error, [m, samples]."""

    rate: Floats
    variance: Floats
    mse_by_round: Floats
    errors: Floats


def simulate(table: Table, slots: Slots, readings: Floats, quantize: Quantize) -> Simulated:
    """Run `table` on `readings` [samples, m], all nodes at once."""
    state = np.ascontiguousarray(readings.T)
    average = state.mean(axis=0)
    estimate = table.initial_weight[:, None] * state + table.constant[:, None]
    history = deque[Floats](maxlen=table.predictor.shape[2])
    rate, variance = np.empty(table.distortion.shape), np.empty(table.distortion.shape)
    mse_by_round = [np.mean((state - average) ** 2)]
    for t in range(table.rounds):
        prediction = table.offset[t][:, None] + np.zeros_like(state)
        for lag, earlier in enumerate(reversed(history)):
            prediction += table.predictor[t, :, lag, None] * earlier
        residual = state - prediction
        news, bits = quantize(t, residual)
        news = np.where(table.sent[t][:, None], news, 0)
        rate[t], variance[t] = np.where(table.sent[t], bits, 0), (residual**2).mean(axis=1)
        history.append(heard := prediction + news)
        trusted = prediction + table.gain[t][:, None] * news
        state = table.keep[t][:, None] * state + slots.operator(table.mix[t]) @ trusted
        if table.readout[t].any():
            estimate += slots.operator(table.readout[t]) @ heard
        mse_by_round.append(np.mean((state - average) ** 2))
    errors = estimate + table.final_weight[:, None] * state - average
    return Simulated(rate, variance, np.array(mse_by_round), errors)
