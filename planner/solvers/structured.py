"""The default solver. It uses the recursion's structure and never writes out a posynomial.

Each step evolves the variances forward, carries the rates' slopes back by the adjoint into a price
for every distortion, and minimises at those prices. A fixed point meets the KKT conditions. With
a linear readout each step also refits the readout. Every step ends within an MSE target.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from planner.arrays import Floats
from planner.evolution.error import AffineError
from planner.precision import SAFETY, SUM_ROUNDING, TINY
from planner.rates import HIGH_RATE_SLOPE, logarithmic_curve
from planner.solvers.geometric_program import GeometricProgram, Solution
from planner.solvers.prices import Subproblem, falling_root

_PATIENCE = 4  # steps with next to no gain, after which a solve stops
_CONVEX_PATIENCE = 12  # a convex program waits longer, since it can end with a proof

# Without prediction, a step that loses is a sign of overshooting, so later ones are shortened.
_LEAST_LOSS = 1e-7  # in merit: a smaller one is noise
_DAMPING_FACTOR = 0.7  # after each loss
_LEAST_DAMPING = 0.05  # so that the steps never stop moving

# With prediction, steps are extrapolated.
_REMEMBERED_STEPS = 8  # older ones are from too far away to help
_LONGEST_LEAP = 2.0  # in log distortion: how far the linear model is trusted


def solve(
    program: GeometricProgram,
    start: Floats,
    *,
    tolerance: float,
    steps: int,
    tick: Callable[[], None] = lambda: None,
) -> Solution | None:
    """Improve on `start` until the relative gain left is about `tolerance`.

    Returns None if no step met the target.
    """
    budget = program.target.budget
    if budget is None:
        start = within_limits(start, program.error(start), program.target.limits)
    best = _Step(program, start, None, None)
    walk = _descend(best) if program.predictive else _iterate(best)
    bound = -math.inf
    merits = [best.merit]
    patience = _CONVEX_PATIENCE if program.convex else _PATIENCE
    for step in islice(walk, steps):
        tick()
        if step.merit < best.merit:
            best = step
        merits.append(best.merit)
        if program.convex and budget is None:
            bound = max(bound, step.lower_bound())
            if best.found.bits - bound <= tolerance * best.found.bits:
                break
        if len(merits) > patience and merits[-1 - patience] - merits[-1] < tolerance / patience:
            break
    if budget is not None:
        return within_bits(program, best.found.distortion, budget)
    if best.merit == math.inf:
        return None
    return replace(best.found, bound=bound if bound > -math.inf else None)


def within_limits(distortion: Floats, error: AffineError, limits: Floats) -> Floats:
    """Scale `distortion` down, if need be, until the state evolution meets the limits."""
    load = error.cost @ distortion.ravel() / (SAFETY * limits - error.floor)
    return distortion / max(1.0, float(load.max()))


def within_bits(program: GeometricProgram, distortion: Floats, bits: float) -> Solution | None:
    """Scale `distortion` until it spends just `bits`."""
    factor = falling_root(lambda scale: program.bits(scale * distortion) - SAFETY * bits, 1.0)
    distortion = distortion * factor
    spent = program.bits(distortion)
    if not spent <= bits:
        return None
    return Solution(distortion, spent, float(program.mse(distortion).mean()))


class _Step:
    """The program at one set of distortions, and the best response to the prices there.

    `slope` is each rate's slope, for where a kink leaves it open. Lower `merit` is better.
    """

    def __init__(
        self,
        program: GeometricProgram,
        distortion: Floats,
        slope: Floats | None,
        guess: Floats | None,
    ) -> None:
        self._program = program
        curve = program.curve
        target = program.target
        residuals = program.residuals(distortion)
        error = program.error(distortion)
        variance = residuals.variance
        self._ratio = np.log(variance / distortion)
        self.slope = curve.slope(self._ratio) if slope is None else slope
        self._later_cost = residuals.gradient(self.slope / variance)
        subproblem = Subproblem(curve, program.shared, variance, self._later_cost)
        if program.predictive:
            # A rate is -log(D) plus a part that is concave in D. With that part linearised too,
            # the subproblem bounds the bits from above, so its answer cannot be worse.
            concave = (HIGH_RATE_SLOPE - self.slope).clip(0) / distortion
            curve = logarithmic_curve(curve.least, curve.strict)
            subproblem = Subproblem(curve, program.shared, variance, self._later_cost + concave)
        bits = float(program.curve(self._ratio).sum())
        mse = float(error(distortion).mean())
        self.found = Solution(distortion, bits, mse)
        if target.budget is None:
            room = SAFETY * target.limits - error.floor
            self._load = error.cost / np.maximum(room, SUM_ROUNDING * target.limits)[:, None]
            self._multipliers = subproblem.multipliers(self._load, guess)
            met = (error(distortion) <= (1 + SAFETY) / 2 * target.limits).all()
            self.merit = math.log1p(bits) if met else math.inf
        else:
            self._load = error.cost / (mse or 1.0)
            aim = target.budget + subproblem.rates(distortion) - bits
            self._multipliers = subproblem.multiplier_for_bits(self._load, aim, guess)
            in_log_mse = abs(bits - target.budget) / self._multipliers[0]
            missed = in_log_mse + abs(bits / target.budget - 1)
            self.merit = math.log(mse + TINY) + 2 * missed
        self.wanted, self.wanted_slope = subproblem.minimiser(self._multipliers @ self._load)

    def to(self, distortion: Floats, slope: Floats | None = None) -> "_Step":
        """The step at other distortions, scaled into the target."""
        if self._program.target.budget is None:
            distortion = distortion / max(1.0, float((self._load @ distortion.ravel()).max()))
        return _Step(self._program, distortion, slope, self._multipliers)

    def lower_bound(self) -> float:
        """A certificate: no feasible distortions cost fewer bits, if the program is convex.

        Supporting lines of the rates give a convex minorant, which lies above its tangent plane in
        the log distortions. That plane's minimum over the priced budget has a closed form.
        """
        program = self._program
        distortion = self.found.distortion
        if program.predictive:
            minorant = self.found.bits
        else:
            minorant = float((program.curve.intercept(self.slope) + self.slope * self._ratio).sum())
        descent = self.slope - distortion * self._later_cost
        shares = self._multipliers / self._multipliers.sum()
        used = (shares @ self._load).reshape(distortion.shape) * distortion
        if program.shared:
            descent = descent.sum(axis=1)
            used = used.sum(axis=1)
        moving = np.abs(descent) > SUM_ROUNDING / 10
        descent = descent[moving]
        used = used[moving]
        if (descent < 0).any() or (used <= 0).any():
            return -math.inf
        return minorant - float(descent @ np.log(descent / descent.sum() / used))


def _iterate(step: _Step) -> Iterator[_Step]:
    """Steps without prediction. Slopes are carried along, for optima on the zero-rate kink."""
    damping = 1.0
    while True:
        here = step.found.distortion
        slope = step.slope + damping * (step.wanted_slope - step.slope)
        previous = step
        step = step.to(here * (step.wanted / here) ** damping, slope)
        if step.merit > previous.merit + _LEAST_LOSS:
            damping = max(_DAMPING_FACTOR * damping, _LEAST_DAMPING)
        yield step


def _descend(step: _Step) -> Iterator[_Step]:
    """With prediction: extrapolate the steps, and fall back on a plain one when that fails."""
    accelerator = _Accelerator()
    while True:
        image = np.log(step.wanted).ravel()
        leap = accelerator.next(np.log(step.found.distortion).ravel(), image)
        trial = step.to(np.exp(leap).reshape(step.wanted.shape))
        if leap is not image and not trial.merit <= step.merit + SUM_ROUNDING:
            accelerator.forget()
            yield step
            trial = step.to(step.wanted)
        step = trial
        yield step


class _Accelerator:
    """Anderson acceleration: extrapolates a fixed-point iteration from its last few steps.

    With prediction a change reaches one more round at each plain step, which is slow.
    """

    def __init__(self) -> None:
        self._images = deque[Floats](maxlen=_REMEMBERED_STEPS)
        self._moves = deque[Floats](maxlen=_REMEMBERED_STEPS)

    def forget(self) -> None:
        """Drop the history, so that the next step is a plain one."""
        self._images.clear()
        self._moves.clear()

    def next(self, point: Floats, image: Floats) -> Floats:
        """Where to go from `point`, given that a plain step would go to `image`."""
        move = image - point
        if np.abs(move).max() > _LONGEST_LEAP:  # too far from the end for a linear model
            self.forget()
            return image
        self._images.append(image)
        self._moves.append(move)
        if len(self._moves) == 1:
            return image
        changes = np.diff(self._moves, axis=0)
        weights = np.linalg.lstsq(changes @ changes.T, changes @ move, rcond=SUM_ROUNDING)[0]
        leap = weights @ np.diff(self._images, axis=0)
        return np.asarray(image - leap / max(1.0, np.abs(leap).max() / _LONGEST_LEAP))
