"""How each band's symbols are coded, once they are rounded. That decides the bits and no more."""

import math
from typing import NamedTuple

import numpy as np

from node.arrays import Floats, Ints
from node.codec.bands.grid import SPACINGS, RoundingGrid
from node.codec.bands.models import (
    MODELS,
    SCALES,
    gaussian_costs,
    gaussian_reach,
    scale_probabilities,
    tail_costs,
)

OPTIONS = 2 * MODELS  # for a band whose rounding is settled: without the prediction, and with it
STYLES = len(SPACINGS) * OPTIONS


class Style(NamedTuple):
    """How one band's symbols are coded. Unless `predicted`, they count from zero."""

    rounding: int
    predicted: bool
    model: int
    scale: int

    @property
    def number(self) -> int:
        """All but the scale, as one of `STYLES`."""
        return (2 * self.rounding + self.predicted) * MODELS + self.model

    @classmethod
    def numbered(cls, number: int, scale: int) -> "Style":
        """The inverse of `number`."""
        return cls(number // OPTIONS, bool(number // MODELS % 2), number % MODELS, scale)


class StyleCosts(NamedTuple):
    """[bands, OPTIONS]: the bits of each band's symbols, and the scale that gives them."""

    bits: Floats
    scales: Ints


def style_costs(grid: RoundingGrid, numbers: Floats, quick: bool) -> StyleCosts:
    """What these points would cost in each style."""
    counts = grid.bands.counts
    bits = np.full((len(counts), 2, MODELS), np.inf)
    scales = np.zeros(bits.shape, dtype=np.int64)
    for predicted in (0, 1) if grid.bands.has_prediction else (0,):
        whole, centres = grid.expected(np.full(len(counts), bool(predicted)))
        symbols = numbers - whole
        if grid.subtractive.any():
            bits[:, predicted, 0], scales[:, predicted, 0] = gaussian_costs(
                symbols, centres, counts, quick
            )
        bits[:, predicted, 1:], scales[:, predicted, 1:] = tail_costs(symbols, counts)
    if not grid.bands.has_prediction:
        bits[:, 1] = bits[:, 0]
        scales[:, 1] = scales[:, 0]
    return StyleCosts(bits.reshape(-1, OPTIONS), scales.reshape(-1, OPTIONS))


def cheapest_styles(roundings: tuple[int, ...], costs: StyleCosts) -> tuple[list[Style], float]:
    """Each band's style in turn, and the bits of them all, with what it takes to name them."""
    styles: list[Style] = []
    total = 0.0
    lengths = -np.log2(scale_probabilities())
    for rounding, bits, scales in zip(roundings, costs.bits, costs.scales, strict=True):
        options = OPTIONS * rounding + np.arange(OPTIONS)
        if styles:
            bits = bits + 1 + math.log2(STYLES) * (options != styles[-1].number)
            bits += lengths[scales - styles[-1].scale + SCALES - 1]
        else:
            bits = bits + math.log2(STYLES * SCALES)
        best = int(bits.argmin())
        styles.append(Style.numbered(int(options[best]), int(scales[best])))
        total += float(bits[best])
    return styles, total


def can_code(styles: list[Style], grid: RoundingGrid, numbers: Floats) -> bool:
    """Whether each Gaussian's table reaches all of its band's symbols. Other models always do."""
    whole, _ = grid.expected(np.array([style.predicted for style in styles]))
    largest = np.maximum.reduceat(np.abs(numbers - whole), grid.bands.starts)
    is_gaussian = np.array([style.model == 0 for style in styles])
    reach = gaussian_reach(np.array([style.scale for style in styles]))
    return bool((largest <= reach)[is_gaussian].all())
