"""Goes past the geometric program: drops weak messages and chooses link weights for bits.

The problem is not convex. L-BFGS runs downhill from the program's answer, on an augmented
Lagrangian, for a set number of steps. A weak message costs bits in proportion to its strength but
helps only as its square, so the descent silences it outright.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
from scipy.optimize import minimize

from planner.arrays import Floats
from planner.callbacks import Say
from planner.evolution.tunable import TunedRun
from planner.precision import TINY
from planner.solvers.geometric_program import GeometricProgram
from planner.solvers.prices import falling_root

_WEAKEST = 0.03  # about where the node's narrowest entropy model stops paying
_STRONGEST = 30.0  # about 43 bits, near the most that a symbol can hold
_HEADROOM = 1e-6  # for the rounding in turning innovations back into broadcasts
_STAGES = 4  # updates of the multipliers; per-node limits get twice as many
_BRIEF_STEPS = 100  # with fewer, each evaluation is dear: half the stages, and a rough last scaling
_PRECISION = 1e-7  # relative, of the last scaling: well inside the headroom
_BRIEF_PRECISION = 2e-3  # the same for a brief descent
_JITTER = 0.03  # on a symmetric graph the start is a saddle, which an exact gradient never leaves
_COMPOUNDING_ROUNDS = 3.5  # a weight's effect compounds, so longer plans take it in smaller units
_OVERFLOW_MERIT = 1e30  # finite, so that a line search backs away and goes on


@dataclass(frozen=True)
class Tuned:
    """A tuned scheme that meets the target. `score` is its bits, or for a bit budget its MSE."""

    run: TunedRun
    score: float


def tune(
    program: GeometricProgram, distortion: Floats, *, links: bool, steps: int, progress: Say
) -> Tuned | None:
    """The best scheme found from `distortion`. The link weights move only if `links`."""
    taken = count(1)

    def tick() -> None:
        progress(f"tuning {program.rounds} rounds, step {next(taken)}")

    descent = _Descent(program, distortion, links, tick)
    brief = steps < _BRIEF_STEPS
    stages = _STAGES // 2 if brief else _STAGES
    if program.target.by_node:
        stages *= 2
    found = []
    for stage in range(stages):
        descent.descend(steps // stages)
        if stage >= stages // 2:
            found.append(descent.on_target(_BRIEF_PRECISION if brief else _PRECISION))
    return min(filter(None, found), key=lambda tuned: tuned.score, default=None)


class _Descent:
    """The variables are the strengths, then each link weight's change."""

    def __init__(
        self, program: GeometricProgram, distortion: Floats, links: bool, tick: Callable[[], None]
    ) -> None:
        self._program = program
        self._tick = tick
        consensus = program.consensus
        first, second = consensus.network.edge_array.T
        self._weights = np.tile(consensus.weights[first, second], (program.rounds, 1))
        self._unit = 0.0
        if links:
            usual_weight = float(np.abs(self._weights).mean())
            self._unit = usual_weight * min(1, _COMPOUNDING_ROUNDS / program.rounds)
        strength = np.arcsinh(np.sqrt(program.residuals(distortion).variance / distortion))
        strength *= np.random.default_rng(0).uniform(1 - _JITTER, 1 + _JITTER, strength.shape)
        self._point = np.concatenate([strength.ravel(), np.zeros(self._weights.size)])
        self._bounds = [(0, _STRONGEST)] * strength.size + [(None, None)] * self._weights.size
        # The penalty's weight, and the first multiplier, is the bits that a unit of log MSE costs.
        run = TunedRun(consensus, strength, self._weights)
        on_strength, _ = run.gradient(np.full(consensus.size, 1 / (run.node_mse.sum() + TINY)))
        gain = -on_strength.sum()
        _, slopes = self._rates(strength)
        self._penalty = float(np.clip(slopes.sum() / max(gain, 1e-9), 0.1, 1e6))
        rows = len(program.target.limits)
        self._multipliers = np.full(rows, self._penalty / rows)

    def descend(self, steps: int) -> None:
        """One stage: minimise with the multipliers held, then update them."""
        options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 12}
        with np.errstate(all="ignore"):  # a line search may try weights that overflow
            self._point = minimize(
                self._merit,
                self._point,
                jac=True,
                method="L-BFGS-B",
                bounds=self._bounds,
                options=options,
            ).x
        strength, weights = self._split(self._point)
        run = TunedRun(self._program.consensus, strength, weights)
        self._point[np.flatnonzero(run.predictable)] = 0  # such a message holds only rounding error
        self._multipliers = self._updated_multipliers(self._excess(run, strength))

    def on_target(self, precision: float) -> Tuned | None:
        """The current point with all strengths scaled until the target is just met."""
        strength, weights = self._split(self._point)
        budgeted = not self._program.target.rounds_help

        def scaled(factor: float) -> tuple[TunedRun, Floats]:
            moved = np.clip(np.arcsinh(factor * np.sinh(strength)), _WEAKEST, _STRONGEST)
            moved[strength < _WEAKEST] = 0
            return TunedRun(self._program.consensus, moved, weights), moved

        def overshoot(factor: float) -> float:
            worst = float(self._excess(*scaled(factor)).max()) + _HEADROOM
            return -worst if budgeted else worst

        safe_side = 1 - precision if budgeted else 1 + precision
        run, moved = scaled(safe_side * falling_root(cache(overshoot), 1.0, precision))
        if not self._excess(run, moved).max() <= 0:
            return None
        bits = self._bits(moved)
        mse = float(run.node_mse.mean())
        return Tuned(run, self._program.target.cost(bits, mse))

    def _split(self, point: Floats) -> tuple[Floats, Floats]:
        strength, change = np.split(point, [math.prod(self._program.shape)])
        weights = self._weights + self._unit * change.reshape(self._weights.shape)
        return strength.reshape(self._program.shape), weights

    def _rates(self, strength: Floats) -> tuple[Floats, Floats]:
        """Each message's rate and its derivative, run straight down to zero below the weakest."""
        curve = self._program.curve
        held = np.maximum(strength, _WEAKEST)
        ratio = 2 * np.log(np.sinh(held))
        weak = strength < _WEAKEST
        rate = curve(ratio)
        slope = np.where(weak, rate / _WEAKEST, 2 * curve.slope(ratio) / np.tanh(held))
        return rate * strength / held, slope

    def _bits(self, strength: Floats) -> float:
        rates, _ = self._rates(strength)
        return float(rates.sum())

    def _errors(self, run: TunedRun) -> Floats:
        by_node = self._program.target.by_node
        return np.asarray((run.node_mse if by_node else run.node_mse.mean(keepdims=True)) + TINY)

    def _excess(self, run: TunedRun, strength: Floats) -> Floats:
        """How far each constraint is from holding, in units of log MSE."""
        target = self._program.target
        if target.budget is None:
            return np.asarray(np.log(self._errors(run) / target.limits))
        return np.array([(self._bits(strength) - target.budget) / self._penalty])

    def _updated_multipliers(self, excess: Floats) -> Floats:
        return np.asarray(self._multipliers + self._penalty * excess).clip(0)

    def _merit(self, point: Floats) -> tuple[float, Floats]:
        self._tick()
        strength, weights = self._split(point)
        run = TunedRun(self._program.consensus, strength, weights)
        rates, slopes = self._rates(strength)
        errors = self._errors(run)
        multipliers = self._updated_multipliers(self._excess(run, strength))
        value = float(multipliers @ multipliers) / (2 * self._penalty)
        if self._program.target.budget is None:
            value += rates.sum()
            on_logs = multipliers
        else:
            value += self._penalty * math.log(errors[0])
            on_logs = np.array([self._penalty])
            slopes = slopes * multipliers[0] / self._penalty
        size = len(run.node_mse)
        # A limit on the network's error is shared equally among the nodes.
        emphasis = np.resize(on_logs / errors * len(errors) / size, size)
        on_strength, on_links = run.gradient(emphasis)
        gradient = np.concatenate([(slopes + on_strength).ravel(), self._unit * on_links.ravel()])
        if not np.isfinite(value + gradient.sum()):
            return _OVERFLOW_MERIT, np.zeros_like(point)
        return value, gradient
