"""What a sender chooses for one message, and the bits that this should take.

The layout decides the error, so it is chosen under a *pilot* dither that is then thrown away. The
error thus stays unbiased. Each band's style only decides the bits, and is chosen last.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from node.arrays import Floats, Ints
from node.codec.bands import wavelet
from node.codec.bands.grid import SPACINGS, SUBTRACTIVE, Bands, Layout, RoundingGrid
from node.codec.bands.models import MODELS, SCALES, gaussian_costs, scale_probabilities, tail_costs
from node.codec.bands.structure import MOST_STRETCHES, is_structured, stretches

STYLES = len(SPACINGS) * 2 * MODELS
_FLAG_BITS = 7  # that the message has bands, which is coded as rare, and whether they are wavelets
_BAND_BITS = 8  # about, for a band's style and scale
OUTLIER_BITS = 80  # about, in plain coding: a float64 and an index
_REACH = 15  # median deviations, or ten of a Gaussian's: how far its table goes
_LARGEST = 2.0**44  # steps: a difference of two such numbers still has a class
# Bits that a unit of noise, at the variance allowed, costs the later messages that carry it.
_NOISE_BITS = 0.05
_PRICES = np.geomspace(_NOISE_BITS, 5, 48)[:, None, None]  # the same, as far as a limit may need
_MOST_NOISE = 8  # times the variance allowed, in any one band
_SIGMAS = 5  # about the audit's tolerance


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
        return cls(number // (2 * MODELS), bool(number // MODELS % 2), number % MODELS, scale)


class Search(NamedTuple):
    """How closely a sender looks at its options. Listeners need not know."""

    tabulated: bool  # a Gaussian's bits are looked up
    skips_hopeless: bool


FULL_SEARCH = Search(False, False)
QUICK_SEARCH = Search(True, True)


class Proposal(NamedTuple):
    """A message's coefficients in some bands, and how each band is to be rounded."""

    bands: Bands
    coefficients: Floats
    rounding: tuple[int, ...]


class Rounded(NamedTuple):
    """A message in bands, and its estimated bits."""

    grid: RoundingGrid
    numbers: Floats
    styles: list[Style]
    bits: float

    @property
    def layout(self) -> Layout:
        """Its bands, and how each is rounded."""
        bands = self.grid.bands
        return Layout(bands.is_wavelet, bands.edges, self.grid.rounding)

    @property
    def values(self) -> Floats:
        """What it decodes to."""
        return self.grid.residual(self.numbers)


def choose_layout(
    residual: Floats,
    prediction: Floats,
    step: float,
    share: float,
    pilot: Callable[[int], Floats],
    plain_saving: float,
    search: Search,
) -> Proposal | None:
    """None if plain coding is cheapest, when its lattice saves `plain_saving` bits a sample.

    The error's variance, over all bands, is at most step^2 / 12. That is `share` of a node's MSE.
    """
    if not is_structured(residual):
        return None
    count = len(residual)
    dither = pilot(count)
    scaled = residual / step
    least = math.inf
    best = None
    for is_wavelet in (True, False):
        if best and search.skips_hopeless and _fewest_bits(scaled, prediction / step) - plain_saving * count > least:
            return best
        edges = wavelet.edges(count) if is_wavelet else stretches(scaled * scaled + 1 / 12)
        bands = Bands(is_wavelet, edges, prediction, step)
        coefficients = bands.coefficients(residual)
        if _fits(bands, coefficients):
            rounding, bits = _best_rounding(bands, coefficients, share, dither, search)
            bits += _layout_bits(bands) + _BAND_BITS * len(bands.counts)
            if bits < least:
                least = bits
                best = Proposal(bands, coefficients, rounding)
    plain = _plain_bits(scaled, dither, search) + (_NOISE_BITS - plain_saving) * count
    return best if least < plain else None


def _fewest_bits(scaled: Floats, prediction: Floats) -> float:
    some = scaled[::13]
    nearest = np.minimum(np.abs(some), np.abs(some + prediction[::13]))
    centred = np.abs(some - np.median(some))
    return len(scaled) * min(float(np.log2(1 + 2 * one).mean()) for one in (nearest, centred))


def keep_layout(
    residual: Floats, prediction: Floats, step: float, layout: Layout
) -> Proposal | None:
    """For a forwarder. None if the values are too large for bands."""
    bands = Bands(layout.wavelet, layout.edges, prediction, step)
    coefficients = bands.coefficients(residual)
    return Proposal(bands, coefficients, layout.rounding) if _fits(bands, coefficients) else None


def round_in_bands(proposal: Proposal, dither: Floats, forwarded: bool, search: Search) -> Rounded:
    """Round under the real dither, and then choose each band's style."""
    grid = RoundingGrid(proposal.bands, proposal.rounding, dither)
    numbers = grid.round(proposal.coefficients, forwarded)
    styles: list[Style] = []
    bits = _layout_bits(grid.bands)
    lengths = -np.log2(scale_probabilities())
    for rounding, costs, scales in zip(grid.rounding, *_style_costs(grid, numbers, search), strict=True):
        options = 2 * MODELS * rounding + np.arange(2 * MODELS)
        if styles:
            costs = costs + 1 + math.log2(STYLES) * (options != styles[-1].number)
            costs += lengths[scales - styles[-1].scale + SCALES - 1]
        else:
            costs = costs + math.log2(STYLES * SCALES)
        best = int(costs.argmin())
        styles.append(Style.numbered(int(options[best]), int(scales[best])))
        bits += float(costs[best])
    return Rounded(grid, numbers, styles, bits)


def _plain_bits(scaled: Floats, dither: Floats, search: Search) -> float:
    """One Gaussian about the mean, or about the median with the far values sent whole."""
    centred = scaled - np.median(scaled)
    near = np.abs(centred) <= _REACH * (np.median(np.abs(centred)) + 0.25)
    options = ((scaled - scaled.mean(), dither), (centred[near], dither[near]))
    costs = []
    for values, shift in options:
        if len(values):
            one_band = np.array([len(values)])
            bits, _ = gaussian_costs(np.rint(values + shift), shift, one_band, search.tabulated)
            costs.append(float(bits[0]) + OUTLIER_BITS * (len(scaled) - len(values)))
    return min(costs)


def _fits(bands: Bands, coefficients: Floats) -> bool:
    return bool(np.abs(coefficients).max() < _LARGEST and np.abs(bands.predicted).max() < _LARGEST)


def _layout_bits(bands: Bands) -> float:
    listed = math.log2(MOST_STRETCHES) + (len(bands.counts) - 1) * bands.edges[-1].bit_length()
    return _FLAG_BITS + (0 if bands.is_wavelet else listed)


def _best_rounding(
    bands: Bands, coefficients: Floats, share: float, dither: Floats, search: Search
) -> tuple[tuple[int, ...], float]:
    """Raise the price of noise until the bands' own choices add up to no more than is allowed."""
    counts = bands.counts
    band = np.arange(len(bands.counts))
    noise = _affordable_noise(bands, coefficients, share)
    bits = np.full(noise.shape, np.inf)
    for rounding in np.flatnonzero(np.isfinite(noise[:, 0])).tolist():
        grid = RoundingGrid(bands, (rounding,) * len(counts), dither)
        bits[rounding] = _style_costs(grid, grid.round(coefficients), search)[0].min(axis=1)
    bits[noise > _MOST_NOISE] = np.inf
    at_each_price = (bits + _PRICES * noise * counts).argmin(axis=1)
    all_plain = np.zeros_like(band)
    choices = np.vstack([at_each_price, all_plain])
    used = noise[choices, band] @ counts
    totals = np.where(
        used <= counts.sum(), bits[choices, band].sum(axis=1) + _NOISE_BITS * used, np.inf
    )
    return tuple(choices[totals.argmin()].tolist()), float(totals.min())


def _affordable_noise(bands: Bands, coefficients: Floats, share: float) -> Floats:
    """[rounding, band]: each `_noise`, or infinity under a rounding that no band can afford."""
    counts = bands.counts
    families = np.flatnonzero(SUBTRACTIVE).tolist(), np.flatnonzero(~SUBTRACTIVE).tolist()
    noise_of = cache(partial(_noise, bands, coefficients, share=share))
    # In each family, a wider spacing never makes less noise.
    spare = counts @ (1 - np.minimum(*(noise_of(family[0]) for family in families)))
    noise = np.full((len(SPACINGS), len(counts)), np.inf)
    for family in families:
        for rounding in family:
            row = noise_of(rounding)
            if not ((row <= _MOST_NOISE) & (counts * (row - 1) <= spare)).any():
                break
            noise[rounding] = row
    return noise


def _noise(bands: Bands, coefficients: Floats, rounding: int, share: float) -> Floats:
    """Each band's error variance, as a share of step^2 / 12, and a surcharge.

    Errors that are rare and large, or crowded into one band, make a run's MSE stray further from
    its mean. The surcharge leaves room for that, so that the audit's tolerance still holds.
    """
    spacing = SPACINGS[rounding]
    counts = bands.counts
    variance = np.full(len(counts), spacing**2)
    cumulant = np.zeros(len(counts))
    if not SUBTRACTIVE[rounding]:
        fraction = coefficients / spacing
        fraction -= np.floor(fraction)
        variance *= 12 * np.add.reduceat(fraction * (1 - fraction), bands.starts) / counts
        cumulant = 12 * spacing**2 * variance  # the fourth is at most this
    excess = 2 * (variance**2 - 1).clip(0) + share * cumulant
    return np.asarray(variance + _SIGMAS * excess / math.sqrt(8 * len(coefficients)))


def _style_costs(grid: RoundingGrid, numbers: Floats, search: Search) -> tuple[Floats, Ints]:
    """Each band's bits and best scale, [bands, 2 * MODELS]: without the prediction, and with it."""
    counts = grid.bands.counts
    costs = np.full((len(counts), 2, MODELS), np.inf)
    scales = np.zeros(costs.shape, dtype=np.int64)
    for predicted in (0, 1):
        if predicted and not grid.bands.has_prediction:
            costs[:, 1] = costs[:, 0]
            scales[:, 1] = scales[:, 0]
            break
        whole, centres = grid.expected(np.full(len(counts), bool(predicted)))
        symbols = numbers - whole
        if grid.subtractive.any():
            costs[:, predicted, 0], scales[:, predicted, 0] = gaussian_costs(
                symbols, centres, counts, search.tabulated
            )
        costs[:, predicted, 1:], scales[:, predicted, 1:] = tail_costs(symbols, counts)
    return costs.reshape(len(costs), -1), scales.reshape(len(costs), -1)
