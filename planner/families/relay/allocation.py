"""The distortions of a relay plan whose roles are given.

With the coefficients held this is a geometric program. Each step refits the predictors and the
readouts, and then sets every distortion where the rate that it saves meets its price: what it adds
to later messages' rates, plus what it adds to the errors.
"""

import copy
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize

from planner.arrays import Floats, sum_by
from planner.families.relay.dataflow import Dataflow
from planner.families.relay.energy_cost import EnergyCost
from planner.families.relay.moments import MessageMoments, PlaceRanges, ResidualFit
from planner.families.relay.readout import Average, BlendedReadout
from planner.precision import SAFETY, SUM_ROUNDING, TINY
from planner.problem.targets import Target
from planner.quantizers import QUANTIZERS

_PRICE_STEPS = 4  # within one step; the prices carry over to the next
# A message that the model takes to be constant still gets a useful step, in case it is not.
_LEAST_SLOPE = 0.03
_SWING = 1e-3  # a step that raises the cost by more than this share has overshot
_COARSEST = 100  # times the largest variance: a coarser message would say nothing
_LEAST_PREDICTOR_BITS = 0.004  # a smaller saving is not worth one more listener
# How far bits over and under a budget may move the log of the error that counts as a plan's cost.
_MOST_OVERSPENT = 100  # short of overflow
_MOST_UNSPENT = 0.1
_RATIOS = np.linspace(-12, 100, 4096)  # log ratios from a silent message to past float64


@cache
def _rate_table(quantizer: str) -> tuple[Floats, Floats]:
    """The rate and its slope at `_RATIOS`. Interpolation is several times faster than the curve."""
    curve = QUANTIZERS[quantizer].coder_curve(True)
    return curve(_RATIOS), np.maximum(curve.slope(_RATIOS), _LEAST_SLOPE)


@dataclass(frozen=True)
class RateSolution:
    """`distortion` has an entry a noise; `prices` are each node's, in bits for a unit of MSE."""

    distortion: Floats
    prices: Floats
    residuals: ResidualFit
    slopes: Floats  # [K, bands]: of each message's cost, in each band's log ratio
    rates: Floats
    blend: Floats
    node_mse: Floats

    @property
    def emphasis(self) -> Floats:
        """What a unit of variance costs in each band of each message."""
        return self.slopes / self.residuals.variance


class RateSolver:
    """Solves one dataflow at one weighting of the total. Without `energy_cost`, a bit costs 1."""

    def __init__(
        self,
        dataflow: Dataflow,
        average: Average,
        weight: Floats,
        target: Target,
        quantizer: str,
        energy_cost: EnergyCost | None = None,
    ) -> None:
        self.dataflow = dataflow
        self.average = average
        self.target = target
        self.quantizer = quantizer
        self.energy_cost = energy_cost
        self.ranges = PlaceRanges(dataflow)
        self.costs = energy_cost.of_dataflow(dataflow) if energy_cost else None
        self._per_bit = self.costs.per_bit if self.costs else np.ones(len(dataflow.messages))
        self._weigh(weight)

    def _weigh(self, weight: Floats) -> None:
        self.weight = weight
        self.moments = MessageMoments(self.ranges, self.average.factors, weight)
        self.readout = BlendedReadout(self.average, weight, self.ranges.served)

    def solve(self, steps: int, start: RateSolution | None = None) -> RateSolution | None:
        """Improve on `start`. None if the errors are past their limits even without noise."""
        found = self.at(start.distortion, start.prices, start) if start else self._start()
        best = found if self._holds(found) else None
        if not self.dataflow.messages:
            return best
        damping = 1.0
        for _ in range(steps):
            moved = self._respond(found)
            if moved is None:
                return best
            distortion, prices = moved
            if damping < 1:  # the errors are convex in the logarithms, so this is within limits too
                distortion = distortion**damping * found.distortion ** (1 - damping)
            found = self.at(distortion, prices, found)
            # Where messages are mostly earlier noise, full steps can swing ever wider.
            if best and self.cost(found) > self.cost(best) * (1 + _SWING):
                damping /= 2
            elif self._holds(found):
                best = found
        return best

    def _holds(self, found: RateSolution) -> bool:
        return self.target.budget is not None or self.target.usage(0, found.node_mse).max() <= 1

    def cost(self, found: RateSolution) -> float:
        """What the target minimises. Bits over or under a budget count at their price."""
        if self.costs:
            return self.costs.cost(found.rates)
        bits = float(found.rates.sum())
        mse = float(found.node_mse.mean())
        if self.target.budget is None or not len(found.rates):
            return self.target.cost(bits, mse)
        overspent = (bits - self.target.budget) / (float(found.prices @ found.node_mse) + TINY)
        if overspent > 0:
            return mse * math.exp(min(overspent, _MOST_OVERSPENT))
        return mse * math.exp(max(overspent, -_MOST_UNSPENT))

    def at(
        self, distortion: Floats, prices: Floats, near: RateSolution | None = None
    ) -> RateSolution:
        """Everything that follows from these distortions."""
        residuals = self.moments.residuals(distortion, near.emphasis if near else None)
        rates, slopes = self._rates(residuals.variance, distortion)
        noise = self.ranges.node_noise(distortion)
        blend = self.readout.blend(noise)
        node_mse = self.readout.floor(blend) + (1 - blend) ** 2 * noise
        return RateSolution(distortion, prices, residuals, slopes, rates, blend, node_mse)

    def with_weight(self, weight: Floats) -> "RateSolver":
        """The same roles with another total."""
        solver = copy.copy(self)
        solver._weigh(weight)
        return solver

    def rebuilt(self, energy_cost: EnergyCost | None = None) -> "RateSolver":
        """A solver for the dataflow as it now stands, or at the prices of `energy_cost`."""
        energy_cost = energy_cost or self.energy_cost
        return RateSolver(
            self.dataflow, self.average, self.weight, self.target, self.quantizer, energy_cost
        )

    def descend(self, found: RateSolution, steps: int) -> tuple["RateSolver", RateSolution]:
        """L-BFGS on bits plus priced errors, over the total's weights and the log distortions."""
        ranges = self.ranges
        used = ranges.used
        unit = 1 / math.sqrt(found.prices.sum() * float(self.average.alone.mean()) + TINY)
        if self.average.robust:  # its weights must stay as they are
            unit = 0.0

        def unpack(point: Floats) -> tuple[RateSolver, RateSolution]:
            change, logs = np.split(point, [len(ranges.order)])
            weight = self.weight.copy()
            distortion = found.distortion.copy()
            weight[ranges.order] += unit * (change - change.mean())
            distortion[used] *= np.exp(logs)
            solver = self.with_weight(weight)
            return solver, solver.at(distortion, found.prices, found)

        def lagrangian(point: Floats) -> tuple[float, Floats]:
            solver, here = unpack(point)
            on_weight = solver.moments.weight_gradient(here.residuals.form, here.emphasis)
            on_weight += solver.readout.weight_gradient(here.blend, here.prices)[ranges.order]
            saving, later = solver._marginals(here)
            errors = ranges.node_noise_adjoint(here.prices * (1 - here.blend) ** 2)
            on_logs = (here.distortion * (later + errors) - saving)[used]
            value = float((self._per_bit * here.rates).sum() + here.prices @ here.node_mse)
            return value, np.concatenate([unit * (on_weight - on_weight.mean()), on_logs])

        start = np.zeros(len(ranges.order) + int(used.sum()))
        bounds = [(None, None)] * len(ranges.order) + [(-5, 5)] * int(used.sum())
        options = {"maxiter": steps, "maxfun": steps}
        result = minimize(
            lagrangian, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return unpack(result.x)

    def _start(self) -> RateSolution:
        """A first guess: equal shares of the target's error, and a two-bit early estimate."""
        ranges = self.ranges
        count = max(len(self.dataflow.messages), 1)
        scale = float(self.average.alone.mean()) + self.average.factors.variance_of(self.weight)
        error = self.target.usual_error(scale, len(self.weight), count)
        distortion = ranges.used * max(error - self.readout.missing, error / 100) / count
        prices = self.target.importance(len(self.weight)) * count / error
        found = self.at(distortion, prices)
        if not ranges.used[0]:
            return found
        distortion[0] += found.residuals.variance[ranges.noise == 0].min() / 16
        return self.at(distortion, prices, found)

    def _rates(self, variance: Floats, distortion: Floats) -> tuple[Floats, Floats]:
        ratio = np.log(variance / distortion[self.ranges.noise, None])
        rates, slopes = (np.interp(ratio, _RATIOS, one) for one in _rate_table(self.quantizer))
        shares = self.average.factors.shares
        return rates @ shares, slopes * shares * self._per_bit[:, None]

    def _marginals(self, found: RateSolution) -> tuple[Floats, Floats]:
        """For each noise: the bits that its logarithm saves, and that a unit costs later."""
        saving = sum_by(self.ranges.noise, found.slopes.sum(axis=1), self.ranges.noises)
        return saving, self.moments.noise_gradient(found.residuals.form, found.emphasis)

    def _respond(self, found: RateSolution) -> tuple[Floats, Floats] | None:
        """The distortions and prices that meet the target, with the variances and blends held."""
        ranges = self.ranges
        target = self.target
        prices = found.prices
        saving, later = self._marginals(found)
        passing = (1 - found.blend) ** 2
        floor = self.readout.floor(found.blend)
        variance = found.residuals.variance
        room = SAFETY - target.usage(0, floor)
        if room.min() <= 0:
            return None
        coarsest = _COARSEST * max(float(variance.max()), float(found.node_mse.max()))
        for _ in range(_PRICE_STEPS):
            price = later + ranges.node_noise_adjoint(prices * passing)
            distortion = np.minimum(saving / (price + TINY), coarsest)
            if target.budget is not None:
                bits = float(self._rates(variance, distortion)[0].sum())
                prices = prices * target.price_step(bits, floor, len(variance))
                continue
            load = target.usage(0, passing * ranges.node_noise(distortion)) / room
            prices = prices * load.clip(0.01, 100)
            prices = np.maximum(prices, SUM_ROUNDING * prices.max())
        if target.budget is None:
            distortion[1:] /= max(load.max(), 0.5)
        return distortion, prices


def without_weak_predictors(
    solver: RateSolver, found: RateSolution
) -> tuple[RateSolver, RateSolution]:
    """Drop each message's weakest predictor, until all save more than their listeners cost."""
    while True:
        pooled = found.residuals.pooled
        form = found.residuals.form
        dropped = False
        left = np.einsum("ki,kij,kj->k", form, pooled, form).clip(TINY)
        precision = np.einsum("kii->ki", np.linalg.inv(pooled[:, 1:, 1:])).clip(TINY)
        growth = np.log(left[:, None] + form[:, 1:] ** 2 / precision) - np.log(left[:, None])
        savings = growth * found.slopes.sum(axis=1)[:, None]
        if solver.energy_cost:
            savings -= solver.energy_cost.listening_costs(solver.dataflow, found.rates)
        for message, row in zip(solver.dataflow.messages, savings.tolist(), strict=True):
            row = row[: len(message.predictors)]
            if row and min(row) < _LEAST_PREDICTOR_BITS:
                weakest = message.predictors[row.index(min(row))]
                dropped = True
                message.predictors = [j for j in message.predictors if j != weakest]
        if not dropped:
            return solver, found
        solver = solver.rebuilt()
        found = solver.at(found.distortion, found.prices, found)
