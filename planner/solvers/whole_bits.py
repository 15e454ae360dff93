"""Rounds a fixed-rate allocation to whole bits. This is a heuristic, not an optimum."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.rates import fixed_rate_curve
from planner.solvers.program import SAFETY, Allocation, Program
from planner.solvers.structured import within_bits


def whole_bits_at(variance: Floats, distortion: Floats) -> Floats:
    """The fewest whole bits whose steps span 12 deviations."""
    return np.ceil(fixed_rate_curve()(np.log(variance / distortion)) - 1e-6)


def round_to_whole_bits(program: Program, relaxed: Allocation) -> Allocation | None:
    """Round down the rates nearest their floor, as many as the target allows, and the rest up."""
    if program.shared:
        return _keep_steps(program, relaxed)
    variance = program.residuals(relaxed.distortion).variance
    rates = fixed_rate_curve()(np.log(variance / relaxed.distortion))
    ceiling = whole_bits_at(variance, relaxed.distortion)
    order = np.argsort(rates - ceiling, axis=None, kind="stable")
    order = order[ceiling.ravel()[order] > 1]

    def lowered(count: int) -> tuple[Allocation, bool]:
        bits = ceiling.copy()
        bits.flat[order[:count]] -= 1
        distortion = _distortion_at(program, bits, relaxed.distortion)
        error = program.error(distortion)(distortion)
        found = Allocation(distortion, float(bits.sum()), float(error.mean()), relaxed.bound)
        return found, bool((error <= program.target.limits * (1 + SAFETY) / 2).all())

    if program.target.bits is not None:
        count = max(0, int(np.ceil(ceiling.sum() - program.target.bits)))
        return lowered(count)[0] if count <= len(order) else None
    best, met = lowered(0)
    if not met:
        return _keep_steps(program, relaxed)
    low, high = 0, len(order) + 1
    while high - low > 1:
        middle = (low + high) // 2
        found, met = lowered(middle)
        best, low, high = (found, middle, high) if met else (best, low, middle)
    return best


def _keep_steps(program: Program, relaxed: Allocation) -> Allocation | None:
    """Leave the distortions as they are, and widen each range to a whole number of bits."""
    found: Allocation | None = relaxed
    aim = program.target.bits
    while found is not None:
        bits = whole_bits_at(program.residuals(found.distortion).variance, found.distortion).sum()
        if aim is None or program.target.bits is None or bits <= program.target.bits:
            return replace(found, bits=float(bits))
        aim -= max(0.25, (bits - program.target.bits) / 2)
        found = within_bits(program, found.distortion, aim)
    return None


def _distortion_at(program: Program, bits: Floats, distortion: Floats) -> Floats:
    """A round's variance depends only on earlier rounds, so T passes settle all of them."""
    for _ in range(program.rounds):
        previous = distortion
        distortion = 12 * program.residuals(distortion).variance / (2**bits - 1) ** 2
        if np.allclose(distortion, previous, rtol=1e-9, atol=0):
            break
    return distortion
