"""What a payload says of one tile before its values: which are zero, and what to expect."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from node.arrays import Flags, Floats
from node.codec.entropy.integers import read_integers, write_integers
from node.codec.entropy.mixtures import MixtureCode
from node.codec.entropy.stream import Reader, Writer, whole_chance
from node.codec.shapes.low_rank import Factors, fit_factors
from node.codec.shapes.scales import Scales, fit_scales, laws_of, read_scales, write_scales
from node.codec.shapes.tiles import Shape, as_matrices
from node.errors import PayloadError

_GAIN_UNIT = 1 / 32  # finer would matter only if a prediction took off over 99.99% of the power
_MOST_GAIN = 1024  # in those units
_LEAST_SAVING = 30  # bits: a gain or an offset costs about half of this
_LARGEST = 2.0**52  # steps: a prediction must stay a whole number when it is rounded
_FIELDS = 5  # of a tile's header


class Support(NamedTuple):
    """The rows and columns of a tile that are not all zero. Only their entries are sent."""

    rows: Flags
    columns: Flags

    @classmethod
    def of(cls, tile: Floats) -> "Support":
        """The support of that tile."""
        is_used = tile != 0
        return cls(is_used.any(axis=1), is_used.any(axis=0))

    @property
    def shape(self) -> Shape:
        """The shape of the entries that are sent."""
        return int(np.count_nonzero(self.rows)), int(np.count_nonzero(self.columns))


def sent_places(supports: Sequence[Support]) -> Flags | slice:
    """An index of the entries that are sent, among all values of these tiles."""
    if not any(_zeros(kept) for support in supports for kept in support):
        return slice(None)
    return np.concatenate([(rows[:, None] & columns).ravel() for rows, columns in supports])


class TileModel(NamedTuple):
    """Where a tile's entries are expected, in steps.

    That is at the product of the `factors`, plus `offset`, plus `gain` 32nds of the plan's
    prediction. A sender's factors are not yet rounded.
    """

    support: Support
    gain: int = 0
    offset: int = 0
    factors: Factors | None = None


def fit_tile(support: Support, entries: Floats, predicted: Floats | None) -> TileModel:
    """The model for a tile's `entries`. They and the plan's prediction of them are in steps."""
    if not entries.size:
        return TileModel(support)
    gain = 0
    if predicted is not None:
        gain = _whole_coefficient(entries, predicted * _GAIN_UNIT, _MOST_GAIN)
        entries = entries - (gain * _GAIN_UNIT) * predicted
    offset = _whole_coefficient(entries, None, _LARGEST)
    factors = fit_factors(entries - offset if offset else entries)
    if factors and not factors.rounded().is_exact():
        factors = None
    return TileModel(support, gain, offset, factors)


def _whole_coefficient(entries: Floats, regressor: Floats | None, most: float) -> int:
    """The whole multiple of `regressor` that is nearest to `entries`, or 0 if it saves too little.

    A `regressor` of None stands for all ones, which gives the entries' mean.
    """
    if regressor is None:
        product = float(entries.sum())
        power = float(entries.size)
    else:
        product = float(np.vdot(entries, regressor))
        power = float(np.vdot(regressor, regressor))
    if not power / 2 < abs(product) < most * power:
        return 0
    explained = product * product / power / (float(np.vdot(entries, entries)) + entries.size / 12)
    saving = -entries.size * math.log2(max(1 - explained, 1 / _LARGEST)) / 2
    return round(product / power) if saving > _LEAST_SAVING else 0


def expect(model: TileModel, predicted: Floats | None, out: Floats) -> None:
    """Fill `out` with where the tile's entries are expected, in steps."""
    if model.factors:
        model.factors.rounded().product(out)
    else:
        out.fill(0)
    if model.offset:
        out += model.offset
    if model.gain and predicted is not None:
        out += (model.gain * _GAIN_UNIT) * predicted


def write_models(writer: Writer, models: Sequence[TileModel]) -> None:
    """Every tile's header, every support, and then all factors."""
    headers = [
        (*map(_zeros, support), gain, offset, len(factors.exponents) if factors else 0)
        for support, gain, offset, factors in models
    ]
    write_integers(writer, np.array(headers, dtype=np.int64).ravel())
    for model in models:
        for kept in model.support:
            if 0 < _zeros(kept) < len(kept):
                writer.answers(kept, whole_chance(1 - _zeros(kept) / len(kept)))
    _write_factors(writer, [model.factors for model in models if model.factors])


def read_models(reader: Reader, tiles: Sequence[Shape]) -> list[TileModel]:
    """The inverse of `write_models`."""
    headers = read_integers(reader, _FIELDS * len(tiles)).reshape(-1, _FIELDS)
    zeros = headers[:, :2].tolist()
    gains, offsets, ranks = headers[:, 2:].T.tolist()
    supports = [
        Support(*(_read_kept(reader, *axis) for axis in zip(tile, counts, strict=True)))
        for tile, counts in zip(tiles, zeros, strict=True)
    ]
    ranked = [(one.shape, rank) for one, rank in zip(supports, ranks, strict=True) if rank]
    found = iter(_read_factors(reader, ranked))
    factors = [next(found) if rank else None for rank in ranks]
    return list(map(TileModel, supports, gains, offsets, factors))


def _zeros(kept: Flags) -> int:
    return len(kept) - int(np.count_nonzero(kept))


def _read_kept(reader: Reader, count: int, zeros: int) -> Flags:
    if 0 < zeros < count:
        return reader.answers(count, whole_chance(1 - zeros / count))
    return np.full(count, zeros == 0)


def _write_factors(writer: Writer, factors: Sequence[Factors]) -> None:
    if not factors:
        return
    write_integers(writer, np.diff(np.concatenate([[0], *(one.exponents for one in factors)])))
    matrices = [matrix for one in factors for matrix in (one.left, one.right)]
    scales: list[Scales] = list(map(fit_scales, matrices))
    write_scales(writer, scales)
    laws = laws_of(scales, [matrix.shape for matrix in matrices])
    entries = np.concatenate([matrix.ravel() for matrix in matrices])
    MixtureCode(laws).write(writer, np.rint(entries).astype(np.int64))


def _read_factors(reader: Reader, ranked: Sequence[tuple[Shape, int]]) -> list[Factors]:
    if not ranked:
        return []
    if not all(0 < rank <= min(shape) for shape, rank in ranked):
        raise PayloadError("the payload gives a tile a rank that it cannot have")
    ranks = [rank for _, rank in ranked]
    exponents = np.split(np.cumsum(read_integers(reader, sum(ranks))), np.cumsum(ranks)[:-1])
    shapes = [one for (rows, columns), rank in ranked for one in ((rows, rank), (rank, columns))]
    laws = laws_of(read_scales(reader, shapes), shapes)
    matrices = as_matrices(MixtureCode(laws).read(reader).astype(np.float64), shapes)
    return [one.checked() for one in map(Factors, matrices[::2], exponents, matrices[1::2])]
