"""What the planner knows about each quantizer that it can plan for."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planner import rates
from planner.arrays import Floats
from planner.rates import RateCurve


@dataclass(frozen=True)
class Quantizer:
    """All that differs between quantizers.

    `offset` is the paper's R_c. `curve` is what the real coder spends, as a solver needs it, or
    None if the quantizer is simulated. `rate` is the same exactly, if that differs.
    """

    name: str
    offset: float
    curve: Callable[[], RateCurve] | None
    rate: rates.Function | None = None
    second_moment: float = 1 / 12  # the error's variance at a step of 1
    additive: bool = True  # the error is independent of the input, so state evolution is exact
    whole_bits: bool = False  # every symbol takes the same whole number of bits
    tunable: bool = False
    scalar_form: str | None = None  # stands in for a lattice in messages where it is cheaper

    def program_curve(self, predictive: bool) -> RateCurve:
        """The rate in the geometric program: the paper's, or the chain rule's with prediction."""
        return (rates.chain_rule_curve if predictive else rates.paper_curve)(self.offset)

    def coder_curve(self, predictive: bool) -> RateCurve:
        """What the real coder spends. A simulated quantizer is charged the program's rate."""
        return self.curve() if self.curve else self.program_curve(predictive)

    def exact_rate(self, ratio: Floats, predictive: bool) -> Floats:
        """What this quantizer spends at these log ratios."""
        return (self.rate or self.coder_curve(predictive))(ratio)

    def codes(self, ratio: Floats, predictive: bool) -> tuple[NDArray[np.str_], Floats]:
        """The quantizer that each message uses at these log ratios, and its rate."""
        rate = self.exact_rate(ratio, predictive)
        if self.scalar_form is None:
            return np.full(ratio.shape, self.name), rate
        names, scalar = QUANTIZERS[self.scalar_form].codes(ratio, predictive)
        return np.where(rate < scalar, self.name, names), np.minimum(rate, scalar)


_SCALAR = rates.SCALAR_OFFSET
QUANTIZERS = {
    quantizer.name: quantizer
    for quantizer in (
        Quantizer("dithered", _SCALAR, rates.dithered_curve, rates.dithered_rate, tunable=True),
        Quantizer("uniform", _SCALAR, rates.undithered_curve, additive=False),
        Quantizer(
            "fixed-rate",
            rates.FIXED_RATE_OFFSET,
            rates.fixed_rate_curve,
            rates.whole_bits,
            whole_bits=True,
        ),
        Quantizer(
            "e8",
            rates.E8_OFFSET,
            rates.e8_or_scalar_curve,
            lambda ratio: rates.e8_rate()(ratio),
            rates.E8_SECOND_MOMENT,
            tunable=True,
            scalar_form="dithered",
        ),
        Quantizer("ideal-vq", 0.0, None, tunable=True),
    )
}
# These have an additive error, and a rate for a message of any strength.
RELAYING = [name for name, one in QUANTIZERS.items() if one.tunable]
SIMULATED = [name for name, one in QUANTIZERS.items() if one.curve is None]

# Every quantizer that a table may name, and whether it needs `levels`.
WIRE_QUANTIZERS = {name: one.whole_bits for name, one in QUANTIZERS.items()} | {
    **dict.fromkeys(("clipped", "clipped-coded", "stochastic", "stochastic-coded"), True),
    **dict.fromkeys(("qsgd", "qsgd-coded"), True),
    "float32": False,
}


def step_of(quantizer: str, distortion: float) -> float:
    """The step that gives an error variance of `distortion`. The comparators' are all scalar."""
    return math.sqrt(distortion / QUANTIZERS.get(quantizer, QUANTIZERS["uniform"]).second_moment)
