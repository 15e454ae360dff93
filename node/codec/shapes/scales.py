"""A matrix's entropy model: each entry's scale is its row's times its column's.

The sender fits it to what the prediction leaves. It decides the bits, and never the values.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.arrays import Floats, Ints
from node.codec.entropy.integers import read_integers, write_integers
from node.codec.entropy.mixtures import SCALES, TAILS, Laws, MixtureCode
from node.codec.entropy.stream import Reader, Writer
from node.codec.entropy.tables import UNIT_SCALE
from node.codec.shapes.rates import dithered_bits
from node.codec.shapes.tiles import Shape, as_matrices
from node.errors import PayloadError

_FAINTEST = 0.01  # steps: a smaller entry takes hardly fewer bits
_DEVIATION_PER_MEAN = math.sqrt(math.pi / 2)  # of a Gaussian, by its mean magnitude
_STRIDE_OF_ONE = 14  # quarter octaves: how finely to give a scale that is fitted to one entry
_LONGEST_STRIDE = 8
_AXIS_BITS = 12  # for an axis's stride and spread
_CHANCE_BITS = 0.7  # what a scale seems to save even where all are equal
_LEVELS_TAIL = 1  # the tail under which the levels themselves are coded
_MOST_SAMPLES = 1024  # on which a tail is chosen
# In quarter octaves from the mean magnitude: the entries that are told apart, and the scales tried.
_MAGNITUDES = np.arange(-96, 49)
_SHIFTS = np.array([*range(-88, -12, 4), *range(-12, 5)])
_ESCAPE_BITS = 6  # about, for an escaped integer's bit length and sign
_FIELDS = 6  # of a model's header


class Axis(NamedTuple):
    """Each row's or column's scale is `stride` times its level. With a stride of 0 all are equal.

    `spread` is the scale under which the levels are coded.
    """

    stride: int
    spread: int
    levels: NDArray[np.int32]

    @property
    def scales(self) -> NDArray[np.int32]:
        """One for each row or column, or else a single 0."""
        return self.stride * self.levels


_EVEN = Axis(0, UNIT_SCALE, np.zeros(1, dtype=np.int32))


class Scales(NamedTuple):
    """An entry's scale is `base`, plus its row's, plus its column's."""

    tail: int
    base: int
    rows: Axis
    columns: Axis


def fit_scales(matrix: Floats) -> Scales:
    """The scales of a matrix that is in steps. An axis has its own only if they save bits."""
    magnitudes = np.abs(matrix, order="C")
    magnitudes += _FAINTEST
    height, width = matrix.shape
    rows = _EVEN
    columns = _EVEN
    if min(height, width) > 1:
        column_means = np.full(height, 1 / height) @ magnitudes
        rows = _fit_axis(magnitudes @ (_mean(column_means) / width / column_means), width)
        if rows.stride:
            magnitudes *= np.exp2(rows.scales / -4)[:, None]
            column_means = np.full(height, 1 / height) @ magnitudes
        columns = _fit_axis(column_means, height)
        if columns.stride:
            magnitudes *= np.exp2(columns.scales / -4)
    stride = max(1, magnitudes.size // _MOST_SAMPLES)
    while math.gcd(stride, width) > 1:  # or some columns would never be looked at
        stride += 1
    flat = magnitudes.reshape(-1)
    return Scales(*_fit_law(flat[::stride], _mean(flat)), rows, columns)


def _mean(values: Floats) -> float:
    """For a short vector, `values.mean()` takes several times as long."""
    return float(np.add.reduce(values)) / len(values)


def _fit_axis(means: Floats, length: int) -> Axis:
    """An axis's scales, from the mean magnitude of each row or column of `length` entries."""
    count = len(means)
    deviation = _DEVIATION_PER_MEAN * _mean(means)
    weight = min(1.0, 4 * deviation)  # at low rates, a wrong scale costs less
    stride = min(max(round(_STRIDE_OF_ONE / math.sqrt(length * weight)), 1), _LONGEST_STRIDE)
    apart = _mean(dithered_bits(_DEVIATION_PER_MEAN * means))
    saved = count * (length * (dithered_bits(deviation) - apart) - _CHANCE_BITS * weight)
    if saved <= _AXIS_BITS:
        return _EVEN
    levels = np.log2(means) * (4 / stride)
    levels -= _mean(levels)
    spread = math.sqrt(float(levels @ levels) / count)
    if saved <= _AXIS_BITS + count * dithered_bits(spread):
        return _EVEN
    return Axis(stride, UNIT_SCALE + round(4 * math.log2(spread)), np.rint(levels).astype(np.int32))


def _fit_law(magnitudes: Floats, mean: float) -> tuple[int, int]:
    """The tail and scale under which these are likeliest."""
    centre = round(4 * math.log2(mean))
    bins = np.log2(magnitudes) * 4 + (0.5 - centre - _MAGNITUDES[0])
    bins = np.minimum(np.maximum(bins, 0), len(_MAGNITUDES) - 1).astype(np.int64)
    costs = _code_lengths() @ np.bincount(bins, minlength=len(_MAGNITUDES)).astype(np.float64)
    tail, shift = divmod(int(costs.argmin()), len(_SHIFTS))
    return tail, UNIT_SCALE + centre + int(_SHIFTS[shift])


@cache
def _code_lengths() -> Floats:
    """[tail and shift, magnitude]: an entry's bits at fine steps, apart from a constant."""
    magnitudes = np.exp2(_MAGNITUDES / 4)
    scales = np.exp2(_SHIFTS / 4)[:, None]
    lengths = []
    for tail in TAILS:
        density = tail.escape / 2**_ESCAPE_BITS / np.maximum(magnitudes, tail.reach * scales)
        for weight, deviation in tail.gaussians:
            width = deviation * scales
            peak = (1 - tail.escape) * weight / (math.sqrt(2 * math.pi) * width)
            density += peak * np.exp(-((magnitudes / width) ** 2) / 2)
        lengths.append(-np.log2(density))
    return np.concatenate(lengths)


def laws_of(models: Sequence[Scales], shapes: Sequence[Shape]) -> Laws:
    """The law of every entry of these matrices, end to end."""
    laws = np.empty(sum(rows * columns for rows, columns in shapes), dtype=np.int32)
    for model, matrix in zip(models, as_matrices(laws, shapes), strict=True):
        np.add((model.rows.scales + model.base)[:, None], model.columns.scales, out=matrix)
    laws.clip(0, SCALES - 1, out=laws)
    firsts = np.array([model.tail * SCALES for model in models], dtype=np.int32)
    laws += firsts.repeat([rows * columns for rows, columns in shapes])
    return laws


def write_scales(writer: Writer, models: Sequence[Scales]) -> None:
    """Every model's header, and then the levels of every axis that has them."""
    headers = [
        (tail, base - UNIT_SCALE, *_axis_header(rows), *_axis_header(columns))
        for tail, base, rows, columns in models
    ]
    write_integers(writer, np.array(headers, dtype=np.int64).ravel())
    axes = [axis for model in models for axis in (model.rows, model.columns) if axis.stride]
    if axes:
        code = _levels_code([axis.spread for axis in axes], [len(axis.levels) for axis in axes])
        code.write(writer, np.concatenate([axis.levels for axis in axes], dtype=np.int64))


def read_scales(reader: Reader, shapes: Sequence[Shape]) -> list[Scales]:
    """The inverse of `write_scales`, for matrices of these shapes."""
    headers = read_integers(reader, _FIELDS * len(shapes)).reshape(-1, _FIELDS)
    tails = headers[:, 0]
    if np.abs(headers).max() > SCALES or tails.min() < 0 or tails.max() >= len(TAILS):
        raise PayloadError("the payload's scales are out of range")
    strides = headers[:, 2::2].ravel()
    spreads = headers[:, 3::2].ravel() + UNIT_SCALE
    uneven = np.flatnonzero(strides)
    axes = [_EVEN] * len(strides)
    if len(uneven):
        counts = np.ravel(shapes)[uneven]
        levels = _levels_code(spreads[uneven], counts).read(reader).astype(np.int32)
        for axis, own in zip(uneven, np.split(levels, np.cumsum(counts)[:-1]), strict=True):
            axes[axis] = Axis(int(strides[axis]), int(spreads[axis]), own)
    bases = headers[:, 1] + UNIT_SCALE
    return list(map(Scales, tails.tolist(), bases.tolist(), axes[::2], axes[1::2]))


def _axis_header(axis: Axis) -> tuple[int, int]:
    return axis.stride, axis.spread - UNIT_SCALE


def _levels_code(spreads: Sequence[int] | Ints, counts: Sequence[int] | Ints) -> MixtureCode:
    laws = _LEVELS_TAIL * SCALES + np.clip(spreads, 0, SCALES - 1)
    return MixtureCode(np.repeat(laws.astype(np.int32), counts))
