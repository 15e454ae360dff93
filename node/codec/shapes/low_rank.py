"""A tile's low-rank prediction.

The factors are whole numbers and their weights are powers of two. So the product is exact, and is
the same under any linear algebra library. Only the sender's search for them rounds.
"""

import math
from typing import NamedTuple

import numpy as np

from node.arrays import Floats, Ints
from node.codec.shapes.rates import dithered_bits, rounded_bits
from node.errors import PayloadError

_LEAST_SIDE = 4  # a thinner tile cannot pay for factors
_FACTOR_BITS = 100  # about, for the headers of two factors
_COMPONENT_BITS = 8  # about, for one component's weight and scales
_SCALE_BITS = 2  # about, for the scale of one row or column
# At low rates a factor's rounding error is set against this variance, besides the residual's.
_LEAST_VARIANCE = 0.08
_FINEST_SHARE = 2.0**-20  # of the largest singular value: finer factors might multiply inexactly
_EXACT = 2.0**53
_RANKS = np.unique(np.geomspace(1, 256, 48).round().astype(np.int64))  # those that are tried
_RIDGE = 1e-6  # in case a component rounds to nothing
# A wide tile first shows on a sample of this size that its columns are correlated.
_PROBE_ROWS = 512
_PROBE_COLUMNS = 48
_LEAST_CORRELATION = 1.25  # its mean square, as a multiple of what chance gives
_PRICED_LINES = 48  # rows and columns, on which the bits without factors are estimated


class Factors(NamedTuple):
    """`left` is [rows, rank] and `right` is [rank, columns]."""

    left: Floats
    exponents: Ints
    right: Floats

    def rounded(self) -> "Factors":
        """The factors as whole numbers, which is how they are sent."""
        return Factors(np.rint(self.left), self.exponents, np.rint(self.right))

    def is_exact(self) -> bool:
        """Whether every partial sum of the product is a whole multiple that float64 can hold."""
        least = int(self.exponents.min())
        largest = np.abs(self.left).max(axis=0) * np.abs(self.right).max(axis=1)
        total = float(np.ldexp(largest, self.exponents - least).sum())
        return total < _EXACT and np.abs(self.exponents).max() < math.log2(_EXACT)

    def product(self, out: Floats | None = None) -> Floats:
        """The matrix that they stand for. It is exact once they are `rounded`, if `is_exact`."""
        return np.asarray(np.matmul(self.left, np.ldexp(self.right, self.exponents[:, None]), out))

    def checked(self) -> "Factors":
        """These factors, as a listener has read them. Raises `PayloadError` unless `is_exact`."""
        if not self.is_exact():
            raise PayloadError("the payload's factors are too large")
        return self


def fit_factors(matrix: Floats) -> Factors | None:
    """Factors for a matrix that is in steps, not yet rounded. None if no rank saves bits."""
    rows, columns = matrix.shape
    if rows < columns:
        found = fit_factors(matrix.T)
        return found and Factors(found.right.T, found.exponents, found.left.T)
    if columns < _LEAST_SIDE or (columns > _PROBE_COLUMNS and not _is_correlated(matrix)):
        return None
    gram = matrix.T @ matrix
    powers, vectors = np.linalg.eigh(gram)
    powers = np.maximum(powers[::-1], 0)
    rank, spacing, bits = _cheapest_rank(powers, rows)
    if bits >= _bits_without_factors(matrix, gram.diagonal()):
        return None
    singular = np.maximum(np.sqrt(powers[:rank]), spacing)
    directions = vectors[:, ::-1][:, :rank].T
    signs = np.sign(directions[np.arange(rank), np.abs(directions).argmax(axis=1)])
    # With this weight, a unit of either factor moves the product by about the spacing.
    exponents = np.rint(np.log2(spacing * spacing / singular)).astype(np.int64)
    right = directions * (signs * np.sqrt(np.ldexp(singular, -exponents)))[:, None]
    whole = np.rint(right)
    gram = whole @ whole.T + _RIDGE * np.eye(rank)
    left = matrix @ np.ldexp(np.linalg.solve(gram, whole).T, -exponents)
    return Factors(left, exponents, right)


def _at_most(count: int, length: int) -> slice:
    """So many of `length` items, evenly spaced."""
    return slice(None, None, math.ceil(length / count))


def _is_correlated(matrix: Floats) -> bool:
    rows, columns = matrix.shape
    probe = matrix[_at_most(_PROBE_ROWS, rows), _at_most(_PROBE_COLUMNS, columns)].copy()
    gram = probe.T @ probe
    powers = gram.diagonal() + _RIDGE
    count = len(powers)
    squares = float((1 / powers) @ (gram * gram) @ (1 / powers)) - count
    return squares * len(probe) > _LEAST_CORRELATION * count * (count - 1)


def _bits_without_factors(matrix: Floats, column_powers: Floats) -> float:
    """About what the matrix costs with only a scale for each row and column.

    Factors must beat this, since uneven rows and columns look like a low rank too.
    """
    rows: int = len(matrix)
    columns = len(column_powers)
    column_powers = column_powers / rows + _RIDGE
    some_rows = matrix[_at_most(_PRICED_LINES, rows)]
    row_powers = (some_rows * some_rows) @ (1 / column_powers)
    row_powers /= row_powers.sum() / len(row_powers) + _RIDGE
    deviations = np.sqrt(row_powers[:, None] * column_powers[_at_most(_PRICED_LINES, columns)])
    each = float(dithered_bits(deviations).sum()) / deviations.size
    return rows * columns * each + _SCALE_BITS * (rows + columns)


def _cheapest_rank(powers: Floats, rows: int) -> tuple[int, float, float]:
    """From the squared singular values: the rank, the spacing of its factors, and the tile's bits.

    The spacing gives the factors' rounding error the variance of the residual. A finer one would
    cost more bits in the factors than it saved in the residual.
    """
    columns = len(powers)
    size = rows * columns
    left_over = np.cumsum(powers[::-1])[::-1]
    ranks = _RANKS[: np.searchsorted(_RANKS, columns)]
    variance = left_over[ranks] / ((rows - ranks) * (columns - ranks)) + _LEAST_VARIANCE
    variance = np.maximum(variance, _FINEST_SHARE**2 * powers[0] / 12)
    residual = (left_over[ranks] + ranks * (rows + columns - ranks) * variance) / size
    spacings = np.sqrt(12 * variance)
    lengths = np.sqrt(powers[: ranks[-1]]) / spacings[:, None]  # of each component's two vectors
    each = sum(side * rounded_bits(lengths / math.sqrt(side)) for side in (rows, columns))
    factor_bits = np.cumsum(each + _COMPONENT_BITS, axis=1)[np.arange(len(ranks)), ranks - 1]
    bits = size * dithered_bits(np.sqrt(residual)) + factor_bits + _FACTOR_BITS
    best = int(bits.argmin())
    return int(ranks[best]), float(spacings[best]), float(bits[best])
