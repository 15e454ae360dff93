"""Searches a recipe's parameters and round count for a target, with bounded work.

A trial runs until the target is met, so one trial prices every round count. Differential evolution
moves the parameters. The cheapest trial that then meets the target on fresh samples is the result.
Work is counted in values quantized and no clock is read, so the result is the same anywhere.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.optimize import differential_evolution

from planner.arrays import Floats
from planner.comparators.monte_carlo import simulated_schedule
from planner.comparators.recipes import Recipe, matched_readings, trial
from planner.errors import InputError, UnreachableTargetError
from planner.precision import TINY
from planner.problem.problem import Problem
from planner.schedules.schedule import Schedule

# A trial's size, for an MSE to a few percent.
_VALUES_A_ROUND = 12_000
_LEAST_SAMPLES = 256
_MOST_SAMPLES = 2048
_WORK = 2e8  # a few seconds
_MOST_WORK = 2e9  # until a trial meets the target
# Enough for the two to four parameters that a recipe has.
_POPULATION = 18
_GENERATIONS = 24
_LADDER = (0, 1, -1, 2, 3, 5, 8, 12, 17, 24, 32)  # bits added to the first guess of the fineness
# A trial goes on a little past the target, to leave something to fall back on in `confirm`.
_LEAST_USAGE = 0.7
_MOST_LOG_EXCESS = 0.4  # over the best cost so far
_CHECKS = 8  # trials run again on fresh samples before giving up
_MISSED = 1e4  # more than the logarithm of any cost


@dataclass(frozen=True)
class SearchSpace:
    """Recipes by their parameters. The first parameter is a fineness, in bits.

    A search begins at `start`, and spreads its first trials by `spread`. Where one search would not
    do, a second begins at `other_start`.
    """

    recipe: Callable[[Floats], Recipe]
    start: Sequence[float]
    spread: Sequence[float]
    other_start: Sequence[float] | None = None


@dataclass(frozen=True)
class _Trial:
    """`usage` is the constrained figure over its limit."""

    point: tuple[float, ...]
    rounds: int
    usage: float
    cost: float


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # a bad trial just ends
def best_schedule(problem: Problem, space: SearchSpace) -> Schedule:
    """The best schedule. Raises `UnreachableTargetError` if none meets the target."""
    search = _Search(problem, space)
    for start in (space.start, space.other_start):
        if start:
            search.evolve(search.climb(np.array(start, dtype=np.float64)))
    return search.confirm()


class _Search:
    def __init__(self, problem: Problem, space: SearchSpace) -> None:
        self.problem = problem
        self.space = space
        consensus = problem.consensus
        usual = problem.rounds or problem.target.trial_rounds(consensus)
        samples = int(np.clip(_VALUES_A_ROUND / consensus.size, _LEAST_SAMPLES, _MOST_SAMPLES))
        self.horizon = problem.rounds or min(4 * usual + 30, consensus.most_rounds)
        if usual > self.horizon or 2 * _POPULATION * usual * consensus.size * samples > _MOST_WORK:
            raise InputError(
                f"tuning by simulation over about {usual:,} rounds on {consensus.size:,} nodes "
                f"would take too long; loosen {problem.target} or try --weights best-constant"
            )
        self.readings = matched_readings(consensus.source, samples, seed=1)
        self.found: list[_Trial] = []
        self.best = math.inf
        self.work = 0
        self.trials = 0

    def score(self, point: Floats) -> float:
        """The log cost if the target is met. A miss scores worse, and the more so the wider."""
        problem = self.problem
        score = 2 * _MISSED
        self.trials += 1
        problem.progress(f"trial {self.trials}")
        rounds = trial(self.space.recipe(point), problem.consensus, self.readings)
        for count, tried in enumerate(islice(rounds, self.horizon), 1):
            self.work += self.readings.size
            if problem.rounds not in (None, count):
                continue
            usage, cost = problem.target.standing(tried.bits, tried.node_mse)
            self.found.append(_Trial(tuple(point), count, usage, cost))
            if usage > 1:
                score = min(score, _MISSED + math.log(usage))
            else:
                score = min(score, math.log(cost + TINY))
            if not problem.target.rounds_help:
                if usage > 1:
                    break
            elif usage < _LEAST_USAGE or math.log(cost + TINY) > self.best + _MOST_LOG_EXCESS:
                break
        self.best = min(self.best, score)
        return score

    def climb(self, start: Floats) -> Floats:
        """The best fineness on a coarse ladder, with the other parameters as they start."""
        scored: list[tuple[float, int]] = []
        self.best = math.inf  # so that an earlier search does not cut this one's trials short
        first = np.eye(len(start))[0]
        for rung in _LADDER:
            scored.append((self.score(start + rung * first), rung))
            _, best_rung = min(scored)
            if self.work > _MOST_WORK / 2 or (self.best < _MISSED and rung > best_rung + 1):
                break
        return np.asarray(start + best_rung * first)

    def evolve(self, start: Floats) -> None:
        """Search around `start` until the generations or the work run out."""
        spread = np.array(self.space.spread)
        offsets = np.random.default_rng(0).uniform(-1, 1, (_POPULATION, len(start)))
        offsets[0] = 0

        def spent(intermediate_result: object) -> bool:
            return self.work > (_WORK if self.best < _MISSED else _MOST_WORK / 4)

        differential_evolution(
            self.score,
            list(zip(start - 4 * spread, start + 4 * spread, strict=True)),
            init=start + spread * offsets,
            maxiter=_GENERATIONS,
            recombination=0.9,
            tol=0,
            seed=0,
            polish=False,
            callback=spent,
        )

    def confirm(self) -> Schedule:
        """Check the best on more samples. Each miss shows how much margin the next one needs."""
        problem = self.problem
        allowed = 1.0
        consensus = problem.consensus
        least = min((one.usage for one in self.found), default=0.0)
        for attempt in range(_CHECKS):
            within = [one for one in self.found if one.usage <= allowed]
            if not within:
                break
            chosen = min(within, key=lambda one: one.cost)
            problem.progress("checking on fresh samples")
            recipe = self.space.recipe(np.array(chosen.point))
            rounds = list(islice(trial(recipe, consensus, self.readings), chosen.rounds))
            schedule = simulated_schedule(recipe, consensus, rounds)
            predicted = schedule.predicted
            least, _ = problem.target.standing(predicted.bits_per_sample, predicted.node_mse)
            if least <= 1:
                return schedule
            allowed = chosen.usage / least ** (1 + attempt / 2)
            # Where the margin asks for more than was found, the nearest trials are still tried.
            self.found.remove(chosen)
            allowed = max(allowed, min((one.usage for one in self.found), default=0.0))
        limit = f"in {problem.rounds} round(s)" if problem.rounds else f"in {self.horizon} rounds"
        figure = "error" if problem.target.rounds_help else "bit count"
        nearest = f"its least {figure} is {least:.3g} times that" if least else "every trial broke"
        raise UnreachableTargetError(f"no setting tried meets {problem.target} {limit}: {nearest}")
