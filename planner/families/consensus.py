"""The paper's update: every node speaks in every round, and the states converge."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.evolution.means import centred, silent_table
from planner.families.candidate import Candidate, finished
from planner.problem.problem import Problem
from planner.schedules.schedule import Setting
from planner.schedules.table import SILENT, Table
from planner.solvers.allocation import Allocator
from planner.solvers.effort import UNTUNED, choose_effort
from planner.solvers.program import Program

# About the most that a full search gains over a draft with half as many rounds again.
_SEARCH_GAIN = 0.8
_PLAIN: dict[str, Setting] = {"tune": "none"}


def accepts(problem: Problem) -> bool:
    """Every problem."""
    return True


def plan(problem: Problem, rival: Candidate | None) -> Candidate | None:
    """Against a rival, only a round count that the rival could not try is worth a search."""
    if problem.consensus.size == 1:  # it holds the average already
        table = silent_table(problem.consensus, problem.rounds or 1)
        return Candidate(finished(problem, table, np.zeros(table.rounds + 1), (), _PLAIN, 0), 0)
    effort = choose_effort(problem)
    allocator, notes = Allocator(problem, effort), effort.notes
    if rival:
        longer = rival.untried_rounds
        if not longer or _SEARCH_GAIN * allocator.score(longer) >= rival.cost:
            return None
    for text in notes:
        problem.note(text)
    count = problem.rounds or allocator.search(effort.most)
    if rival and rival.cost <= allocator.score(count):
        return None
    notes += (UNTUNED,) * (0 < effort.most_tuned < count)
    changed = _PLAIN | {"readout": "linear" if effort.window else "state"}
    if 0 < effort.order < count - 1:
        changed["predictor_order"] = effort.order
    if 0 < effort.window < count:
        changed["readout_window"] = effort.window
    program, found = allocator.final(count)
    table = _table(program, found.distortion)
    mse_by_round = problem.consensus.mse_by_round(table.distortion)
    schedule = finished(problem, table, mse_by_round, notes, changed, found.bound)
    return Candidate(schedule, program.score(found))


def _table(program: Program, distortion: Floats) -> Table:
    """A state that is known in advance is not sent, and so adds no noise to later ones."""
    consensus, table = program.consensus, program.table(distortion)
    sent = np.ones(program.shape, dtype=bool)
    while True:
        residuals = program.residuals(distortion)
        known = sent & (residuals.variance <= 2 * program.negligible)
        if not known.any():
            break
        sent &= ~known
        distortion = np.where(sent, distortion, 1e-6 * program.negligible)
    table = replace(
        table,
        quantizer=np.where(sent, "dithered", SILENT),
        distortion=distortion * sent,
        variance=residuals.variance,
        predictor=residuals.predictor,
    )
    return centred(table, consensus.slots, consensus.source.mean, unbiased=program.linear_readout)
