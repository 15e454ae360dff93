"""The paper's update: every node speaks in every round, and the states converge."""

from dataclasses import replace

import numpy as np

from node.codec.base import SILENT
from planner.arrays import Floats
from planner.evolution.means import centred, silent_table
from planner.families.candidate import DRAFT_GAIN, Candidate, finished
from planner.problem.problem import MET_IN_SILENCE, Problem
from planner.recursion.moments import state_moments
from planner.schedules.schedule import Setting
from planner.schedules.table import Table
from planner.solvers.allocation import Allocator
from planner.solvers.effort import UNTUNED, choose_effort
from planner.solvers.geometric_program import GeometricProgram

# About the most that a full search gains over a draft with half as many rounds again.
_SEARCH_GAIN = 0.8
_LEAST_BITS_A_NODE = 0.5  # every node speaks, so consensus that gains anything spends more
_PLAIN: dict[str, Setting] = {"family": "consensus", "tune": "none"}
_UNSENT_SHARE = 1e-6  # of a negligible variance: stands for no noise, where zero would not divide


def accepts(problem: Problem) -> bool:
    """Whether the settings leave room for consensus."""
    return problem.settings.consensus


def plan(problem: Problem, rival: Candidate | None) -> Candidate | None:
    """The best untuned plan, or None if it cannot beat `rival`.

    A rival is challenged only where it was short of rounds, or where neighbours alone suffice.
    """
    if problem.consensus.size == 1:  # it holds the average already
        return _silent(problem, notes=())
    # On fixed links it is tuning that silences messages. Only a readout can take the bias off.
    may_fall_silent = problem.settings.linear_readout and not problem.consensus.is_fixed
    if may_fall_silent and problem.is_met_in_silence:
        return _silent(problem, notes=(MET_IN_SILENCE,))
    longer = _challenge_rounds(problem, rival) if rival else 0
    if rival and not longer:
        return None
    effort = choose_effort(problem)
    allocator = Allocator(problem, effort)
    notes = effort.notes
    if rival and not rival.schedule.relays and _SEARCH_GAIN * allocator.score(longer) >= rival.cost:
        return None
    if not rival:
        for text in notes:
            problem.note(text)
    count = problem.rounds or allocator.search(effort.most)
    if rival and rival.cost <= DRAFT_GAIN * allocator.score(count):
        return None
    if 0 < effort.most_tuned < count:
        notes += (UNTUNED,)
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


def _silent(problem: Problem, notes: tuple[str, ...]) -> Candidate:
    table, mse_by_round = silent_table(problem.consensus, problem.rounds or 1)
    return Candidate(finished(problem, table, mse_by_round, notes, _PLAIN, bound=0), cost=0)


def _challenge_rounds(problem: Problem, rival: Candidate) -> int:
    """A round count at which consensus might beat `rival`, or 0 if there is none."""
    if rival.untried_rounds:
        return rival.untried_rounds
    if rival.schedule.relays and rival.is_nearly_local:
        spent = rival.schedule.predicted.bits_per_sample / problem.consensus.size
        if spent > _LEAST_BITS_A_NODE:
            return 1
    return 0


def _table(program: GeometricProgram, distortion: Floats) -> Table:
    """The finished table for these distortions.

    A state that is known in advance is not sent, and so adds no noise to later ones. Nor is a
    message that has no listener.
    """
    consensus = program.consensus
    table = program.table(distortion)
    sent = np.ones(program.shape, dtype=bool)
    while True:
        residuals = program.residuals(distortion)
        known = sent & (residuals.variance <= 2 * program.negligible)
        if not known.any():
            break
        sent &= ~known
        distortion = np.where(sent, distortion, _UNSENT_SHARE * program.negligible)
    variance = residuals.variance
    if not (consensus.is_fixed or sent.all()):  # the audit measures the states that are not sent
        states = state_moments(consensus.mixing, consensus.source, distortion * sent)
        is_coded = sent | residuals.predictor.any(axis=2)
        variance = np.where(is_coded, variance, [one.variance for one in states])
    table = replace(
        table,
        quantizer=np.where(sent, "dithered", SILENT),
        distortion=distortion * sent,
        variance=variance,
        predictor=residuals.predictor,
    )
    return centred(table, consensus.slots, consensus.source.mean, unbiased=program.linear_readout)
