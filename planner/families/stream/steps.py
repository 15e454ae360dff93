"""The noise of each node's quantizer: that of its sum going up, or at a root of its sum going out.

A node puts its exact sum in place of its rounded one, so its error is all the noise but its own.
Where the estimates must be `identical` it may not, and its error is all the noise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from node.codec.base import SCALAR_SECOND_MOMENT
from planner.arrays import Floats
from planner.evolution.held import rounded
from planner.families.stream.forest import Forest
from planner.precision import ENDING_BITS, SAFETY, TINY
from planner.problem.targets import Target
from planner.radio import Radio

_PRICE_STEPS = 40  # for limits on each node, whose prices settle slowly
_LEAST_FELT = 1e-6  # keeps a step finite where only its sender's own limit is tight
_MOST_VALUES = 3_000_000  # nodes x readings in the simulation that the steps are fitted on
_MOST_READINGS = 50_000  # and its readings, on a small network
_STRETCH = 8  # readings that share a dither in it: with more, a few wavering sums would dominate
_LEAST_CHANGES = 500  # of a root's index in it, or else the fit would follow chance
# A change is filed by its size in steps, on a scale with this many marks to a doubling.
_MARKS_AN_OCTAVE = 8
_OCTAVES = (-16, 48)
_SIZES = 2 ** (np.arange(*(_MARKS_AN_OCTAVE * end for end in _OCTAVES)) / _MARKS_AN_OCTAVE)
_FACTORS = 2 ** (np.arange(-24, 25) / _MARKS_AN_OCTAVE)  # on a step, in one round of fitting
_UNCHANGED = len(_FACTORS) // 2
_BISECTIONS = 60  # which narrow the price to the precision of float64
_WIDEST_PRICE = 100.0  # in natural logarithms, to either side


def node_errors(noise: Floats, identical: bool = False) -> Floats:
    """Each node's MSE. Taking its own noise off the total would lose digits, so it is summed."""
    if identical:
        return np.full(len(noise), noise.sum())
    before = np.concatenate([[0], np.cumsum(noise)[:-1]])
    after = np.concatenate([np.cumsum(noise[::-1])[-2::-1], [0]])
    return np.asarray(before + after)


def felt_weights(prices: Floats, identical: bool) -> Floats:
    """How much each node's noise counts, if the nodes' errors have these prices."""
    if identical:
        return np.ones(len(prices))
    return np.asarray(np.maximum(1 - prices / prices.sum(), _LEAST_FELT))


def at_target(noise: Floats, target: Target, identical: bool) -> Floats:
    """`noise`, scaled so that the target is just met."""
    usage = float(target.usage(0, node_errors(noise, identical)).max())
    return noise * (SAFETY / usage if usage else 1)


def slow_cost(dearness: Floats, noise: Floats) -> float:
    """The cost if each message costs its `dearness` over its step, as on slow readings."""
    return float((dearness / np.sqrt(noise / SCALAR_SECOND_MOMENT + TINY)).sum())


def slow_noise(dearness: Floats, target: Target, identical: bool = False) -> tuple[Floats, Floats]:
    """The noise with the least `slow_cost`, and how each is felt."""
    prices = target.importance(len(dearness))
    offers = []
    for _ in range(_PRICE_STEPS if target.by_node and not identical else 1):
        felt = felt_weights(prices, identical)
        noise = at_target((dearness / felt) ** (2 / 3), target, identical)
        offers.append((slow_cost(dearness, noise), noise, felt))
        prices = prices * target.usage(0, node_errors(noise, identical))
    _, noise, felt = min(offers, key=lambda offer: offer[0])
    return noise, felt


def cut_into_stretches(weighted: Floats, block: int) -> Floats:
    """Excerpts [m, stretches, readings] of whole blocks, each with the reading before it.

    They are spread evenly over the readings, and overlap if more can be afforded than there are.
    """
    rows, size = weighted.shape
    length = min(block * math.ceil(_STRETCH / block), rows - 1)
    count = max(min(_MOST_VALUES // size, _MOST_READINGS) // length, 1)
    starts = np.linspace(0, rows - 1 - length, count).round().astype(np.int64)
    return np.ascontiguousarray(weighted.T[:, starts[:, None] + np.arange(length + 1)])


def is_worth_fitting(stretches: Floats, motion: Floats, noise: Floats) -> bool:
    """Whether the sums with this `motion` change often enough to go by."""
    widest = motion.argmax()
    chance = slow_cost(motion[widest], noise[widest])
    return bool(chance * stretches[0, :, 1:].size > _LEAST_CHANGES)


@dataclass(frozen=True, eq=False)
class StepFit:
    """Fits the noise to `stretches` of readings, whose sums may change by several steps at once.

    Each node's bits count at its price in `per_bit`. With a `radio`, they include its headers.
    """

    forest: Forest
    stretches: Floats
    block: int
    per_bit: Floats
    radio: Radio | None

    def cost(self, noise: Floats) -> float:
        """The cost of a sample, by a rough model of the coder."""
        return float(self._costs(noise)[:, _UNCHANGED].sum())

    def improved(self, noise: Floats, felt: Floats, target: Target, identical: bool) -> Floats:
        """Better noises. Each step is chosen as if the sums that it rounds stayed as they are."""
        costs = self._costs(noise)
        choices = noise[:, None] * _FACTORS**2
        allowed = felt @ noise
        loads = felt[:, None] * choices / allowed
        scale = costs[:, _UNCHANGED].sum() + TINY
        rows = np.arange(len(noise))
        low = -_WIDEST_PRICE
        high = _WIDEST_PRICE
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            chosen = (costs / scale + math.exp(middle) * loads).argmin(axis=1)
            if loads[rows, chosen].sum() > 1:
                low = middle
            else:
                high = middle
        chosen = (costs / scale + math.exp(high) * loads).argmin(axis=1)
        return at_target(choices[rows, chosen], target, identical)

    def _costs(self, noise: Floats) -> Floats:
        """Each node's cost if its step alone were scaled by each factor, [nodes, factors]."""
        block = min(self.block, self.stretches.shape[2] - 1)
        changes = np.zeros((len(noise), len(_SIZES)))
        ranges = np.zeros(changes.shape)
        for node, steps in self._sums_in_steps(noise):
            changes[node] = _shares_by_size(np.abs(np.diff(steps)))
            ranges[node] = changes[node] if block == 1 else _shares_by_size(_ranges(steps, block))
        sizes = _SIZES[:, None] / _FACTORS
        speaks = ranges @ np.minimum(sizes, 1)
        entropy = block * _change_entropy(np.expm1(changes @ np.log1p(sizes)))
        # Silence is told by the lack of a payload, for nothing.
        content = (entropy - _binary_entropy(speaks)) / (speaks + TINY)
        bits = np.maximum(content + ENDING_BITS, 8)
        if self.radio:
            packets = np.maximum(bits / 8 / self.radio.payload_bytes + 0.5, 1)
            bits += 8 * self.radio.header_bytes * packets
        return np.asarray(self.per_bit[:, None] * speaks * bits / block)

    def _sums_in_steps(self, noise: Floats) -> Iterator[tuple[int, Floats]]:
        """What each node that speaks must round, [stretches, readings]."""
        random = np.random.default_rng(0)
        parents = self.forest.parent.tolist()
        heard: dict[int, Floats] = {}
        for node in self.forest.upward:
            if not noise[node]:
                continue
            step = math.sqrt(noise[node] / SCALAR_SECOND_MOMENT)
            exact = heard.pop(node, 0) + self.stretches[node]
            yield node, exact / step
            sent = rounded(exact, step, random.random(len(exact)))
            heard[parents[node]] = heard.get(parents[node], 0) + sent


def _ranges(values: Floats, block: int) -> Floats:
    """How far `values` [stretches, readings] spread in each block and the reading before it."""
    blocks = (values.shape[1] - 1) // block
    within = values[:, 1 : 1 + blocks * block].reshape(len(values), blocks, block)
    before = values[:, : blocks * block : block]
    highest = np.maximum(within.max(axis=2), before)
    return np.asarray(highest - np.minimum(within.min(axis=2), before))


def _shares_by_size(values: Floats) -> Floats:
    """The share of `values` that is nearest to each of `_SIZES`."""
    octaves = np.log2(values.clip(_SIZES[0], _SIZES[-1]) / _SIZES[0])
    marks = np.rint(_MARKS_AN_OCTAVE * octaves).astype(np.int64)
    return np.asarray(np.bincount(marks.ravel(), minlength=len(_SIZES)) / marks.size)


def _change_entropy(mean_size: Floats) -> Floats:
    """The most bits that a whole number can take, if its magnitude has this mean."""
    spread = np.arcsinh(mean_size) + mean_size * np.arcsinh(1 / (mean_size + TINY))
    return np.asarray(spread / math.log(2))


def _binary_entropy(chance: Floats) -> Floats:
    rest = (1 - chance).clip(0)
    return np.asarray(-chance * np.log2(chance + TINY) - rest * np.log2(rest + TINY))
