"""The paper's generalized geometric program, written out for cvxpy in log-sum-exp form.

It is here to be read beside the paper and to check the structured solver. Its size grows as
(nodes x rounds)^2, which is what stopped the paper at about 20 nodes and 6 rounds.
"""

import contextlib
import math
import warnings
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.precision import RIDGE, SAFETY
from planner.rates import HIGH_RATE_SLOPE
from planner.recursion.moments import evolve
from planner.solvers.geometric_program import GeometricProgram, Solution
from planner.solvers.structured import within_bits, within_limits

MAX_CVXPY_MESSAGES = 1_000  # the program grows as the square of this
# Tried in this order. With its default of full steps, Clarabel stalls on the larger programs.
_STEP_FRACTIONS = (0.9, 0.7, 0.5)


def solve(program: GeometricProgram, offset: float) -> Solution | None:
    """Minimise the sum of max(0, log2(variance / distortion) / 2 + offset)."""
    rounds, size = program.shape
    if rounds * size > MAX_CVXPY_MESSAGES:
        raise InputError(
            f"--solver cvxpy is limited to {MAX_CVXPY_MESSAGES:,} messages (nodes x rounds), and "
            f"this plan has {rounds * size:,}; use the structured solver"
        )
    import cvxpy as cp

    free = cp.Variable(rounds if program.shared else rounds * size)
    log_distortion = free[np.repeat(np.arange(rounds), size)] if program.shared else free

    def log_posynomial(constant: float, coefficients: Floats) -> Any:
        """log(constant + coefficients @ distortion)"""
        used = np.flatnonzero(coefficients > RIDGE * coefficients.max(initial=0))
        if not len(used):
            return cp.Constant(math.log(max(constant, program.negligible)))
        terms = log_distortion[used] + np.log(coefficients[used])
        if constant > 0:
            terms = cp.hstack([terms, math.log(constant)])
        return cp.log_sum_exp(terms)

    lossless, per_distortion = _variances(program)
    log_variance = [
        log_posynomial(constant, coefficients)
        for constant, coefficients in zip(lossless, per_distortion, strict=True)
    ]
    bits = cp.sum(cp.pos(HIGH_RATE_SLOPE * (cp.hstack(log_variance) - log_distortion) + offset))

    # Each targeted MSE is a floor plus a linear function of the distortions.
    target = program.target
    error = program.error(np.zeros(program.shape))
    if target.budget is None:
        budgets = SAFETY * target.limits - error.floor
        rows = zip(error.cost, budgets, strict=True)
        limits = [log_posynomial(0, cost / budget) <= 0 for cost, budget in rows]
        problem = cp.Problem(cp.Minimize(bits), limits)
    else:
        problem = cp.Problem(cp.Minimize(log_posynomial(0, error.cost[0])), [bits <= target.budget])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        for fraction in _STEP_FRACTIONS:
            with contextlib.suppress(cp.SolverError):
                problem.solve(solver=cp.CLARABEL, max_step_fraction=fraction)
                break
    if free.value is None:
        raise InputError("cvxpy could not solve this program; use the structured solver")

    # Clarabel may stop slightly outside the target, so the state evolution has the last word.
    distortion = np.exp(log_distortion.value).reshape(program.shape)
    if target.budget is not None:
        return within_bits(program, distortion, target.budget)
    distortion = within_limits(distortion, error, target.limits)
    return Solution(distortion, program.bits(distortion), float(error(distortion).mean()))


def _variances(program: GeometricProgram) -> tuple[Floats, Floats]:
    """State evolution: the messages' variances are a constant plus a matrix times the distortions.

    Each column is the response to one unit of noise. It needs only the forward recursion, so this
    program checks the adjoint too.
    """
    size = program.consensus.size
    lossless = program.residuals(np.zeros(program.shape)).variance
    columns = []
    for unit in np.eye(lossless.size):
        no_readings = np.zeros((size, 1)), np.zeros((size, size))
        response = evolve(program.consensus.mixing, *no_readings, unit.reshape(program.shape))
        columns.append([one.covariance.diagonal().copy() for one in response] * program.speaks)
    return lossless.ravel(), np.reshape(columns, (lossless.size, -1)).T
