"""No compression: every value is sent as a 32-bit float, in plain consensus or on a tree."""

from dataclasses import replace

import numpy as np

from node.codec.quantizers.floats import SINGLE_BITS
from planner.comparators import tree
from planner.comparators.rounding import with_simulated_rounding
from planner.errors import UnreachableTargetError
from planner.evolution.forecast import forecast
from planner.precision import NEGLIGIBLE_SHARE
from planner.problem.problem import Problem
from planner.recursion.moments import state_moments
from planner.schedules.schedule import Margins, Schedule

_ROUNDING = 2.0**-48 / 3  # the most that the error's variance is, as a share of a value's square
_POWERS = (1e-50, 1e70)  # between these, nothing overflows and subnormal numbers do not matter
_SLIGHT_SHARE = 0.01  # of a node's MSE: rounding that cannot reach this is not worth simulating


def plan(problem: Problem) -> Schedule:
    """The fewest rounds that meet the target, or the most that the bits pay for."""
    consensus = problem.consensus
    target = problem.target
    _check_range(problem)
    # Rounding errors die away as any disagreement does, so few rounds' worth ever add up.
    floor = 4 * _ROUNDING * consensus.power
    if target.budget is not None:
        affordable = int(target.budget // (SINGLE_BITS * consensus.size))
        rounds = problem.rounds
        if not rounds:
            useful = consensus.least_rounds(np.array([floor]))
            rounds = max(1, min(affordable, useful))
        if rounds > affordable:
            needed = SINGLE_BITS * consensus.size * rounds
            raise UnreachableTargetError(f"{rounds} round(s) of 32-bit floats take {needed} bits")
    elif target.limits.min() <= 2 * floor:
        raise UnreachableTargetError(f"32-bit floats cannot promise an MSE under {2 * floor:.3g}")
    else:
        needed = consensus.least_rounds(target.limits - floor)
        rounds = problem.rounds or needed
        if needed > min(rounds, consensus.most_rounds):
            count = consensus.rounds_in_words(needed)
            raise UnreachableTargetError(f"plain consensus needs {count} for {target}")
    return _schedule(problem, min(rounds, consensus.most_rounds), floor)


def _schedule(problem: Problem, rounds: int, floor: float) -> Schedule:
    consensus = problem.consensus
    shape = (rounds, consensus.size)
    states = state_moments(consensus.mixing, consensus.source, np.zeros(shape))
    squares = [one.variance + one.mean**2 for one in states]
    variance = np.maximum(squares, NEGLIGIBLE_SHARE * consensus.power)
    table = replace(
        consensus.plain_table(rounds),
        quantizer=np.full(shape, "float32"),
        distortion=_ROUNDING / 2 * variance,
        variance=variance,
        levels=np.full(shape, 1 << SINGLE_BITS),
    )
    rate = np.full(shape, float(SINGLE_BITS))
    schedule = forecast(consensus, table, rate, consensus.mse_by_round(table.distortion))
    if floor > _SLIGHT_SHARE * schedule.predicted.node_mse.min():
        if consensus.link_failure:
            raise UnreachableTargetError(
                "rounding to 32-bit floats would be a real part of this error, and it is not "
                "forecast on links that fail"
            )
        schedule = with_simulated_rounding(schedule, consensus)
    predicted = schedule.predicted
    if problem.target.usage(predicted.bits_per_sample, predicted.node_mse).max() > 1:
        raise UnreachableTargetError(
            f"rounding to 32-bit floats adds up to an MSE of {predicted.mse:.3g} with these weights"
        )
    return _with_slack(schedule, floor)


def plan_on_tree(problem: Problem) -> Schedule:
    """Exact averaging as it is usually done: floats up a tree with the fewest relays, and down."""
    _check_range(problem)
    consensus = problem.consensus
    parent, depth = min(tree.fitting_trees(problem), key=lambda one: len(set(one[0])))
    found = tree.allocate(problem, parent, depth)
    sent = found.distortion > 0
    distortion = _ROUNDING / 2 * found.variance * sent
    found = replace(found, distortion=distortion, rate=SINGLE_BITS * sent.astype(np.float64))
    schedule = tree.to_schedule(problem, found, "float32", 1 << SINGLE_BITS)
    schedule = with_simulated_rounding(schedule, consensus)
    predicted = schedule.predicted
    # Other readings with the same moments can double the error: see `_with_slack`.
    if problem.target.usage(predicted.bits_per_sample, 2 * predicted.node_mse).max() > 1:
        raise UnreachableTargetError(
            f"32-bit floats on a tree take {predicted.bits_per_sample:g} bits, and cannot promise "
            f"an MSE under {2 * predicted.mse:.3g}"
        )
    return _with_slack(schedule, _ROUNDING * consensus.power * float(sent.sum()))


def _check_range(problem: Problem) -> None:
    if not _POWERS[0] < problem.consensus.power < _POWERS[1]:
        raise UnreachableTargetError("these readings are outside the range of a 32-bit float")


def _with_slack(schedule: Schedule, floor: float) -> Schedule:
    """Let the audit doubt the whole of rounding's share of each figure, which is at most `floor`.

    The forecast is for Gaussian readings, whose rounding error is about half the most possible.
    Others with the same moments may be exact as floats, or lie just above a power of two.
    """
    count = len(schedule.messages)
    predicted = schedule.predicted
    slack = Margins(
        bits_per_sample=0,
        rate=np.zeros(count),
        variance=np.full(count, floor),
        mse=min(floor, predicted.mse),
        node_mse=np.minimum(floor, predicted.node_mse),
    )
    return replace(schedule, scheme={**schedule.scheme, "quantizer": "float32"}, slack=slack)
