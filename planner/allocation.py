"""Chooses the round count and the distortions: which solver, on which model, for how long."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.effort import Effort, most_rounds, square_root_steps
from planner.errors import UnreachableTargetError
from planner.evolution.consensus import Consensus
from planner.evolution.covariance import CovarianceModel
from planner.evolution.square_root import SquareRootModel
from planner.quantizers import QUANTIZERS, coder_curve, program_curve
from planner.rates import LEAST_ADDITIVE, LEAST_UNDITHERED, undithered_curve
from planner.round_search import best_rounds, least_true
from planner.settings import Settings
from planner.solvers import cvxpy_program, structured
from planner.solvers.prices import falling_root, quietest
from planner.solvers.program import SAFETY, Allocation, Program
from planner.solvers.whole_bits import round_to_whole_bits
from planner.targets import Target

Solved = tuple[Program, Allocation]


class Allocator:
    """Solves one problem at any round count, and remembers the answers."""

    def __init__(
        self,
        consensus: Consensus,
        settings: Settings,
        target: Target,
        effort: Effort,
        progress: Callable[[str], None],
    ) -> None:
        self._consensus, self._settings, self._target = consensus, settings, target
        self._effort, self._progress = effort, progress
        self._drafts: dict[int, Allocation | None] = {}
        self._latest: Program | None = None
        # A predictor or a readout would lean on messages that, undithered, are nearly all zeros.
        leans = settings.predictive or settings.linear_readout
        self._least_undithered = LEAST_ADDITIVE if leans else LEAST_UNDITHERED

    def search(self, most: int) -> int:
        """The round count with the best draft: at most `most`, if that meets the target."""
        low, high = 1, most_rounds(self._consensus)
        if self._target.bits is None and not self._effort.window:
            low = self._consensus.least_rounds(self._target.limits)
        cost, upward = self.score, self._target.bits is None
        effort, found = self._effort, None
        if low <= high:
            most = min(max(most, low), high)
            found = best_rounds(cost, effort.rounds, low, most, solves=effort.solves, upward=upward)
            if found is None and upward and most < high:
                found = best_rounds(cost, most + 1, most + 1, high, solves=3, upward=True)
        if found is None:
            raise self.unreachable(high if upward else 1)
        return found

    def score(self, rounds: int) -> float:
        """What the draft achieves of what the target minimises; infinite if there is none."""
        solved = self.draft(rounds)
        return math.inf if solved is None else solved[0].score(solved[1])

    def draft(self, rounds: int) -> Solved | None:
        """A quick solution, good enough to compare round counts and to tune from."""
        program = self._program(rounds)
        if rounds not in self._drafts:
            tolerance = 1e-2 if program.linear_readout else 1e-5
            found = self._solve(program, None, tolerance, self._effort.steps)
            # The quantizer's rules cost about the same at every count, unless they break a budget.
            budgeted = self._target.bits is not None
            self._drafts[rounds] = (
                self._deliverable(program, found) if found and budgeted else found
            )
        allocation = self._drafts[rounds]
        return None if allocation is None else (program, allocation)

    def final(self, rounds: int) -> Solved:
        """The solution to full precision."""
        program = self._program(rounds)
        tolerance = 2e-4 if program.linear_readout else 1e-7
        if self._settings.solver == "cvxpy":
            offset = QUANTIZERS[self._settings.quantizer].offset
            found = None if program.start() is None else cvxpy_program.solve(program, offset)
        else:
            found = self._solve(program, self._drafts.get(rounds), tolerance, self._effort.steps)
        if self._needs_square_roots(program, found):
            steps = min(square_root_steps(self._consensus, rounds), self._effort.steps)
            precise = replace(
                program, model=SquareRootModel(self._consensus, self._settings.predictive)
            )
            refined = self._solve(precise, found, tolerance, steps) if steps else None
            program, found = (precise, refined) if refined else (program, found)
        found = found and self._deliverable(program, found)
        if found is None:
            raise self.unreachable(rounds)
        return program, found

    def unreachable(self, rounds: int) -> UnreachableTargetError:
        """The error for a target that `rounds` rounds cannot meet."""
        target, consensus = self._target, self._consensus
        if target.bits is not None:
            return UnreachableTargetError(
                f"{target} is too few for {rounds} round(s) of {consensus.size} messages; give "
                "more bits or fewer rounds"
            )
        if target.name == "emse_db" and not self._effort.window:
            return UnreachableTargetError(
                f"{target} cannot be met: the last state is never better than lossless consensus, "
                "so the excess must be more than 0"
            )
        least = consensus.least_rounds(target.limits)
        if self._effort.window:
            high = min(least, most_rounds(consensus))
            least = least_true(self._reachable, rounds, high) or least
        beyond = (
            f", past this graph's limit of {most_rounds(consensus):,}"
            if least > most_rounds(consensus)
            else ""
        )
        return UnreachableTargetError(
            f"{target} cannot be met in {rounds} round(s); the least that reach it are "
            f"{max(least, rounds + 1)} rounds{beyond}"
        )

    def _reachable(self, rounds: int) -> bool:
        self._progress(f"checking whether {rounds} rounds are enough")
        effort = self._effort
        if effort.window >= rounds and square_root_steps(self._consensus, rounds) > 2:
            model = SquareRootModel(self._consensus, self._settings.predictive)
            return replace(self._program(rounds), model=model).start() is not None
        return self._program(rounds).start() is not None

    def _program(self, rounds: int) -> Program:
        if self._latest is None or self._latest.rounds != rounds:
            settings, effort = self._settings, self._effort
            rate = coder_curve if settings.rate_model == "exact" else program_curve
            curve = rate(settings.quantizer, settings.predictive)
            if settings.quantizer == "uniform" and settings.rate_model == "exact":
                curve = undithered_curve(self._least_undithered)
            # With prediction only the log determinant is convex, not each message's own term.
            chain_rule = curve is program_curve(settings.quantizer, True)
            convex = chain_rule and effort.order >= rounds - 1 if effort.order else curve.convex
            self._latest = Program(
                self._consensus,
                CovarianceModel(self._consensus, min(effort.order, rounds - 1), effort.window),
                rounds,
                self._target,
                curve,
                shared=settings.distortion == "shared",
                predictive=settings.predictive,
                linear_readout=effort.window > 0,
                convex=convex and not effort.window,
            )
        return self._latest

    def _solve(
        self, program: Program, near: Allocation | None, tolerance: float, steps: int
    ) -> Allocation | None:
        start = program.start() if near is None else near.distortion
        if start is None:
            return None
        taken = iter(range(1, steps + 1))
        return structured.solve(
            program,
            start,
            tolerance=tolerance,
            steps=steps,
            tick=lambda: self._progress(f"planning {program.rounds} rounds, step {next(taken)}"),
        )

    def _needs_square_roots(self, program: Program, found: Allocation | None) -> bool:
        """Whether regressions on covariances may have run out of digits."""
        effort, rounds = self._effort, program.rounds
        bounded = 0 < effort.order < rounds - 1 or 0 < effort.window < rounds
        if bounded or not (effort.order or effort.window):
            return False
        return found is None or found.distortion.min() < 1e-10 * self._consensus.power

    def _deliverable(self, program: Program, found: Allocation) -> Allocation | None:
        """Apply the rules that the quantizer puts on top of the program."""
        if self._settings.quantizer == "fixed-rate":
            return round_to_whole_bits(program, found)
        if self._settings.quantizer != "uniform":
            return found

        def ruled(scale: float) -> Floats:
            return _capped(program, scale * found.distortion, self._least_undithered)

        budget = self._target.bits
        scale = 1.0
        if budget is not None:
            scale = falling_root(lambda scale: program.bits(ruled(scale)) - SAFETY * budget, 1.0)
        distortion = ruled(scale)
        bits, error = program.bits(distortion), program.error(distortion)(distortion)
        if budget is not None and bits > budget:
            return None
        return Allocation(distortion, bits, float(error.mean()), found.bound)


def _capped(program: Program, distortion: Floats, least_ratio: float) -> Floats:
    """Lower distortions to the least log ratio. That lowers later variances, hence the passes."""
    for _ in range(program.rounds):
        ceiling = program.residuals(distortion).variance * math.exp(-least_ratio)
        ceiling = quietest(ceiling) if program.shared else ceiling
        if (distortion <= ceiling * (1 + 1e-9)).all():
            break
        distortion = np.minimum(distortion, ceiling)
    return distortion
