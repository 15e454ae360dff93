"""Decides, before any solving, how much scheme a problem can afford.

Costs are operation counts, written as nominal seconds. No clock is read, so the same input gets
the same scheme on a slow machine and a fast one.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from planner.errors import InputError
from planner.evolution.consensus import Consensus
from planner.limits import MAX_COEFFICIENTS, MAX_MESSAGES, MAX_ROUNDS, check_limit
from planner.settings import Settings
from planner.targets import Target

UNTUNED = "tuning is too large here, so every node speaks in every round, with plain weights"

_DEPTHS = (128, 96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)
_PART_SECONDS = 2.0  # for the predictors, and again for the readouts, in one solver step
_PART_BYTES = 6e8
_STEP_SECONDS = 60.0
_PLAN_SECONDS = 200.0
_USUAL_STEPS = 20
_TUNING_STEPS, _AMPLE_STEPS = 360, 300
_TUNING_BYTES = 1.7e9
_MOST_NODE_COSTS = 60_000_000


@dataclass(frozen=True)
class Effort:
    """`order` and `window` bound the predictor and the readout, in rounds; 0 turns one off.

    `rounds` is the count given, or where to start looking, and `most` the last worth a look if a
    smaller one meets the target. `most_tuned` is the same for tuning, and 0 without it. `solves` is
    how many counts a search may try, with `steps` steps for each.
    """

    rounds: int
    most: int
    most_tuned: int
    order: int
    window: int
    solves: int
    steps: int
    notes: tuple[str, ...]


def most_rounds(consensus: Consensus) -> int:
    """The most rounds that a schedule for this network may have."""
    return min(MAX_ROUNDS, MAX_MESSAGES // consensus.size, MAX_COEFFICIENTS // len(consensus.slots))


def check_rounds(consensus: Consensus, rounds: int) -> None:
    """Refuse a round count past the limits."""
    check_limit(rounds, MAX_ROUNDS, "rounds")
    check_limit(rounds * consensus.size, MAX_MESSAGES, "messages (nodes x rounds)")
    check_limit(rounds * len(consensus.slots), MAX_COEFFICIENTS, "weights (links x 2 x rounds)")


def choose_effort(
    consensus: Consensus, settings: Settings, target: Target, rounds: int | None
) -> Effort:
    """The deepest predictor and readout that fit, and how long to search."""
    costs = _Costs(consensus)
    notes = []
    plain = rounds or _plain_rounds(consensus, target)
    window, guess = 0, plain
    if settings.linear_readout:
        for window in (*_DEPTHS, 0):
            guess = rounds or _rounds_with_readout(consensus, plain, window, target)
            if not window or costs.readout_fits(min(window, rounds or window)):
                break
        if not window:
            notes.append("the linear readout is too large here, so estimates are the last states")
        elif window < guess:
            notes.append(f"a full readout is too large here, so it uses the last {window} rounds")
    guess = min(guess, most_rounds(consensus))
    order = 0
    if settings.predictive:
        fitting = (depth for depth in _DEPTHS if costs.predictor_fits(depth, guess, not rounds))
        order = next(fitting, 1)
        if order < guess - 1:
            notes.append(f"a full predictor is too large here, so it has order {order}")
    step = costs.step(guess, min(order, guess - 1), min(window, guess))
    if target.by_node:
        entries = guess * consensus.size**2
        check_limit(entries, _MOST_NODE_COSTS, "terms in per-node limits (nodes^2 x rounds)")
        step += entries * 5e-8
    if step > _STEP_SECONDS:
        raise InputError(
            f"planning {guess:,} rounds on {consensus.size:,} nodes would take hours; loosen "
            f"{target}, use fewer rounds, or try --weights best-constant"
        )
    dearest = max(3 * step, 0.1)
    most = _last(lambda n: costs.step(n, min(order, n), min(window, n)) <= dearest, consensus)
    most_tuned = 0
    if settings.tune != "none" and consensus.power > 0:
        tunable = _last(lambda count: tuning_effort(consensus, count)[0] > 0, consensus)
        if window and guess <= tunable * (1 if rounds else 1.3):
            # Past this, more rounds gain less than the tuning steps that they would crowd out.
            ample = _last(lambda n: tuning_effort(consensus, n)[0] >= _AMPLE_STEPS, consensus)
            most_tuned = max(ample, min(guess, tunable))
        else:
            notes.append(UNTUNED)
    total = _PLAN_SECONDS / step
    solves = 1 if rounds else int(min(max(total / (2 * _USUAL_STEPS), 1), 24))
    steps = int(min(max(total / (solves + 1), 4), 400))
    if steps < _USUAL_STEPS:
        notes.append(f"this plan is large, so the solver stops after {steps} steps")
    if not rounds and solves < 4:
        notes.append(f"this plan is large, so only {solves} round count(s) will be tried")
    return Effort(guess, max(most, guess), most_tuned, order, window, solves, steps, tuple(notes))


def tuning_effort(consensus: Consensus, rounds: int) -> tuple[int, int]:
    """How many steps to tune for, and at how many round counts. No steps if it is too large."""
    size, messages = consensus.size, consensus.size * rounds
    heard = (rounds * np.diff(consensus.slots.starts)).astype(np.float64)
    step = 2e-4 * rounds + 5e-5 * size + 2e-9 * messages**2 * rounds + (heard**3).sum() / 6e10
    step += messages * min(messages**2, 2 * (heard**2).sum()) / 6e10
    if step > 4 or 56 * messages**2 > _TUNING_BYTES:
        return 0, 0
    total = min(max(0.005 * size**2, 3.5), 80) / step
    steps = min(max(total, min(40 / step, 120), 24), _TUNING_STEPS)
    return int(steps), int(min(max(total / _TUNING_STEPS, 1), 3))


def _last(holds: Callable[[int], bool], consensus: Consensus) -> int:
    """The most rounds at which `holds`, or 0, given that it holds for all fewer too."""
    counts = range(1, most_rounds(consensus) + 1)
    return bisect_left(counts, True, key=lambda count: not holds(count))


def square_root_steps(consensus: Consensus, rounds: int) -> int:
    """How many solver steps the square-root model can be given."""
    columns = consensus.size * (rounds + 1)
    heard = rounds * np.diff(consensus.slots.starts)
    step = 2 * columns * float((heard**2).sum()) / 1e10 + 1e-3
    return 0 if 32 * columns**2 > 2 * _PART_BYTES or step > 20 else int(min(2 + 3 / step, 200))


def _plain_rounds(consensus: Consensus, target: Target) -> int:
    """About the rounds that reading the last state needs."""
    if target.bits is None:
        return consensus.least_rounds(target.limits.mean(keepdims=True))
    return max(1, round(min(target.bits, 1e9) / (3 * consensus.size)))


def _rounds_with_readout(consensus: Consensus, plain: int, window: int, target: Target) -> int:
    """A readout extrapolates as a Chebyshev polynomial does, in about the square root as many."""
    if target.bits is not None or not window:
        return plain
    fall = math.log(max(consensus.lossless_mse(0) / float(target.limits.mean()), math.e))
    extrapolated = max(0.68 * math.sqrt(plain * fall), 2.5 * plain / window)
    # Hubs and bottlenecks mix slowly, but a readout hears across them in a few hops.
    return max(1, round(min(plain, extrapolated, consensus.hops * max(fall / 2, 2))))


class _Costs:
    """The covariance model's operation counts."""

    def __init__(self, consensus: Consensus) -> None:
        slots, self._size = consensus.slots, consensus.size
        self._heard = np.diff(slots.starts).astype(np.float64)
        multiply = min(self._size**3 / 3e10, len(slots) * self._size / 3e9)
        self._product = multiply + 1.5e-9 * self._size**2 + 1e-5
        self._lookups = float((self._heard**2).sum())
        self._pairs = self._size**2
        if self._size > 100 and self._lookups < 1e8:
            linked = csr_array((np.ones(len(slots)), slots.sender, slots.starts))
            self._pairs = (linked @ linked).nnz

    def step(self, rounds: int, order: int, window: int) -> float:
        passes = (8 if window else 4) * rounds * self._product
        return passes + self._predictor(order, rounds) + (self._readout(window) if window else 0)

    def predictor_fits(self, depth: int, rounds: int, searching: bool) -> bool:
        order = depth if searching else min(depth, rounds - 1)
        small = 8 * order * self._size**2 <= _PART_BYTES
        stored = min(order, rounds) * rounds * self._size <= MAX_COEFFICIENTS
        return small and stored and self._predictor(min(order, rounds), rounds) <= _PART_SECONDS

    def readout_fits(self, window: int) -> bool:
        size = 8 * ((window + 1) ** 2 * (self._pairs + 3 * self._heard.max() ** 2) + self._lookups)
        return bool(size <= _PART_BYTES and self._readout(window) <= _PART_SECONDS)

    def _predictor(self, order: int, rounds: int) -> float:
        solving = self._size * (1e-10 * order**3 + 1e-8 * order**2)
        return rounds * (1.5e-9 * order * self._size**2 + solving)

    def _readout(self, window: int) -> float:
        heard = (window + 1) * self._heard
        gathering = window**2 / 2 * (self._product + 8e-9 * self._pairs)
        return gathering + float((1e-8 * heard**2 + heard**3 / 6e10).sum())
