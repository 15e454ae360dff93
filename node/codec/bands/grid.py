"""A message as whole numbers, band by band.

A band is rounded in one of two unbiased ways, at a multiple of the step. With *subtractive*
dither the error's variance is spacing^2 / 12. With *stochastic* rounding it depends on the values,
and is far less in a faint band. That band then becomes mostly zeros, with little noise for later
messages to carry.

What is rounded is the whole value, not the residual, so that a forwarded one comes out the same.
"""

from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from node.arrays import Flags, Floats, Ints
from node.codec.bands import wavelet

# Each rounding's spacing in steps, and whether it is subtractive. The first is the plain one.
SPACINGS = np.array([1, 1.375, 2, 2.75, 1, 2, 4, 8, 16])
SUBTRACTIVE = np.arange(len(SPACINGS)) < 4
_HALF_WORD = 1 << 16  # a dither has 32 random bits
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Layout(NamedTuple):
    """The bands are octaves of the wavelet transform, or else stretches of the vector itself."""

    wavelet: bool
    edges: tuple[int, ...]
    rounding: tuple[int, ...]


class Bands:
    """A message's prediction in the coordinates of some bands, and in steps."""

    def __init__(
        self, is_wavelet: bool, edges: tuple[int, ...], prediction: Floats, step: float
    ) -> None:
        self.is_wavelet = is_wavelet
        self.edges = edges
        self._prediction = prediction
        self._step = step
        self.starts = np.array(edges[:-1])
        self.counts = np.diff(edges)
        self.has_prediction = bool(prediction.any())

    @cached_property
    def predicted(self) -> Floats:
        """The prediction's coefficients."""
        return self.coefficients(0.0) if self.has_prediction else np.zeros(self.edges[-1])

    def each(self, by_band: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """For each coefficient, its band's entry."""
        return by_band.repeat(self.counts)

    def coefficients(self, residual: Floats | float) -> Floats:
        """The coefficients of the whole value, which is `residual` plus the prediction."""
        scaled = residual + self._prediction
        scaled /= self._step
        return wavelet.forward(scaled) if self.is_wavelet else scaled

    def residual(self, coefficients: Floats) -> Floats:
        """The inverse of `coefficients`."""
        scaled = wavelet.inverse(coefficients) if self.is_wavelet else coefficients
        residual = scaled * self._step
        residual -= self._prediction
        return residual


class Lottery:
    """The random choices of stochastic rounding, as one dither decides them.

    The chances are laid end to end in a random order, and those that span a whole number are
    chosen. With independent draws, the count would move a faint message's bits by several percent.
    The dither's high halves give the order, and the low halves of its two ends the start.
    """

    def __init__(self, dither: Floats) -> None:
        self.dither = dither

    def draw(self, chances: Floats) -> Floats:
        """A 1 with each of these chances, and else 0, such that their count hardly varies."""
        first, last = (self.dither[[0, -1]] + 0.5) * _HALF_WORD % 1
        start = (first + last / _HALF_WORD) % 1
        chosen = np.empty(len(chances))
        chosen[self._order] = np.diff(np.floor(np.cumsum(chances[self._order]) + start), prepend=0)
        return chosen

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(((self.dither + 0.5) * _HALF_WORD).astype(np.uint16), kind="stable")


class RoundingGrid:
    """The points that each coefficient may be rounded to, under one draw of the dither."""

    def __init__(self, bands: Bands, rounding: tuple[int, ...], dither: Floats) -> None:
        self.bands = bands
        self.rounding = rounding
        self.subtractive = SUBTRACTIVE[list(rounding)]
        self.spacing = bands.each(SPACINGS[list(rounding)])
        self._shift = dither if self.subtractive.all() else dither * bands.each(self.subtractive)

    def round(self, coefficients: Floats, lottery: Lottery | None) -> Floats:
        """Each point's number. Forwarded values are on the grid already, and need no `lottery`."""
        scaled = coefficients / self.spacing + self._shift
        nearest = np.rint(scaled)
        if lottery is None or self.subtractive.all():
            return np.asarray(nearest)
        left = (scaled - nearest) * self.bands.each(~self.subtractive)
        return np.asarray(nearest + np.sign(left) * lottery.draw(np.abs(left)))

    def expected(self, predicted: Flags) -> tuple[Floats, Floats]:
        """The number nearest the prediction, or zero in other bands, and what is left over."""
        if not (predicted.any() and self.bands.has_prediction):
            return np.zeros(len(self._shift)), self._shift
        centres = self.bands.predicted / self.spacing
        if not predicted.all():
            centres[self.bands.each(~predicted)] = 0
        centres += self._shift
        whole = np.floor(centres + 0.5)
        centres -= whole
        return whole, centres

    def residual(self, numbers: Floats) -> Floats:
        """What those points decode to."""
        coefficients = numbers - self._shift
        coefficients *= self.spacing
        coefficients += 0.0  # never -0.0
        return self.bands.residual(coefficients)
