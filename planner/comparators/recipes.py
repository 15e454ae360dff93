"""The form that ProgQ, Yildiz and Scaglione's scheme and CHOCO share, and a cheap trial of it.

Each codes its state against its last broadcast, and all speak in every round. Every scheme is
told the source's means, so a trial works on readings with the means taken off.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from node.codec.base import SILENT
from planner.arrays import Flags, Floats, Ints
from planner.comparators.wire_models import Steps, code, power
from planner.evolution.means import centred
from planner.precision import MOST_BITS, ROUNDING_SHARE
from planner.problem.consensus import Consensus
from planner.schedules.schedule import Setting
from planner.schedules.table import Table
from planner.source import Source

WIDEST = MOST_BITS - 2  # bits a symbol, with room for a range of many deviations
# A quantizer that clips can lose track of a rare reading, whose error then outweighs all others.
# A trial is too short to meet one, so some readings go through it again, enlarged.
_STRESSED_SAMPLES = 128
_STRESS = 1.7
_MOST_LAG = 14  # deviations: a residual this large means that a reading has been lost
_UNCLIPPED_REACH = 200  # deviations
_DIVERGED = 1e6  # times the readings' power

# (round, the residuals' deviations [m]) -> (steps, levels), or None where the scheme breaks down.
Sizing = Callable[[int, Floats], tuple[Floats, Ints] | None]


@dataclass(frozen=True)
class Recipe:
    """A scheme with its parameters chosen. `parameters` is what its schedule records of them.

    The update is z += gain (W - I) q if it `keeps_average`, else z = W q. The last broadcast is
    weighed by its best linear coefficient if `regresses`, else by 1. If `stressed`, a trial breaks
    down once it loses track of an extreme reading.
    """

    quantizer: str
    sizing: Sizing
    parameters: Mapping[str, Setting]
    gain: float = 1.0
    keeps_average: bool = True
    regresses: bool = False
    stressed: bool = False

    def mix(self, consensus: Consensus) -> Floats:
        """The weights of the broadcasts, [K, slots] for a cycle of K rounds."""
        slots = consensus.slots
        return self.gain * (slots.gather(consensus.cycle) - slots.is_own * self.keeps_average)


@dataclass(frozen=True)
class Tried:
    """One round of a trial. `bits` is the sum so far."""

    weight: Floats
    steps: Steps
    sent: Flags
    bits: float
    node_mse: Floats


def safe_loading(bits: Floats | float) -> Floats:
    """Deviations from the middle to the edge of a range at which clipping stays negligible.

    Clipping then adds under 1% to a Gaussian's rounding error from 2 bits up, and less with every
    further bit, so that rare large errors do not decide a run.
    """
    return np.asarray(np.sqrt(2 + 3.6 * bits))


def unclipped_levels(step: Floats, deviation: Floats) -> Ints:
    """An odd count of levels that nothing overruns. An entropy code pays nothing for spare ones."""
    each_way = np.minimum(np.ceil(_UNCLIPPED_REACH * deviation / step) + 4, 2**MOST_BITS)
    return np.asarray(2 * each_way + 1, np.int64)


def matched_readings(source: Source, samples: int, seed: int) -> Floats:
    """Zero-mean readings [m, samples] whose own covariance is the source's, if there are enough.

    The error that lossless consensus would leave then has no sampling error at all.
    """
    normal = np.random.default_rng(seed).standard_normal((source.size, samples))
    if samples >= 4 * source.size:
        normal -= normal.mean(axis=1, keepdims=True)
        normal = np.linalg.solve(np.linalg.cholesky(normal @ normal.T / samples), normal)
    return np.asarray(source.factor @ normal)


def trial(recipe: Recipe, consensus: Consensus, readings: Floats) -> Iterator[Tried]:
    """Run `recipe` round after round, until it breaks down or the caller stops."""
    random = np.random.default_rng(0)
    mixers = [consensus.slots.operator(one) for one in recipe.mix(consensus)]
    average = readings.mean(axis=0)
    usual = np.s_[:, : readings.shape[1]]
    stressed = _STRESSED_SAMPLES if recipe.stressed else 0
    state = np.hstack([readings, _STRESS * readings[:, :stressed]])
    heard = np.zeros_like(state)
    least = math.sqrt(ROUNDING_SHARE * consensus.power)
    weight = np.ones(consensus.size)
    bits = 0.0
    t = 0
    while True:
        if recipe.regresses:
            weight = (state * heard)[usual].mean(axis=1) / (power(heard[usual]) + least**2)
            heard *= weight[:, None]
        residual = state - heard
        deviation = np.sqrt(power(residual[usual]))
        sent = deviation > least
        deviation = np.maximum(deviation, least)
        if recipe.stressed and (np.abs(residual).max(axis=1) > _MOST_LAG * deviation).any():
            return
        sized = recipe.sizing(t, deviation)
        if sized is None:
            return
        steps = Steps(*sized, deviation)
        if not (steps.step[sent] >= least / 8).all():  # it would code only rounding error
            return
        coded = code(recipe.quantizer, residual, steps, random)
        heard += coded.decoded if sent.all() else coded.decoded * sent[:, None]
        mixer = mixers[t % len(mixers)]
        state = state + mixer @ heard if recipe.keeps_average else mixer @ heard
        bits += float(coded.bits @ sent)
        node_mse = power(state[usual] - average)
        if not node_mse.max() < _DIVERGED * consensus.power:
            return
        yield Tried(weight, steps, sent, bits, node_mse)
        t += 1


def table_of(recipe: Recipe, consensus: Consensus, rounds: Sequence[Tried]) -> Table:
    """The table that repeats a trial, with the source's means put back."""
    plain = consensus.plain_table(len(rounds))
    sent = np.array([one.sent for one in rounds])
    predictor = np.array([one.weight for one in rounds])[:, :, None]
    predictor[0] = 0
    table = replace(
        plain,
        quantizer=np.where(sent, recipe.quantizer, SILENT),
        distortion=np.array([one.steps.step**2 / 12 for one in rounds]) * sent,
        variance=np.array([one.steps.deviation**2 for one in rounds]),
        levels=np.array([one.steps.levels for one in rounds]) * sent,
        predictor=predictor,
        keep=plain.keep * recipe.keeps_average,
        mix=np.resize(recipe.mix(consensus), plain.mix.shape),
    )
    return centred(table, consensus.slots, consensus.source.mean, unbiased=True)
