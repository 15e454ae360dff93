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
    """`offset` is the paper's R_c. `curve` is what the real coder spends, if there is one.

    `additive` says that the error is independent of the input, so the state evolution is exact.
    """

    offset: float
    curve: Callable[[], RateCurve] | None
    additive: bool = True
    tunable: bool = False


QUANTIZERS = {
    "dithered": Quantizer(rates.SCALAR_OFFSET, rates.dithered_curve, tunable=True),
    "uniform": Quantizer(rates.SCALAR_OFFSET, rates.undithered_curve, additive=False),
    "fixed-rate": Quantizer(rates.FIXED_RATE_OFFSET, rates.fixed_rate_curve),
    "e8": Quantizer(rates.E8_OFFSET, rates.e8_or_scalar_curve, tunable=True),
    "ideal-vq": Quantizer(0.0, None, tunable=True),
}

# Every quantizer that a table may name, and whether it needs `levels`.
WIRE_QUANTIZERS = {name: name == "fixed-rate" for name in QUANTIZERS} | {
    "clipped": True,
    "clipped-coded": True,
    "stochastic": True,
    "stochastic-coded": True,
    "float32": False,
}


def program_curve(quantizer: str, predictive: bool) -> RateCurve:
    """The rate in the geometric program: the paper's, or the chain rule's with prediction."""
    offset = QUANTIZERS[quantizer].offset
    return rates.chain_rule_curve(offset) if predictive else rates.paper_curve(offset)


def coder_curve(quantizer: str, predictive: bool) -> RateCurve:
    """What the real coder spends. A simulated quantizer is charged the program's rate."""
    curve = QUANTIZERS[quantizer].curve
    return curve() if curve else program_curve(quantizer, predictive)


def choose_codes(
    quantizer: str, predictive: bool, ratio: Floats
) -> tuple[NDArray[np.str_], Floats]:
    """The quantizer that each message uses at these log ratios, and its rate.

    E8's coset bit costs more than it saves at low rates, so those messages stay scalar.
    """
    if quantizer == "e8":
        lattice, scalar = rates.e8_rate()(ratio), rates.dithered_rate(ratio)
        return np.where(lattice < scalar, "e8", "dithered"), np.minimum(lattice, scalar)
    rate = rates.dithered_rate if quantizer == "dithered" else coder_curve(quantizer, predictive)
    return np.full(ratio.shape, quantizer), rate(ratio)


def step_of(quantizer: str, distortion: float) -> float:
    """The step that gives an error variance of `distortion`."""
    return math.sqrt(distortion / (rates.E8_SECOND_MOMENT if quantizer == "e8" else 1 / 12))
