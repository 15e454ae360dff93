"""The schedule that sends nothing, which any scheme would choose where it is enough."""

from dataclasses import replace

import numpy as np

from planner.evolution.forecast import forecast
from planner.evolution.means import silent_table
from planner.precision import ROUNDING_SHARE
from planner.problem.problem import Problem
from planner.schedules.schedule import Schedule


def silence(problem: Problem) -> Schedule | None:
    """Each node keeps its own reading, less its known bias; None if more is asked for."""
    consensus, target, rounds = problem.consensus, problem.target, problem.rounds or 1
    errors = (consensus.disagreement[:, :-1] ** 2).sum(axis=1)
    usage, cost = target.standing(0, errors)
    if errors.max() > ROUNDING_SHARE * consensus.power and (usage > 1 or cost > 0):
        return None
    table, by_round = (
        silent_table(consensus, rounds),
        np.full(rounds + 1, consensus.lossless_mse(0)),
    )
    notes = ("each node's own reading meets the target, so nothing is sent",)
    return replace(forecast(consensus, table, np.zeros(table.sent.shape), by_round), notes=notes)
