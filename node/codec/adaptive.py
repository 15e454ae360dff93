"""The codec that sends a message in bands where that is cheaper, and otherwise plainly."""

from dataclasses import dataclass

import numpy as np

from node.arrays import Floats
from node.codec import band_payload
from node.codec.bands.choice import Rounded, choose_layout, keep_layout, round_in_bands
from node.codec.base import Codec, Context, Decoded, Quantizer
from node.codec.entropy.stream import Reader, Writer

_SHORT = 4096  # samples: up to here a quick search would save little time, so the full one is used


@dataclass(frozen=True)
class AdaptiveCodec(Codec):
    """A flag says which follows: bands, or the payload of `plain`.

    Bands are always scalar, at the distortion that `plain` would have.
    """

    plain: Quantizer

    def encode(self, writer: Writer, values: Floats, context: Context) -> Decoded:
        rounded = self.in_bands(values, self.plain.as_scalar(context))
        writer.flag(rounded is not None)
        if rounded is None:
            return self.plain.encode(writer, values, context)
        band_payload.write(writer, rounded)
        return Decoded(rounded.values, rounded.layout)

    def decode(self, reader: Reader, count: int, context: Context) -> Decoded:
        if not reader.flag():
            return self.plain.decode(reader, count, context)
        step = self.plain.as_scalar(context).coding.step
        dither = context.dither.uniform(count)
        return band_payload.read(reader, _prediction(context, count), step, dither)

    def in_bands(self, values: Floats, scalar: Context) -> Rounded | None:
        """The message in bands and its estimated bits, or None if it goes plainly.

        `scalar` is its context with the bands' own step. A value that is forwarded keeps its
        layout, and for any other the sender chooses. No bytes are made, so a forecast can ask too.
        """
        prediction = _prediction(scalar, len(values))
        step = scalar.coding.step
        quick = scalar.coding.quick and len(values) > _SHORT
        if scalar.forwarded:
            layout = scalar.layout
            proposal = keep_layout(values, prediction, step, layout) if layout else None
        else:
            share = scalar.coding.share
            pilot = scalar.dither.pilot
            saving = self.plain.saving
            proposal = choose_layout(values, prediction, step, share, pilot, saving, quick)
        if proposal is None:
            return None
        dither = scalar.dither.uniform(len(values))
        return round_in_bands(proposal, dither, scalar.forwarded, quick)


def _prediction(context: Context, count: int) -> Floats:
    return np.zeros(count) if context.prediction is None else context.prediction
