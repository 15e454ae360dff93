"""An update on its way through one average: blocks of samples out, and blocks of estimate in."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from node.arrays import Floats
from node.codec.shapes.tiles import Tiling, as_matrices, strips_of
from node.updates.tensors import Form, Values
from node.updates.update import Update


class Averaging:
    """Reads an update as one vector of samples, and collects that vector's estimate.

    If it is `shaped`, the samples are in strips. Otherwise each tensor's lie row by row.
    With `by_label`, the axes of a labelled array are sorted first.
    The estimate is written straight into the types that were given, and starts as zeros.
    """

    def __init__(self, update: Update, *, shaped: bool, by_label: bool = False) -> None:
        self._update = update
        self.shape = (update.size,)
        self._sorting = np.ix_(*update.sortings) if by_label else None
        self._averages = [np.zeros(one.form.shape, one.form.held_as) for one in update.tensors]
        self._strips: list[tuple[Form, Values, Values]] = []  # with its values and its average
        cut = strips_of if shaped else _as_row
        for tensor, average in zip(update.tensors, self._averages, strict=True):
            values = tensor.values if self._sorting is None else tensor.values[self._sorting]
            pairs = zip(cut(values), cut(average), strict=True)
            self._strips += [(tensor.form, *pair) for pair in pairs]
        self.tiling = Tiling([values.shape for _, values, _ in self._strips])
        self._rounding: dict[int, float] = {}  # squared errors by block, which a replay overwrites

    def __getitem__(self, span: slice) -> Floats:
        samples = np.empty(span.stop - span.start)
        for form, values, _, out in self._tiles(span.start, samples):
            form.read(values, out)
        return samples

    def put(self, start: int, estimate: Floats) -> None:
        """Store the estimate of the samples from `start` on, rounded to their float types."""
        squares = 0.0
        for form, _, average, tile in self._tiles(start, estimate):
            average[...] = held = form.rounded(tile)
            errors = np.empty(tile.shape)
            form.read(held, errors)
            errors -= tile
            squares += float(np.einsum("ij,ij", errors, errors))
        self._rounding[start] = squares

    def result(self) -> Any:
        """The estimate, in the form of the update.

        Call this last, because it lets go of the update. The node would otherwise keep that alive
        until its next call.
        """
        update = self._update
        averages = self._averages
        del self._update, self._averages, self._strips
        if self._sorting is not None:
            averages[0][self._sorting] = averages[0].copy()
        return update.with_values(averages)

    def warnings(self, mse: float) -> list[str]:
        """A warning if rounding to the float types added more than `mse`, and otherwise none."""
        if not 0 < mse * self._update.size < math.fsum(self._rounding.values()):
            return []
        narrowest = min((one.form for one in self._update.tensors), key=lambda form: form.precision)
        return [
            f"rounding to {narrowest.name} adds more error than the target allows; "
            "pass a wider float type, or ask for a larger mse"
        ]

    def _tiles(self, start: int, vector: Floats) -> Iterator[tuple[Form, Values, Values, Floats]]:
        """Each tile that `vector` covers: in the values, in the average and in `vector` itself."""
        tiles = self.tiling.tiles(start, start + len(vector))
        matrices = as_matrices(vector, [tile.shape for tile in tiles])
        for (strip, rows, columns), matrix in zip(tiles, matrices, strict=True):
            form, values, average = self._strips[strip]
            yield form, values[rows, columns], average[rows, columns], matrix


def _as_row(values: Values) -> list[Values]:
    return [values.reshape(1, -1)] if values.size else []
