"""The first moments of a table whose predictions are unbiased: each q has its state's mean."""

from dataclasses import replace

import numpy as np

from node.codec.base import SILENT
from planner.arrays import Floats
from planner.graphs.slots import Slots
from planner.problem.consensus import Consensus
from planner.schedules.table import Table


def _state_means(table: Table, slots: Slots, mean: Floats) -> Floats:
    """The states' means before each round and after the last, [T + 1, m]."""
    means = np.empty((table.rounds + 1, slots.size))
    means[0] = mean
    for t in range(table.rounds):
        mixed = np.bincount(slots.hearer, table.mix[t] * means[t, slots.sender])
        means[t + 1] = table.keep[t] * means[t] + mixed
    return means


def centred(table: Table, slots: Slots, mean: Floats, *, unbiased: bool) -> Table:
    """Set the offsets so that every residual has mean zero, and if `unbiased`, every error too."""
    usual = table.in_the_mean(slots)
    means = _state_means(usual, slots, mean)
    offset = means[:-1].copy()
    for lag in range(1, min(table.predictor.shape[2] + 1, table.rounds)):
        offset[lag:] -= table.predictor[lag:, :, lag - 1] * means[: -1 - lag]
    if not unbiased:
        return replace(table, offset=offset)
    heard = np.bincount(slots.hearer, (usual.readout * means[:-1, slots.sender]).sum(axis=0))
    estimate = table.initial_weight * mean + heard + table.final_weight * means[-1]
    return replace(table, offset=offset, constant=mean.mean() - estimate)


def silent_table(consensus: Consensus, rounds: int) -> tuple[Table, Floats]:
    """A table that sends nothing, and the states' MSE by round, which never changes.

    Each node's estimate is its own reading, less its known bias.
    """
    plain = Table.plain(consensus.slots, np.eye(consensus.size), rounds)
    variance = plain.keep * consensus.source.covariance.diagonal()
    table = replace(
        plain,
        quantizer=np.full(variance.shape, SILENT),
        variance=variance,
        link_failure=consensus.link_failure,
    )
    table = centred(table, consensus.slots, consensus.source.mean, unbiased=True)
    return table, np.full(rounds + 1, consensus.lossless_mse(0))
