"""The rate allocation problem for a given number of rounds, as every solver receives it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planner.arrays import Flags, Floats
from planner.evolution.error import AffineError, affine_error
from planner.evolution.model import EvolutionModel, StateResiduals
from planner.precision import NEGLIGIBLE_SHARE, SAFETY
from planner.problem.consensus import Consensus
from planner.problem.targets import Target
from planner.rates import RateCurve
from planner.schedules.table import Table

_MOST_STARTING_RATE = 30  # bits a message: a start stays well inside what float64 can carry
# Of the strictest limit: the distortions to try with a readout, which can amplify the noise a
# great deal when it has few rounds to work with.
_STARTING_SHARES = (1e-2, 1e-5, 1e-9, 1e-14)


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `bound` is a proven lower bound on the program's optimum, if known."""

    distortion: Floats
    bits: float
    mse: float
    bound: float | None = None


@dataclass(frozen=True)
class GeometricProgram:
    """Minimise the sum of `curve` over all messages, within `target`.

    `convex` says that the sum is convex in the log distortions.
    """

    consensus: Consensus
    model: EvolutionModel
    rounds: int
    target: Target
    curve: RateCurve
    shared: bool
    linear_readout: bool
    convex: bool
    predictive: bool

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the distortions."""
        return self.rounds, self.consensus.size

    @property
    def negligible(self) -> float:
        """A variance that counts as zero. It keeps logarithms finite where a state is known."""
        scale = self.consensus.power or float(np.minimum(self.target.limits.min(), 1))
        return NEGLIGIBLE_SHARE * scale

    @cached_property
    def speaks(self) -> Flags:
        """[T, m]: which messages have a listener."""
        return self.consensus.mixing.speaks(self.rounds)

    def residuals(self, distortion: Floats) -> StateResiduals:
        """The model's residuals, with variances that are safe to take the logarithm of.

        A message that nobody listens to has nothing to code.
        """
        found = self.model.residuals(distortion)
        return StateResiduals(
            np.maximum(found.variance * self.speaks, self.negligible),
            found.predictor,
            lambda weights: found.gradient(weights * self.speaks),
        )

    def log_ratio(self, distortion: Floats) -> Floats:
        """ln(variance / distortion) for each message."""
        return np.log(self.residuals(distortion).variance / distortion)

    def bits(self, distortion: Floats) -> float:
        """The objective."""
        return float(self.curve(self.log_ratio(distortion)).sum())

    def table(self, distortion: Floats) -> Table:
        """The update and the readout that suit these distortions."""
        table = self.consensus.plain_table(self.rounds)
        if not self.linear_readout:
            return table
        readout = self.model.readout(distortion)
        return replace(table, readout=readout.heard, final_weight=readout.final_weight)

    def error(self, distortion: Floats) -> AffineError:
        """The targeted errors, with the readout fixed at the best one for these distortions."""
        return self._error(distortion) if self.linear_readout else self._state_error

    def mse(self, distortion: Floats) -> Floats:
        """The targeted errors at these distortions: the network's, or each node's."""
        error = self.error(distortion)
        return error(distortion)

    def score(self, solution: Solution) -> float:
        """What the target asks to minimise."""
        return self.target.cost(solution.bits, solution.mse)

    def start(self) -> Floats | None:
        """Small distortions that meet the target, or None if there are none."""
        power = self.consensus.power or 1.0
        if self.target.budget is not None:
            rate = min(self.target.budget / math.prod(self.shape), _MOST_STARTING_RATE)
            return np.full(self.shape, power * 4.0**-rate / 10)
        limits = SAFETY * self.target.limits
        level = min(float(limits.min()), power)
        if not self.linear_readout:
            reachable = (self._state_error.floor < limits).all()
            return np.full(self.shape, level / 1000) if reachable else None
        for share in _STARTING_SHARES:
            distortion = np.full(self.shape, max(share * level, 100 * self.negligible))
            if (self.mse(distortion) < limits).all():
                return distortion
        return None

    @cached_property
    def _state_error(self) -> AffineError:
        return self._error(np.zeros(self.shape))

    def _error(self, distortion: Floats) -> AffineError:
        return affine_error(
            self.table(distortion),
            self.consensus.slots,
            self.consensus.source,
            by_node=self.target.by_node,
            unbiased=self.linear_readout,
        )
