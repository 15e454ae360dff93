"""The error that each rounding would leave in each band, and which roundings a message can afford.

It is always worked out from every coefficient, since the plan's promise rests on it.
"""

import math
from functools import cache, partial

import numpy as np

from node.arrays import Floats
from node.codec.bands.grid import SPACINGS, SUBTRACTIVE, Bands

MOST_NOISE = 8  # times the variance allowed, in any one band
_SIGMAS = 5  # about the audit's tolerance
# The subtractive roundings and the stochastic ones. Within each, a later one never has less noise.
_KINDS = np.flatnonzero(SUBTRACTIVE).tolist(), np.flatnonzero(~SUBTRACTIVE).tolist()


def affordable_noise(bands: Bands, coefficients: Floats, share: float) -> Floats:
    """[rounding, band]: each `_noise`, or infinity under a rounding that no band can afford."""
    counts = bands.counts
    noise_under = cache(partial(_noise, bands, coefficients, share=share))
    least = np.min([noise_under(kind[0]) for kind in _KINDS], axis=0)
    spare = counts @ (1 - least)
    noise = np.full((len(SPACINGS), len(counts)), np.inf)
    for kind in _KINDS:
        for rounding in kind:
            row = noise_under(rounding)
            if not ((row <= MOST_NOISE) & (counts * (row - 1) <= spare)).any():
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
