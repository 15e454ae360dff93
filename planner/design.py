"""Turns a solver's answer into a complete table."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from planner.allocation import Allocator
from planner.arrays import Floats
from planner.effort import most_rounds, tuning_effort
from planner.evolution.consensus import Consensus
from planner.evolution.error import affine_error
from planner.evolution.means import centred, state_means
from planner.solvers.program import Allocation, Program
from planner.solvers.tuning import Tuned, tune
from planner.table import SILENT, Table


@dataclass(frozen=True)
class Design:
    """A table whose quantizers are yet to be named, and its states' MSE by round.

    `score` is what the target minimises, and `bound` a proven lower bound on the bits.
    """

    table: Table
    mse_by_round: Floats
    score: float
    bound: float | None = None


def plain_design(program: Program, allocation: Allocation) -> Design:
    """The paper's update at these distortions. A state that is known in advance is not sent."""
    consensus, distortion = program.consensus, allocation.distortion
    sent = np.ones(program.shape, dtype=bool)
    while True:
        residuals = program.residuals(distortion)
        known = sent & (residuals.variance <= 2 * program.negligible)
        if not known.any():
            break
        sent &= ~known
        distortion = np.where(sent, distortion, 1e-6 * program.negligible)
    table = replace(
        program.table(allocation.distortion),
        quantizer=np.where(sent, "dithered", SILENT),
        distortion=distortion * sent,
        variance=residuals.variance,
        predictor=residuals.predictor,
    )
    table = centred(table, consensus.slots, consensus.source.mean, unbiased=program.linear_readout)
    mse_by_round = consensus.mse_by_round(table.distortion)
    return Design(table, mse_by_round, program.score(allocation), allocation.bound)


def lone_design(consensus: Consensus, rounds: int) -> Design:
    """One node already holds the average."""
    table = Table.plain(consensus.slots, consensus.weights, rounds)
    table = replace(
        table,
        quantizer=np.full((rounds, 1), SILENT),
        variance=np.full((rounds, 1), consensus.source.covariance[0, 0]),
    )
    table = centred(table, consensus.slots, consensus.source.mean, unbiased=False)
    return Design(table, np.zeros(rounds + 1), 0.0, 0.0)


def tuned_design(
    allocator: Allocator,
    consensus: Consensus,
    rounds: int,
    *,
    searching: bool,
    links: bool,
    progress: Callable[[str], None],
) -> Design | None:
    """Tune at `rounds`, and if `searching` at its neighbours too, and keep the best that holds."""
    counts = tuning_effort(consensus, rounds)[1] if searching else 1
    designs = []
    for count in (rounds, rounds + 1, rounds - 1)[:counts]:
        solved = allocator.draft(count) if 1 <= count <= most_rounds(consensus) else None
        steps = tuning_effort(consensus, count)[0]
        if solved is None or not steps:
            continue
        program, draft = solved
        tuned = tune(
            program,
            draft.distortion,
            links=links,
            steps=steps,
            tick=_counter(progress, f"tuning {count} rounds"),
        )
        if tuned is not None and tuned.score < program.score(draft):
            design = _from_tuned(consensus, tuned, trim=searching)
            designs += [design] if _holds(program, design.table) else []
    return min(designs, key=lambda design: design.score, default=None)


def _counter(progress: Callable[[str], None], doing: str) -> Callable[[], None]:
    taken = 0

    def tick() -> None:
        nonlocal taken
        taken += 1
        progress(f"{doing}, step {taken}")

    return tick


def _from_tuned(consensus: Consensus, tuned: Tuned, *, trim: bool) -> Design:
    table = tuned.run.table()
    if trim:  # the readout ignores the last state, so silent rounds at the end do nothing
        rounds = int(np.flatnonzero(table.sent.any(axis=1)).max(initial=0)) + 1
        arrays = {one.name: getattr(table, one.name) for one in fields(table)}
        table = Table(**{name: a[:rounds] if a.ndim > 1 else a for name, a in arrays.items()})
        table = replace(table, predictor=table.predictor[:, :, : rounds - 1])
    mean = consensus.source.mean
    table = centred(table, consensus.slots, mean, unbiased=True)
    bias = state_means(table, consensus.slots, mean) - mean.mean()
    mse_by_round = tuned.run.state_variance()[: table.rounds + 1] + (bias**2).mean(axis=1)
    return Design(table, mse_by_round, tuned.score)


def _holds(program: Program, table: Table) -> bool:
    """Check the target again from the table alone, and that float64 can carry every step."""
    consensus, target = program.consensus, program.target
    error = affine_error(table, consensus.slots, consensus.source, by_node=target.by_node)
    coarse = table.distortion[table.sent].min(initial=np.inf) > 1e-27 * consensus.power
    return bool(coarse and (error(table.distortion) <= target.limits).all())
