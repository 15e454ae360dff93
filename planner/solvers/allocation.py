"""Chooses the round count and the distortions: which solver, on which model, for how long."""

import math
from dataclasses import replace
from functools import partial

from planner.errors import UnreachableTargetError
from planner.evolution.covariance import CovarianceModel
from planner.evolution.square_root import SquareRootModel
from planner.precision import COVARIANCE_SHARE
from planner.problem.problem import Problem
from planner.quantizers import QUANTIZERS
from planner.rates import LEAST_ADDITIVE, LEAST_UNDITHERED, RateCurve, undithered_curve
from planner.solvers import cvxpy_program, structured
from planner.solvers.effort import LEAST_QR_STEPS, Effort, square_root_steps
from planner.solvers.geometric_program import GeometricProgram, Solution
from planner.solvers.quantizer_rules import cap_steps, round_to_whole_bits
from planner.solvers.round_search import best_rounds, least_true

Solved = tuple[GeometricProgram, Solution]

# The relative gain left at which a solve stops, for a draft and for the final answer.
_DRAFT_TOLERANCE = 1e-5
_FINAL_TOLERANCE = 1e-7
# Refitting a readout converges slowly, so it gets looser ones.
_READOUT_DRAFT_TOLERANCE = 1e-2
_READOUT_FINAL_TOLERANCE = 2e-4

_FALLBACK_SOLVES = 3  # past the counts that the effort allows for, any that works will do
_THIN_RATE = 0.25  # bits a message. Below it the gp formula undercounts, so more rounds seem free.


class Allocator:
    """Solves one problem at any round count, and remembers the answers."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._consensus = problem.consensus
        self._target = problem.target
        self._settings = problem.settings
        self._quantizer = QUANTIZERS[problem.settings.quantizer]
        self._effort = effort
        self._progress = problem.progress
        self._draft_tolerance = _READOUT_DRAFT_TOLERANCE if effort.window else _DRAFT_TOLERANCE
        self._final_tolerance = _READOUT_FINAL_TOLERANCE if effort.window else _FINAL_TOLERANCE
        self._drafts: dict[int, Solution | None] = {}
        self._latest: GeometricProgram | None = None
        # A predictor or a readout needs errors that are additive, even without dither.
        regresses = self._settings.predictive or self._settings.linear_readout
        self._least_ratio = LEAST_ADDITIVE if regresses else LEAST_UNDITHERED

    def search(self, most: int) -> int:
        """The round count with the best draft: at most `most`, if that meets the target."""
        upward = self._target.rounds_help
        effort = self._effort
        found = None
        low = 1 if effort.window else self._consensus.least_rounds(self._target.limits)
        high = self._consensus.most_rounds
        search = partial(best_rounds, self.score, upward=upward, enough=self._is_thin)
        if low <= high:
            most = min(max(most, low), high)
            found = search(effort.rounds, low, most, solves=effort.solves)
            if found is None and upward and most < high:
                found = search(most + 1, most + 1, high, solves=_FALLBACK_SOLVES)
        if found is None:
            raise self.unreachable(high if upward else 1)
        return found

    def score(self, rounds: int) -> float:
        """What the draft achieves of what the target minimises; infinite if there is none."""
        solved = self.draft(rounds)
        if solved is None:
            return math.inf
        program, solution = solved
        return program.score(solution)

    def draft(self, rounds: int) -> Solved | None:
        """A quick solution, good enough to compare round counts and to tune from."""
        program = self._program(rounds)
        if rounds not in self._drafts:
            found = self._solve(program, None, self._draft_tolerance, self._effort.steps)
            # The quantizer's rules cost about the same at every count, unless they break a budget.
            if found is not None and not self._target.rounds_help:
                found = self._deliverable(program, found)
            self._drafts[rounds] = found
        solution = self._drafts[rounds]
        return None if solution is None else (program, solution)

    def final(self, rounds: int) -> Solved:
        """The solution to full precision."""
        program = self._program(rounds)
        tolerance = self._final_tolerance
        if self._settings.solver == "cvxpy":
            offset = self._quantizer.offset
            found = None if program.start() is None else cvxpy_program.solve(program, offset)
        else:
            found = self._solve(program, self._drafts.get(rounds), tolerance, self._effort.steps)
        if self._needs_square_roots(program, found):
            steps = min(square_root_steps(self._consensus, rounds), self._effort.steps)
            precise = self._with_square_roots(program)
            refined = self._solve(precise, found, tolerance, steps) if steps else None
            if refined is not None:
                program = precise
                found = refined
        if found is not None:
            found = self._deliverable(program, found)
        if found is None:
            raise self.unreachable(rounds)
        return program, found

    def unreachable(self, rounds: int) -> UnreachableTargetError:
        """The error for a target that `rounds` rounds cannot meet."""
        target = self._target
        consensus = self._consensus
        if not target.rounds_help:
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
            high = min(least, consensus.most_rounds)
            least = least_true(self._reachable, rounds, high) or least
        most = consensus.most_rounds
        if least > most and not consensus.is_fixed:
            return UnreachableTargetError(
                f"{target} cannot be met on these links in this graph's limit of {most:,} rounds"
            )
        beyond = f", past this graph's limit of {most:,}" if least > most else ""
        return UnreachableTargetError(
            f"{target} cannot be met in {rounds} round(s); the least that reach it are "
            f"{max(least, rounds + 1)} rounds{beyond}"
        )

    def _is_thin(self, rounds: int) -> bool:
        draft = self._drafts[rounds]
        return draft is not None and draft.bits < _THIN_RATE * draft.distortion.size

    def _reachable(self, rounds: int) -> bool:
        self._progress(f"checking whether {rounds} rounds are enough")
        program = self._program(rounds)
        has_full_readout = self._effort.window >= rounds
        if has_full_readout and square_root_steps(self._consensus, rounds) > LEAST_QR_STEPS:
            program = self._with_square_roots(program)
        return program.start() is not None

    def _with_square_roots(self, program: GeometricProgram) -> GeometricProgram:
        return replace(program, model=SquareRootModel(self._consensus, self._settings.predictive))

    def _program(self, rounds: int) -> GeometricProgram:
        """Only the latest is kept, since each holds large arrays."""
        if self._latest is None or self._latest.rounds != rounds:
            order = min(self._effort.order, rounds - 1)
            curve = self._curve()
            self._latest = GeometricProgram(
                self._consensus,
                CovarianceModel(self._consensus, order, self._effort.window),
                rounds,
                self._target,
                curve,
                shared=self._settings.distortion == "shared",
                predictive=self._settings.predictive,
                linear_readout=self._effort.window > 0,
                convex=self._is_convex(curve, rounds),
            )
        return self._latest

    def _curve(self) -> RateCurve:
        if self._settings.rate_model != "exact":
            return self._quantizer.program_curve(self._settings.predictive)
        if self._quantizer.additive:
            return self._quantizer.coder_curve(self._settings.predictive)
        return undithered_curve(self._least_ratio)

    def _is_convex(self, curve: RateCurve, rounds: int) -> bool:
        if self._effort.window:
            return False
        if not self._effort.order:
            return curve.convex
        # With prediction only the log determinant is convex, not each message's own term.
        chain_rule = curve is self._quantizer.program_curve(True)
        is_whole = self._effort.order >= rounds - 1
        return chain_rule and is_whole and self._consensus.mixing.predicts_in_chains(rounds)

    def _solve(
        self, program: GeometricProgram, near: Solution | None, tolerance: float, steps: int
    ) -> Solution | None:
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

    def _needs_square_roots(self, program: GeometricProgram, found: Solution | None) -> bool:
        """Whether regressions on covariances may have run out of digits."""
        effort = self._effort
        rounds = program.rounds
        bounded = 0 < effort.order < rounds - 1 or 0 < effort.window < rounds
        if bounded or not (effort.order or effort.window) or self._consensus.link_failure:
            return False
        return found is None or found.distortion.min() < COVARIANCE_SHARE * self._consensus.power

    def _deliverable(self, program: GeometricProgram, found: Solution) -> Solution | None:
        """Apply the rules that the quantizer puts on top of the program."""
        if self._quantizer.whole_bits:
            return round_to_whole_bits(program, found)
        if self._quantizer.additive:
            return found
        return cap_steps(program, found, self._least_ratio)
