"""Consensus with weak messages silenced, and with link weights chosen for bits."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from planner.evolution.error import affine_error
from planner.evolution.forward import moments
from planner.evolution.means import centred
from planner.families.candidate import DRAFT_GAIN, Candidate, finished
from planner.precision import LEAST_TUNED_DISTORTION_SHARE
from planner.problem.problem import Problem
from planner.quantizers import QUANTIZERS
from planner.schedules.table import Table
from planner.solvers.allocation import Allocator
from planner.solvers.effort import choose_effort, tuning_effort
from planner.solvers.tuning import tune

# Tuning gains up to a sixth on a handful of nodes whose messages are coarse.
_HANDFUL = 6  # nodes
_COARSE_RATE = 3.0  # bits a message
_MOST_CHALLENGING_NODES = 64  # past this, tuning takes far longer than the relay plan did


def accepts(problem: Problem) -> bool:
    """Whether the settings ask for tuning."""
    settings = problem.settings
    return problem.consensus.size > 1 and settings.consensus and settings.tune != "none"


def plan(problem: Problem, rival: Candidate | None) -> Candidate | None:
    """Find the best round count without tuning, and tune there and at its neighbours."""
    if rival and not _could_beat(problem, rival):
        return None
    effort = choose_effort(problem)
    settings = problem.settings
    if not rival:
        for text in effort.notes:
            problem.note(text)
    if not effort.most_tuned:
        return None
    # On thin graphs a descent stalls from weights that mix slowly, so it starts from fast ones.
    consensus = problem.consensus.quickened() if settings.tune == "all" else problem.consensus
    # A lattice follows the scalar quantizer's descent, so that it never ends at a worse optimum.
    scalar = QUANTIZERS[settings.quantizer].scalar_form
    if problem.target.rounds_help and scalar:
        settings = replace(settings, quantizer=scalar)
    start = replace(problem, consensus=consensus, settings=settings)
    allocator = Allocator(start, effort)
    count = problem.rounds or allocator.search(effort.most_tuned)
    best = min(_tables(start, allocator, count), key=lambda found: found[0], default=None)
    if best is None:
        return None
    cost, table = best
    mse_by_round = moments(table, consensus.slots, consensus.source).mse_by_round
    schedule = finished(problem, table, mse_by_round, effort.notes, {})
    longer = 0 if problem.rounds else min(count * 3 // 2, effort.most)
    if longer > effort.most_tuned:
        return Candidate(schedule, cost, untried_rounds=longer)
    # Tuning has only beaten a draft. If it barely did, a full solve without tuning may win.
    barely = cost > DRAFT_GAIN * allocator.score(count)
    return Candidate(schedule, cost, untried_rounds=count if barely else 0)


def _could_beat(problem: Problem, rival: Candidate) -> bool:
    """Tuning wins only with coarse messages, or where a relay plan is short of rounds."""
    size = problem.consensus.size
    schedule = rival.schedule
    coarse = schedule.predicted.bits_per_sample < _COARSE_RATE * len(schedule.messages)
    near = rival.is_nearly_local or bool(rival.untried_rounds)
    return (coarse and size <= _HANDFUL) or (near and size <= _MOST_CHALLENGING_NODES)


def _tables(problem: Problem, allocator: Allocator, rounds: int) -> Iterator[tuple[float, Table]]:
    """Each tuned table that beats its untuned start and still holds, with its cost."""
    consensus = problem.consensus
    counts = 1
    if not problem.rounds:
        _, counts = tuning_effort(consensus, rounds)
    for count in (rounds, rounds + 1, rounds - 1)[:counts]:
        solved = allocator.draft(count) if 1 <= count <= consensus.most_rounds else None
        steps, _ = tuning_effort(consensus, count)
        if solved is None or not steps:
            continue
        program, draft = solved
        links = problem.settings.tune == "all"
        tuned = tune(program, draft.distortion, links=links, steps=steps, progress=problem.progress)
        if tuned is not None and tuned.score < program.score(draft):
            table = tuned.run.table()
            if not problem.rounds:
                table = _trimmed(table)
            table = centred(table, consensus.slots, consensus.source.mean, unbiased=True)
            # The default has no empty round, and here even an empty round moves the states.
            has_empty_round = not table.sent.any(axis=1).all()
            wasteful = problem.settings.relay and not problem.rounds and has_empty_round
            if _holds(problem, table) and not wasteful:
                yield tuned.score, table


def _trimmed(table: Table) -> Table:
    """Drop silent rounds at the end. They do nothing, as the readout ignores the last state."""
    rounds = int(np.flatnonzero(table.sent.any(axis=1)).max(initial=0)) + 1
    arrays = {one.name: getattr(table, one.name) for one in fields(table)}
    by_round = {name: values[:rounds] for name, values in arrays.items() if np.ndim(values) > 1}
    table = replace(table, **by_round)
    return replace(table, predictor=table.predictor[:, :, : rounds - 1])


def _holds(problem: Problem, table: Table) -> bool:
    """Check the target again from the table alone, and that float64 can carry every step."""
    consensus = problem.consensus
    target = problem.target
    error = affine_error(table, consensus.slots, consensus.source, by_node=target.by_node)
    finest = table.distortion[table.sent].min(initial=np.inf)
    coarse = finest > LEAST_TUNED_DISTORTION_SHARE * consensus.power
    return bool(coarse and (error(table.distortion) <= target.limits).all())
