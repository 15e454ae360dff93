"""The schedule that sends nothing, which any scheme would choose where it is enough."""

from dataclasses import replace

import numpy as np

from planner.comparators.problem import Problem, as_schedule
from planner.evolution.means import centred
from planner.prediction import predict
from planner.schedule import Schedule
from planner.table import SILENT, Table


def silence(problem: Problem) -> Schedule | None:
    """Each node keeps its own reading, less its known bias; None if that misses the target."""
    consensus, rounds = problem.consensus, problem.rounds or 1
    errors = (consensus.disagreement[:, :-1] ** 2).sum(axis=1)
    exact = errors.max() <= 1e-28 * consensus.power
    if not exact and (problem.target.bits is not None or problem.standing(0, errors)[0] > 1):
        return None
    plain = Table.plain(consensus.slots, np.eye(consensus.size), rounds)
    table = replace(
        plain,
        quantizer=np.full(plain.keep.shape, SILENT),
        variance=plain.keep * consensus.source.covariance.diagonal(),
    )
    table = centred(table, consensus.slots, consensus.source.mean, unbiased=True)
    rate, by_round = np.zeros(plain.keep.shape), np.full(rounds + 1, consensus.lossless_mse(0))
    return as_schedule(consensus, table, rate, predict(consensus, table, rate, by_round), {})
