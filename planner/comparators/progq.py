"""ProgQ (Thanou and others, 2013), reconstructed: the paper's update, with every message a fixed
number of bits over a range around the sender's last one. All nodes share a range, and it shrinks
geometrically.
"""

import math

import numpy as np

from planner.arrays import Floats, Ints
from planner.comparators.recipes import WIDEST, Recipe, safe_loading, unclipped_levels
from planner.comparators.search import SearchSpace, best_schedule
from planner.errors import InputError
from planner.graphs.cycles import slowest_mode
from planner.problem.consensus import Consensus
from planner.problem.problem import Problem
from planner.schedules.schedule import Schedule, Setting

# A clipped value that the remaining ranges cannot catch up with is wrong for good.
_LEAST_REACH = 7.0  # deviations


def plan(problem: Problem, quantizer: str) -> Schedule:
    """Choose the bits (or if entropy-coded, the first step), the second range and the decay."""
    mixing = max(_slowest_factor(problem.consensus), 0.3)

    def decay(pace: float) -> float:
        return float(mixing ** math.exp(pace))

    def fixed(point: Floats) -> Recipe:
        bits = int(np.clip(round(point[0]), 2, WIDEST))
        return _fixed_rate(bits, math.exp(abs(point[1])), decay(point[2]))

    def coded(point: Floats) -> Recipe:
        return _entropy_coded(2 ** -(point[0] + point[1]), 2 ** -point[0], decay(point[2]))

    if quantizer == "clipped":
        return best_schedule(problem, SearchSpace(fixed, (3, 0.2, -0.3), (1.4, 0.3, 0.5)))
    return best_schedule(problem, SearchSpace(coded, (-1.5, 0, 0), (1, 1, 0.4)))


def by_formula(consensus: Consensus, bits: int, quantizer: str) -> Recipe:
    """Untuned: a first range of 12 deviations, and later ones from the spectrum and the rate."""
    second, least = _spectrum(consensus)
    room = second**2 - (2 - least) ** 2 / (3 * 4**bits)
    if room <= 0:
        raise InputError(f"ProgQ's range formula needs more than {bits} bits on this graph")
    bound = 6 * math.sqrt(consensus.source.covariance.diagonal().max())

    def sizing(t: int, deviation: Floats) -> tuple[Floats, Ints]:
        half = bound * (1 - least) * second**t / math.sqrt(room) if t else bound
        return _spanning(half, bits, len(deviation))

    return Recipe(quantizer, sizing, {"bits": bits, "decay": second})


def _slowest_factor(consensus: Consensus) -> float:
    """By which a round, on average, scales the disagreement that lasts longest."""
    if consensus.is_fixed:
        return _spectrum(consensus)[0]
    return float(abs(slowest_mode(consensus.cycle)) ** (1 / len(consensus.cycle)))


def _spectrum(consensus: Consensus) -> tuple[float, float]:
    """W's second-largest eigenvalue in modulus, and its least one."""
    values = np.linalg.eigvalsh(consensus.weights)
    return float(np.abs(values[:-1]).max()), float(values[0])


def _spanning(half_range: float, bits: int, size: int) -> tuple[Floats, Ints]:
    return np.full(size, half_range / 2 ** (bits - 1)), np.full(size, 1 << bits)


def _fixed_rate(bits: int, headroom: float, decay: float) -> Recipe:
    parameters: dict[str, Setting] = {"bits": bits, "decay": decay}
    loading = float(safe_loading(bits))
    half = 0.0
    first = 0.0

    def sizing(t: int, deviation: Floats) -> tuple[Floats, Ints] | None:
        nonlocal half, first
        widest = float(deviation.max())
        if t == 0:
            half = loading * widest
            first = widest
            parameters["first_half_range"] = half
            return _spanning(half, bits, len(deviation))
        if t == 1:
            rest = (_LEAST_REACH - loading) * first
            half = headroom * max(loading * widest, max(_LEAST_REACH * widest, rest) * (1 - decay))
            parameters["second_half_range"] = half
        else:
            half *= decay
            if half < widest * max(loading, _LEAST_REACH * (1 - decay)):
                return None
        return _spanning(half, bits, len(deviation))

    return Recipe("clipped", sizing, parameters, stressed=True)


def _entropy_coded(first: float, second: float, decay: float) -> Recipe:
    """`first` and `second` are the steps of rounds 0 and 1, in deviations."""
    parameters: dict[str, Setting] = {"decay": decay}
    step = 0.0

    def sizing(t: int, deviation: Floats) -> tuple[Floats, Ints]:
        nonlocal step
        if t < 2:
            in_deviations = second if t else first
            step = float(in_deviations * np.sqrt(np.mean(deviation**2)))
            parameters["second_step" if t else "first_step"] = step
        else:
            step *= decay
        steps = np.full(len(deviation), step)
        return steps, unclipped_levels(steps, deviation)

    return Recipe("clipped-coded", sizing, parameters)
