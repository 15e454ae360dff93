"""What bands will save on readings like those of a fit: a model to plan by, and a forecast.

The forecast passes the readings through the finished plan, asks the nodes' own codec what it would
do with each message, and adds up the estimated code lengths. It makes no bytes.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from node.codec.adaptive import AdaptiveCodec
from node.codec.bands import wavelet
from node.codec.bands.grid import Layout
from node.codec.bands.structure import is_structured, stretches
from node.codec.base import LONGEST_BLOCK, Coding, Context
from node.codec.quantizers import CODECS
from planner.arrays import Floats
from planner.factors import Factors
from planner.precision import ENDING_BITS, SUM_ROUNDING, TINY
from planner.quantizers import QUANTIZERS
from planner.schedules.relay import Relay
from planner.schedules.schedule import Schedule
from planner.source import Source

_MOST_ENTRIES = 1 << 18  # of the factors: past this the search could afford too few trials
_LEAST_SAVING = 0.05  # bits a reading, below which the white model plans as well
_CAREFUL_VALUES = 1_000_000  # quantized in all passes: a few seconds
_MOST_PASSES = 4  # which halve the dither's effect on the forecast
_MOST_WINDOWS = 32  # each takes as long as a short vector


def banded_factors(source: Source) -> Factors:
    """The covariance split by octave or by stretch, where that tells bands apart."""
    readings = source.readings
    if readings is None or not any(map(is_structured, readings.T)):
        return source.factors
    centred = (readings - source.mean) / math.sqrt(len(readings))
    if not np.allclose((centred**2).sum(axis=0), source.variance, rtol=1e-9, atol=0):
        return source.factors  # only part of the readings were kept
    scaled = centred / np.sqrt(source.variance + TINY)
    squares = (scaled**2).mean(axis=1) + SUM_ROUNDING / len(readings)
    options = [
        (wavelet.forward(centred), wavelet.edges(len(readings))),
        (centred, stretches(squares)),
    ]

    def saving(option: tuple[Floats, tuple[int, ...]]) -> float:
        values, edges = option
        shares = np.diff(edges) / len(values)
        powers = np.add.reduceat(values**2, edges[:-1]) / (source.variance + TINY) / shares[:, None]
        return float(-shares @ np.log2(powers.mean(axis=1) + SUM_ROUNDING) / 2)

    best = max(options, key=saving)
    values, edges = best
    widths = np.minimum(np.diff(edges), source.size)
    if saving(best) < _LEAST_SAVING or widths.sum() * source.size > _MOST_ENTRIES:
        return source.factors
    roots = [np.linalg.qr(values[start:stop], mode="r") for start, stop in pairwise(edges)]
    common = np.hstack([np.transpose(root) for root in roots])
    shares = np.diff(edges) / len(values)
    return Factors(common, np.zeros(source.size), np.cumsum([0, *widths]), shares)


def with_band_rates(schedule: Schedule, careful: bool = False) -> Schedule:
    """`schedule` with the rates of the fit's readings, if senders would choose bands for them.

    The bits vary by a percent or two with the dither, so a `careful` figure is the mean of a few.
    """
    readings = schedule.source.readings
    messages = schedule.messages
    if readings is None or schedule.simulated or not len(messages):
        return schedule
    passes = 1
    if careful:
        passes = min(math.ceil(_CAREFUL_VALUES / (len(messages) * len(readings))), _MOST_PASSES)
    random = np.random.default_rng(int(careful))
    blocks = _blocks(readings, schedule.window)
    bits = np.zeros(len(messages))
    banded = False
    with np.errstate(all="ignore"):
        for block in blocks * passes:
            block_bits, any_bands = _block_bits(schedule, block, random)
            bits += block_bits
            banded |= any_bands
    if not banded:
        return schedule
    rate = bits / (passes * sum(map(len, blocks)))
    predicted = replace(schedule.predicted, bits_per_sample=float(rate.sum()))
    return replace(
        schedule, message_rate=rate, drawn_rate=schedule.message_rate, predicted=predicted
    )


def _blocks(readings: Floats, window: int | None) -> list[Floats]:
    """All of a vector, or some of a stream's windows, evenly spaced."""
    longest = min(window or LONGEST_BLOCK, LONGEST_BLOCK)
    blocks = np.array_split(readings, math.ceil(len(readings) / longest))
    return blocks if window is None else blocks[:: math.ceil(len(blocks) / _MOST_WINDOWS)]


class _ForecastDither:
    """One lattice's random numbers, from the forecast's generator: a run's seed is not known."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._uniform: Floats | None = None

    def uniform(self, count: int) -> Floats:
        if self._uniform is None:
            self._uniform = self._random.random(count) - 0.5
        return self._uniform

    def pilot(self, count: int) -> Floats:
        return self._random.random(count) - 0.5

    def normal(self, count: int) -> Floats:
        return self._random.standard_normal(count)


def _block_bits(
    schedule: Schedule, readings: Floats, random: np.random.Generator
) -> tuple[Floats, bool]:
    """Each message's bits for one block, and whether any message is in bands."""
    relay = schedule.coefficients
    assert isinstance(relay, Relay)
    messages = schedule.messages
    count = len(readings)
    values = np.empty((len(messages), count))
    bits = np.zeros(len(messages))
    shares = schedule.error_shares
    mixes = relay.mix.tolist()
    predictors = relay.predictor.tolist()
    # Both are by the first message on a lattice.
    dithers: dict[int, _ForecastDither] = {}
    layouts: dict[int, Layout] = {}

    def weighted_sum(terms: list[tuple[int, float]]) -> Floats | float:
        return sum(weight * values[j] for j, weight in terms)

    for k, quantizer in enumerate(messages.quantizer.tolist()):
        values[k] = relay.own[k] * readings[:, messages.sender[k]] + weighted_sum(mixes[k])
        prediction = np.full(count, relay.offset[k]) + weighted_sum(predictors[k])
        residual = values[k] - prediction
        forwarded = bool(messages.forwarded[k])
        first = int(relay.lattice[k]) if forwarded else k
        dither = dithers.setdefault(first, _ForecastDither(random))
        scalar_step = math.sqrt(12 * messages.distortion[k])
        coding = Coding(quantizer, scalar_step, adaptive=True, share=shares[k], quick=True)
        context = Context(
            coding, dither, prediction, forwarded=forwarded, layout=layouts.get(first)
        )
        rounded = AdaptiveCodec(CODECS[quantizer]).in_bands(residual, context)
        if rounded:
            layouts[first] = rounded.layout
            values[k] = prediction + rounded.values
            bits[k] = rounded.bits
            continue
        # A plain message follows the additive model, at the rate of its curve.
        ratio = residual.var() / messages.distortion[k]
        if forwarded:
            ratio -= 1  # its own noise is in it already
        else:
            values[k] += scalar_step * dither.uniform(count)
        rate = QUANTIZERS[quantizer].exact_rate(np.log([max(ratio, TINY)]), True)
        bits[k] = count * float(rate[0])
    return bits + ENDING_BITS, bool(layouts)
