"""One of the paper's graphs with its readings, on which schedules are planned and measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from orchestrator.cases import make_case
from planner.arrays import Floats
from planner.callbacks import say_nothing
from planner.comparators.monte_carlo import simulated_schedule
from planner.comparators.recipes import Recipe, Tried, matched_readings, trial
from planner.graphs.weights import mixing_matrix
from planner.problem.consensus import Consensus
from planner.schedules.schedule import Schedule

NODES = 20
# The program that the paper solved for its comparisons.
SHARED = {"coding": "memoryless", "readout": "state", "distortion": "shared", "rate_model": "gp"}
_TRIAL_SAMPLES = 2_000
_LEAST_EXCESS_DB = 0.01  # sampling can put a fine quantizer's measured excess below zero


@dataclass(frozen=True)
class Extent:
    """How much is run: the graphs at each radius, and the draws of so many samples on each."""

    graphs: int
    samples: int
    realisations: int
    quick: bool


@dataclass(frozen=True)
class Point:
    """One schedule on one graph, as means over the realisations. `rate` is [T, m]."""

    bits: float
    excess_db: float
    predicted_bits: float
    predicted_excess_db: float
    rate: Floats

    def figures(self) -> dict[str, float]:
        """All but the rates."""
        return {name: value for name, value in vars(self).items() if name != "rate"}


class Bench:
    """Every schedule is measured on the same readings, and `tick` is called after each."""

    def __init__(self, radius: float, seed: int, extent: Extent, tick: Callable[[], None]) -> None:
        graph = f"rgg:nodes={NODES},radius={radius},seed={seed}"
        self._case = make_case(graph, None, {"backend": "inline"}, say_nothing)
        network = self._case.network
        source = self._case.source
        self.consensus = Consensus(network, mixing_matrix(network), source)
        self._samples = extent.samples
        self._tick = tick
        self._seeds = range(seed * extent.realisations, (seed + 1) * extent.realisations)
        self._trial_readings = matched_readings(source, _TRIAL_SAMPLES, seed=1)

    def plan(self, rounds: int, excess_db: float, **settings: Any) -> Schedule:
        """One of our own schemes, for that excess over lossless consensus."""
        excess_db = max(excess_db, _LEAST_EXCESS_DB)
        return self._case.plan(rounds=rounds, emse_db=excess_db, **settings)

    def simulate(self, recipe: Recipe, rounds: int) -> list[Tried]:
        """A comparator's rounds, simulated."""
        return list(islice(trial(recipe, self.consensus, self._trial_readings), rounds))

    def schedule_of(self, recipe: Recipe, rounds: int) -> Schedule:
        """A comparator's schedule. Only its run is reported, so a rough prediction will do."""
        tried = self.simulate(recipe, rounds)
        return simulated_schedule(recipe, self.consensus, tried, _TRIAL_SAMPLES)

    def measure(self, schedule: Schedule) -> Point:
        """Run it inline. The excess is over lossless consensus on the very same readings."""
        residue = np.linalg.matrix_power(self.consensus.weights - 1 / NODES, schedule.rounds)
        rates = []
        error = 0.0
        lossless = 0.0
        for seed in self._seeds:
            readings = self.consensus.source.draw(self._samples, seed)
            measured = self._case.run(schedule, data=readings, seed=seed).measured
            rates.append(measured.rate)
            error += measured.mse or 0.0
            lossless += float(np.mean((readings @ residue) ** 2))
        self._tick()
        rate = np.mean(rates, axis=0)
        predicted = schedule.predicted
        return Point(
            bits=float(rate.sum()),
            excess_db=10 * math.log10(error / lossless),
            predicted_bits=predicted.bits_per_sample,
            predicted_excess_db=10 * math.log10(predicted.mse / predicted.lossless_mse),
            rate=rate,
        )
