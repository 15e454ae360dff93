"""The quantizer for tensors: subtractive dither, and an entropy model that knows their shapes.

It rounds the whole value, and all that the sender fits only guides the coder. So the values that a
listener decodes depend on nothing but the input, the step and the dither. A row or a column that
is all zero stays so. Every other error is uniform over one step, and independent of the input.
"""

from collections.abc import Sequence

import numpy as np

from node.arrays import Flags, Floats
from node.codec.base import Context, Decoded, Quantizer
from node.codec.entropy.mixtures import MixtureCode
from node.codec.entropy.stream import Reader, Writer
from node.codec.shapes.process import tuned_process
from node.codec.shapes.scales import Scales, fit_scales, laws_of, read_scales, write_scales
from node.codec.shapes.tile_model import (
    Support,
    TileModel,
    expect,
    fit_tile,
    read_models,
    sent_places,
    write_models,
)
from node.codec.shapes.tiles import Shape, as_matrices
from node.errors import PayloadError

_LARGEST = 2.0**53  # steps: past this, float64 has no room for a whole number


class ShapedQuantizer(Quantizer):
    """Values must be finite, and smaller than 2^52 steps."""

    @tuned_process()
    def encode(self, writer: Writer, values: Floats, context: Context) -> Decoded:
        tiles = as_matrices(values, context.tiles)
        supports = list(map(Support.of, tiles))
        shapes = [support.shape for support in supports]
        sent = sent_places(supports)
        scaled = values[sent] / context.coding.step
        predicted = _predicted(sent, shapes, context)
        models = list(map(fit_tile, supports, as_matrices(scaled, shapes), predicted))
        write_models(writer, models)
        if not len(scaled):
            return Decoded(np.zeros(len(values)))
        expected = _expected(models, shapes, predicted)
        residuals = as_matrices(scaled - expected, shapes)
        scales = [fit_scales(one) for one in residuals if one.size]
        write_scales(writer, scales)

        dither = context.dither.uniform(len(scaled))
        code, nearest = _code(expected, dither, scales, shapes)
        scaled += dither
        indices = np.rint(scaled, out=scaled)
        code.write(writer, np.subtract(indices, nearest, out=nearest).astype(np.int64))
        return Decoded(_rebuilt(indices, dither, sent, len(values), context))

    @tuned_process()
    def decode(self, reader: Reader, count: int, context: Context) -> Decoded:
        models = read_models(reader, context.tiles)
        supports = [model.support for model in models]
        shapes = [support.shape for support in supports]
        if not _filled(shapes):
            return Decoded(np.zeros(count))
        sent = sent_places(supports)
        expected = _expected(models, shapes, _predicted(sent, shapes, context))
        if not -_LARGEST < expected.min() <= expected.max() < _LARGEST:
            raise PayloadError("the payload expects values that are too large")
        scales = read_scales(reader, _filled(shapes))
        dither = context.dither.uniform(len(expected))
        code, indices = _code(expected, dither, scales, shapes)
        indices += code.read(reader)
        return Decoded(_rebuilt(indices, dither, sent, count, context))


def _filled(shapes: Sequence[Shape]) -> list[Shape]:
    return [shape for shape in shapes if 0 not in shape]


def _predicted(
    sent: Flags | slice, shapes: Sequence[Shape], context: Context
) -> list[Floats | None]:
    """The plan's prediction of each tile's entries, in steps."""
    if context.prediction is None:
        return [None] * len(shapes)
    return as_matrices(context.prediction[sent] / context.coding.step, shapes)


def _expected(
    models: Sequence[TileModel], shapes: Sequence[Shape], predicted: Sequence[Floats | None]
) -> Floats:
    expected = np.empty(sum(rows * columns for rows, columns in shapes))
    for tile in zip(models, predicted, as_matrices(expected, shapes), strict=True):
        expect(*tile)
    return expected


def _code(
    expected: Floats, dither: Floats, scales: Sequence[Scales], shapes: Sequence[Shape]
) -> tuple[MixtureCode, Floats]:
    """The code for each index less the likeliest, and the likeliest. Overwrites `expected`."""
    expected += dither
    nearest = np.rint(expected)
    expected -= nearest
    return MixtureCode(laws_of(scales, _filled(shapes)), expected), nearest


def _rebuilt(
    indices: Floats, dither: Floats, sent: Flags | slice, count: int, context: Context
) -> Floats:
    """All `count` values, with zeros for those that were not sent. Overwrites `indices`."""
    indices -= dither
    indices *= context.coding.step
    if len(indices) == count:
        return indices
    values = np.zeros(count)
    values[sent] = indices
    return values
