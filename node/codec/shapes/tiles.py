"""The order in which the values of tensors travel.

Each tensor is cut into *strips*, which are matrices that are seldom wider than they are tall. The
strips are laid end to end, each row by row. Whatever cuts that vector, such as the end of a block,
cuts the strips into *tiles*. So a tile is a rectangle of one tensor, and mostly a large one.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, int]

_WIDEST_STRIP = 256  # the time to find a tile's factors grows as the cube of its width


def strips_of(tensor: Any) -> list[Any]:
    """The strips of an array. They are views, unless it has to be copied to become a matrix.

    Its first axis that is longer than 1 gives the rows. A vector is folded, and keeps its order.
    """
    if 0 in tensor.shape:
        return []
    lengths = [length for length in tensor.shape if length > 1]
    if len(lengths) < 2:
        vector = tensor.reshape(-1)
        folded = len(vector) - len(vector) % _WIDEST_STRIP
        parts = [(vector[:folded], _WIDEST_STRIP), (vector[folded:], len(vector) - folded)]
        return [part.reshape(-1, width) for part, width in parts if len(part)]
    matrix = tensor.reshape(lengths[0], -1)
    if matrix.shape[0] < matrix.shape[1]:
        matrix = matrix.T
    width = matrix.shape[1]
    count = -(-width // _WIDEST_STRIP)  # rounded up
    edges = [width * number // count for number in range(count + 1)]
    return [matrix[:, start:stop] for start, stop in pairwise(edges)]


def strip_shapes(shapes: Iterable[Sequence[int]]) -> tuple[Shape, ...]:
    """The shapes of the strips that tensors with these `shapes` are cut into."""
    weightless = (np.empty(shape, dtype=[]) for shape in shapes)
    return tuple(strip.shape for tensor in weightless for strip in strips_of(tensor))


class Tile(NamedTuple):
    """A rectangle of the strip with that number."""

    strip: int
    rows: slice
    columns: slice

    @property
    def shape(self) -> Shape:
        """Its rows and columns."""
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start


class Tiling:
    """Strips of these shapes, end to end."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._widths = [columns for _, columns in shapes]
        self._starts = [0, *accumulate(rows * columns for rows, columns in shapes)]

    def tiles(self, start: int, stop: int) -> list[Tile]:
        """The tiles of the values from `start` up to `stop`. A part of a row is a tile too."""
        tiles = []
        while start < stop:
            strip = bisect_right(self._starts, start) - 1
            width = self._widths[strip]
            row, column = divmod(start - self._starts[strip], width)
            left = min(stop, self._starts[strip + 1]) - start
            rows = 1 if column else max(left // width, 1)
            columns = min(width - column, left)
            tiles.append(Tile(strip, slice(row, row + rows), slice(column, column + columns)))
            start += rows * columns
        return tiles

    def shapes(self, start: int, stop: int) -> list[Shape]:
        """The shapes of the `tiles` from `start` up to `stop`."""
        return [tile.shape for tile in self.tiles(start, stop)]


def as_matrices(values: Any, shapes: Iterable[Shape]) -> list[Any]:
    """Views of a vector, as one matrix after another."""
    matrices = []
    start = 0
    for rows, columns in shapes:
        matrices.append(values[start : start + rows * columns].reshape(rows, columns))
        start += rows * columns
    return matrices
