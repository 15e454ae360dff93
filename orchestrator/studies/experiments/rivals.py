"""The two comparators as the paper ran them: by their initial rate, not tuned for a target."""

import math

import numpy as np

from orchestrator.studies.experiments.bench import NODES, Bench
from planner.comparators.progq import by_formula
from planner.comparators.yildiz_scaglione import from_initial_rate
from planner.rates import HIGH_RATE_SLOPE
from planner.schedules.schedule import Schedule

_DECAYS = np.geomspace(0.15, 1, 8).tolist()


def progq(bench: Bench, rounds: int, bits: int, quantizer: str) -> Schedule:
    """ProgQ at `bits` a message."""
    return bench.schedule_of(by_formula(bench.consensus, bits, quantizer), rounds)


def best_decay(bench: Bench, rounds: int, bits: float, quantizer: str) -> float:
    """The decay of Yildiz and Scaglione's noise that gives the best trade-off from this start.

    Any scheme can halve its added error by spending half a bit more on every message. So that is
    the rate at which added error is turned into bits here.
    """

    def merit(decay: float) -> float:
        recipe = from_initial_rate(bench.consensus, bits, decay, quantizer)
        last = bench.simulate(recipe, rounds)[-1]
        lossless = bench.consensus.lossless_mse(rounds)
        added = max(float(last.node_mse.mean()) - lossless, 1e-3 * lossless)
        return last.bits + NODES * rounds * HIGH_RATE_SLOPE * math.log(added)

    return float(min(_DECAYS, key=merit))


def predictive(bench: Bench, rounds: int, bits: float, decay: float, quantizer: str) -> Schedule:
    """Yildiz and Scaglione's order-one predictive coding, from `bits` in the first round."""
    return bench.schedule_of(from_initial_rate(bench.consensus, bits, decay, quantizer), rounds)
