"""What a sender chooses for one message, and the bits that this should take.

The layout decides the error, so it is chosen under a *pilot* dither that is then thrown away. The
error thus stays unbiased. Each band's style only decides the bits, and is chosen last.

Older schedules take the full search, whose choices must never change. A `quick` one differs thus:

- It looks up a Gaussian's bits in a table.
- It takes the wavelet at once where nothing else could do as well.
- It tries fewer places for the edge of a stretch.
- Where every band is rounded plainly, it chooses their styles by the pilot's costs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from node.arrays import Floats
from node.codec.bands import wavelet
from node.codec.bands.grid import Bands, Layout, Lottery, RoundingGrid
from node.codec.bands.models import gaussian_costs
from node.codec.bands.noise import MOST_NOISE, affordable_noise
from node.codec.bands.structure import MOST_STRETCHES, is_structured, stretches
from node.codec.bands.styles import (
    OPTIONS,
    Style,
    StyleCosts,
    can_code,
    cheapest_styles,
    style_costs,
)

_FLAG_BITS = 7  # that the message has bands, which is coded as rare, and whether they are wavelets
_BAND_BITS = 8  # about, for a band's style and scale
OUTLIER_BITS = 80  # about, in plain coding: a float64 and an index
_REACH = 15  # median deviations, or ten of a Gaussian's: how far its table goes
_LARGEST = 2.0**44  # steps: a difference of two such numbers still has a class
# Bits that a unit of noise, at the variance allowed, costs the later messages that carry it.
_NOISE_BITS = 0.05
_PRICES = np.geomspace(_NOISE_BITS, 5, 48)[:, None, None]  # the same, as far as a limit may need
_FLOOR_STRIDE = 13  # samples. A prime seldom falls in step with a signal's period.


class Proposal(NamedTuple):
    """A message's coefficients in some bands, and how each band is to be rounded."""

    bands: Bands
    coefficients: Floats
    rounding: tuple[int, ...]
    pilot_costs: StyleCosts | None = None  # a forwarder has none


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
    quick: bool,
) -> Proposal | None:
    """The bands that should take the fewest bits, or None if a plain payload would take fewer.

    `plain_saving` is the bits a sample that the plain quantizer saves on a scalar one, as E8 does.
    The error's variance, over all bands, is at most step^2 / 12. That is `share` of a node's MSE.
    """
    if not is_structured(residual):
        return None
    count = len(residual)
    dither = pilot(count)
    lottery = Lottery(dither)
    scaled = residual / step

    def priced(is_wavelet: bool, edges: tuple[int, ...]) -> tuple[Proposal | None, float]:
        bands = Bands(is_wavelet, edges, prediction, step)
        coefficients = bands.coefficients(residual)
        if not _fits(bands, coefficients):
            return None, math.inf
        proposal, bits = _best_rounding(bands, coefficients, share, lottery, quick)
        return proposal, bits + (_layout_bits(bands) + _BAND_BITS * len(bands.counts))

    in_octaves, octave_bits = priced(True, wavelet.edges(count))
    if quick and octave_bits < _floor_bits(scaled, prediction / step) - plain_saving * count:
        return in_octaves
    plain_bits = _plain_bits(scaled, dither, quick) + (_NOISE_BITS - plain_saving) * count
    in_stretches = priced(False, stretches(scaled * scaled + 1 / 12, quick))
    options = (None, plain_bits), (in_octaves, octave_bits), in_stretches
    return min(options, key=lambda option: option[1])[0]


def keep_layout(
    residual: Floats, prediction: Floats, step: float, layout: Layout
) -> Proposal | None:
    """A forwarder's proposal, in the `layout` that it heard. None if the values are too large."""
    bands = Bands(layout.wavelet, layout.edges, prediction, step)
    coefficients = bands.coefficients(residual)
    return Proposal(bands, coefficients, layout.rounding) if _fits(bands, coefficients) else None


def round_in_bands(proposal: Proposal, dither: Floats, forwarded: bool, quick: bool) -> Rounded:
    """Round under the real dither, and then choose each band's style."""
    grid = RoundingGrid(proposal.bands, proposal.rounding, dither)
    numbers = grid.round(proposal.coefficients, None if forwarded else Lottery(dither))
    layout_bits = _layout_bits(grid.bands)
    # The other roundings are for faint bands, whose few symbols depend too much on the dither.
    if quick and proposal.pilot_costs and not any(proposal.rounding):
        styles, bits = cheapest_styles(grid.rounding, proposal.pilot_costs)
        if can_code(styles, grid, numbers):
            return Rounded(grid, numbers, styles, layout_bits + bits)
    styles, bits = cheapest_styles(grid.rounding, style_costs(grid, numbers, quick))
    return Rounded(grid, numbers, styles, layout_bits + bits)


def _floor_bits(scaled: Floats, prediction: Floats) -> float:
    """About the fewest bits that stretches or a plain payload could take, from a few samples.

    No model makes a value likelier than those nearer its centre. So x steps from the centre, its
    chance is at most 1 / (1 + 2x). A stretch is centred on the prediction or on zero.
    """
    some = scaled[::_FLOOR_STRIDE]
    in_stretches = np.minimum(np.abs(some), np.abs(some + prediction[::_FLOOR_STRIDE]))
    in_plain = np.abs(some - np.median(some))
    rates = np.log2(1 + 2 * np.array([in_stretches, in_plain])).mean(axis=1)
    return len(scaled) * float(rates.min())


def _plain_bits(scaled: Floats, dither: Floats, quick: bool) -> float:
    """One Gaussian about the mean, or about the median with the far values sent whole."""
    centred = scaled - np.median(scaled)
    near = np.abs(centred) <= _REACH * (np.median(np.abs(centred)) + 0.25)
    options = ((scaled - scaled.mean(), dither), (centred[near], dither[near]))
    costs = []
    for values, shift in options:
        if len(values):
            one_band = np.array([len(values)])
            bits, _ = gaussian_costs(np.rint(values + shift), shift, one_band, quick)
            costs.append(float(bits[0]) + OUTLIER_BITS * (len(scaled) - len(values)))
    return min(costs)


def _fits(bands: Bands, coefficients: Floats) -> bool:
    return bool(np.abs(coefficients).max() < _LARGEST and np.abs(bands.predicted).max() < _LARGEST)


def _layout_bits(bands: Bands) -> float:
    listed = math.log2(MOST_STRETCHES) + (len(bands.counts) - 1) * bands.edges[-1].bit_length()
    return _FLAG_BITS + (0 if bands.is_wavelet else listed)


def _best_rounding(
    bands: Bands, coefficients: Floats, share: float, pilot: Lottery, quick: bool
) -> tuple[Proposal, float]:
    """Raise the price of noise until the bands' own choices add up to no more than is allowed."""
    counts = bands.counts
    band = np.arange(len(bands.counts))
    noise = affordable_noise(bands, coefficients, share)
    costs = np.full((*noise.shape, OPTIONS), np.inf)
    scales = np.zeros(costs.shape, dtype=np.int64)
    for rounding in np.flatnonzero(np.isfinite(noise).any(axis=1)).tolist():
        grid = RoundingGrid(bands, (rounding,) * len(counts), pilot.dither)
        costs[rounding], scales[rounding] = style_costs(
            grid, grid.round(coefficients, pilot), quick
        )
    bits = costs.min(axis=2)
    bits[noise > MOST_NOISE] = np.inf
    at_each_price = (bits + _PRICES * noise * counts).argmin(axis=1)
    all_plain = np.zeros_like(band)
    choices = np.vstack([at_each_price, all_plain])
    used = noise[choices, band] @ counts
    totals = np.where(
        used <= counts.sum(), bits[choices, band].sum(axis=1) + _NOISE_BITS * used, np.inf
    )
    best = choices[totals.argmin()]
    best_costs = StyleCosts(costs[best, band], scales[best, band])
    return Proposal(bands, coefficients, tuple(best.tolist()), best_costs), float(totals.min())
