"""Decides, before any solving, how much scheme a problem can afford.

Seconds are those of `costs`. No clock is read, so every machine gets the same scheme.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from planner.errors import InputError
from planner.limits import MAX_COEFFICIENTS, check_limit
from planner.problem.consensus import Consensus
from planner.problem.problem import Problem
from planner.solvers.costs import StepCosts

UNTUNED = "tuning is too large here, so every node speaks in every round, with plain weights"

_DEPTHS = (128, 96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)  # of predictors and readouts
_PART_SECONDS = 2.0  # what a step may spend on the predictor, and again on the readout
_PART_BYTES = 6e8  # and the memory for each of them: a plan then stays under 2 GB
_MOST_NODE_COSTS = 60_000_000  # half a gigabyte for the per-node limits' matrix

# The structured solver.
_STEP_SECONDS = 60.0  # a dearer step would mean hours
_PLAN_SECONDS = 200.0  # a plan takes minutes at most
_LEAST_STEPS = 4  # it needs so many to meet the target
_USUAL_STEPS = 20  # and so many to settle
_MOST_STEPS = 400  # by then it has stalled

# Where links fail, consensus is the default, and so should be prompt. Link noise also leaves less
# to gain: a readout of 4 rounds comes within about 2% of the bits of a full one.
_FAILING_READOUT_SECONDS = 0.5  # a step
_LINK_NOISE_SECONDS = 3.0  # a step, for tracing it through each new readout
_FAILING_SOLVE_SECONDS = 28.0  # for one round count

# The search for a round count.
_FEW_SOLVES = 4  # it needs this many
_MOST_SOLVES = 24  # and never more than this
_DEARER = 3  # it stays within this factor of the cost of its first step
_CHEAP_STEP = 0.1  # unless a step takes fewer seconds than this

# Tuning.
_TUNING_STEP_SECONDS = 4  # past this, it is left out
_TUNING_BYTES = 1.7e9  # and past this too
_TUNING_PACE = 0.005  # seconds in all for each nodes^2, within the next two bounds
_LEAST_TUNING_SECONDS = 3.5
_MOST_TUNING_SECONDS = 80
_LEAST_TUNING_STEPS = 24  # fewer steps gain nothing
_AMPLE_STEPS = 300  # so many bring most of the gain
_TUNING_STEPS = 360  # and so many all of it
_USEFUL_STEPS = 120  # so many are always taken, as far as they fit into `_USEFUL_SECONDS`
_USEFUL_SECONDS = 40
_MOST_TUNED_COUNTS = 3  # the best untuned round count, and its two neighbours
_TUNING_SHORTFALL = 1.3  # a tuned plan makes do with about this factor fewer rounds than guessed

# The square-root model, which only polishes.
_QR_STEP_SECONDS = 20  # past this, it is left out
LEAST_QR_STEPS = 2  # otherwise it gets so many steps
_QR_SECONDS = 3  # and as many more as fit in this
_MOST_QR_STEPS = 200

# The rounds that a readout needs. These figures are empirical.
_CHEBYSHEV_SHARE = 0.68  # of sqrt(plain rounds x ln(the fall in error))
_WINDOW_LOSS = 2.5  # one window stands for at most window / this many plain rounds
_FAILING_SHARE = 0.75  # of the plain rounds, where link noise spoils the extrapolation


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


def choose_effort(problem: Problem) -> Effort:
    """The deepest predictor and readout that fit, and how long to search."""
    consensus = problem.consensus
    target = problem.target
    rounds = problem.rounds
    consensus.check_rounds(rounds or 1)
    costs = StepCosts(consensus)
    notes = []
    guess = rounds or target.usual_rounds(consensus)

    window = 0
    if problem.settings.linear_readout:
        window = _deepest_readout(problem, costs, min(guess, consensus.most_rounds))
        guess = rounds or _rounds_with_readout(problem, guess, window)
        if not window:
            notes.append("the linear readout is too large here, so estimates are the last states")
        elif window < guess:
            notes.append(f"a full readout is too large here, so it uses the last {window} rounds")
    guess = min(guess, consensus.most_rounds)

    order = 0
    if problem.settings.predictive:
        order = _deepest_predictor(problem, costs, guess)
        if order < guess - 1:
            notes.append(f"a full predictor is too large here, so it has order {order}")

    if target.by_node:
        entries = guess * consensus.size**2
        check_limit(entries, _MOST_NODE_COSTS, "terms in per-node limits (nodes^2 x rounds)")
        if consensus.link_failure:
            entries = guess * consensus.size * len(consensus.slots)
            what = "terms in per-node limits under failures (nodes x links x 2 x rounds)"
            check_limit(entries, _MOST_NODE_COSTS, what)
    step = costs.step(guess, min(order, guess - 1), min(window, guess), target.by_node)
    if step > _STEP_SECONDS:
        raise InputError(
            f"planning {guess:,} rounds on {consensus.size:,} nodes would take hours; loosen "
            f"{target}, use fewer rounds, or try --weights best-constant"
        )
    dearest = max(_DEARER * step, _CHEAP_STEP)
    most = _last(lambda n: costs.step(n, min(order, n), min(window, n)) <= dearest, consensus)

    most_tuned = 0
    if problem.settings.tune != "none" and consensus.power > 0:
        if window:
            most_tuned = _most_tuned_rounds(problem, guess)
        if not most_tuned:
            notes.append(UNTUNED)

    total = _PLAN_SECONDS / step
    solves = 1 if rounds else int(min(max(total / (2 * _USUAL_STEPS), 1), _MOST_SOLVES))
    steps = int(min(max(total / (solves + 1), _LEAST_STEPS), _MOST_STEPS))
    if consensus.link_failure:
        steps = min(steps, max(int(_FAILING_SOLVE_SECONDS / step), _LEAST_STEPS))
    if steps < _USUAL_STEPS:
        notes.append(f"this plan is large, so the solver stops after {steps} steps")
    if not rounds and solves < _FEW_SOLVES:
        notes.append(f"this plan is large, so only {solves} round count(s) will be tried")
    return Effort(guess, max(most, guess), most_tuned, order, window, solves, steps, tuple(notes))


def tuning_effort(consensus: Consensus, rounds: int) -> tuple[int, int]:
    """How many steps to tune for, and at how many of three round counts. (0, 0) if too large."""
    step, memory = StepCosts(consensus).tuning(rounds)
    if step > _TUNING_STEP_SECONDS or memory > _TUNING_BYTES:
        return 0, 0
    seconds = _TUNING_PACE * consensus.size**2
    total = min(max(seconds, _LEAST_TUNING_SECONDS), _MOST_TUNING_SECONDS) / step
    useful = min(_USEFUL_SECONDS / step, _USEFUL_STEPS)
    steps = min(max(total, useful, _LEAST_TUNING_STEPS), _TUNING_STEPS)
    counts = min(max(total / _TUNING_STEPS, 1), _MOST_TUNED_COUNTS)
    return int(steps), int(counts)


def square_root_steps(consensus: Consensus, rounds: int) -> int:
    """How many solver steps the square-root model can be given."""
    step, memory = StepCosts(consensus).square_roots(rounds)
    if memory > 2 * _PART_BYTES or step > _QR_STEP_SECONDS:
        return 0
    return int(min(LEAST_QR_STEPS + _QR_SECONDS / step, _MOST_QR_STEPS))


def _most_tuned_rounds(problem: Problem, guess: int) -> int:
    """The last round count worth tuning at, or 0 if `guess` rounds are too many to tune."""
    consensus = problem.consensus

    def steps_at(rounds: int) -> int:
        steps, _ = tuning_effort(consensus, rounds)
        return steps

    tunable = _last(lambda rounds: steps_at(rounds) > 0, consensus)
    shortfall = 1 if problem.rounds else _TUNING_SHORTFALL
    if guess > tunable * shortfall:
        return 0
    # Past this, more rounds gain less than the tuning steps that they would crowd out.
    ample = _last(lambda rounds: steps_at(rounds) >= _AMPLE_STEPS, consensus)
    return max(ample, min(guess, tunable))


def _last(holds: Callable[[int], bool], consensus: Consensus) -> int:
    """The most rounds at which `holds`, or 0, given that it holds for all fewer too."""
    return bisect_left(range(1, consensus.most_rounds + 1), True, key=lambda n: not holds(n))


def _deepest_readout(problem: Problem, costs: StepCosts, rounds: int) -> int:
    """The longest window that fits in time and memory, or 0."""
    if costs.link_noise(rounds, problem.target.by_node) > _LINK_NOISE_SECONDS:
        return 0
    seconds = _FAILING_READOUT_SECONDS if problem.consensus.link_failure else _PART_SECONDS
    for depth in _DEPTHS:
        window = min(depth, problem.rounds or depth)
        if costs.readout_bytes(window) <= _PART_BYTES and costs.readout(window) <= seconds:
            return depth
    return 0


def _deepest_predictor(problem: Problem, costs: StepCosts, rounds: int) -> int:
    """The highest order that fits in time and memory, and at least 1."""
    size = problem.consensus.size
    phases = min(problem.consensus.mixing.period, rounds)  # each has its own products of matrices
    for depth in _DEPTHS:
        order = min(depth, rounds - 1) if problem.rounds else depth
        used = min(order, rounds)
        held_bytes = 8 * phases * order * size**2
        small = held_bytes <= _PART_BYTES and used * rounds * size <= MAX_COEFFICIENTS
        if small and costs.predictor(used, rounds) <= _PART_SECONDS:
            return depth
    return 1


def _rounds_with_readout(problem: Problem, plain: int, window: int) -> int:
    """A readout extrapolates as a Chebyshev polynomial does, in about the square root as many."""
    consensus = problem.consensus
    target = problem.target
    if not target.rounds_help or not window:
        return plain
    if consensus.link_failure:
        return math.ceil(_FAILING_SHARE * plain)
    fall = math.log(max(consensus.lossless_mse(0) / float(target.limits.mean()), math.e))
    extrapolated = max(_CHEBYSHEV_SHARE * math.sqrt(plain * fall), _WINDOW_LOSS * plain / window)
    # Hubs and bottlenecks mix slowly, but a readout needs only a few crossings of the graph.
    crossings = max(fall / 2, 2)
    return max(1, round(min(plain, extrapolated, consensus.hops * crossings)))
