"""Values to a payload and back. A new quantizer is one file here and one line in the table."""

from typing import Protocol

import numpy as np

from node.arrays import Floats
from node.assignment import Coding
from node.dither import Dither
from node.entropy.stream import Reader, Writer
from node.quantizers.clipped import ClippedQuantizer
from node.quantizers.e8 import E8Quantizer
from node.quantizers.fixed_rate import FixedRateQuantizer
from node.quantizers.float32 import Float32Quantizer
from node.quantizers.scalar import ScalarQuantizer
from node.quantizers.simulated import SimulatedQuantizer
from node.quantizers.stochastic import StochasticQuantizer
from node.quantizers.symbol_codes import EntropyCoded, FixedWidth


class Quantizer(Protocol):
    """`decode` must return, bit for bit, what `encode` returned."""

    def encode(self, writer: Writer, values: Floats, coding: Coding, dither: Dither) -> Floats: ...

    def decode(self, reader: Reader, count: int, coding: Coding, dither: Dither) -> Floats: ...


QUANTIZERS: dict[str, Quantizer] = {
    "dithered": ScalarQuantizer(dithered=True),
    "uniform": ScalarQuantizer(dithered=False),
    "fixed-rate": FixedRateQuantizer(),
    "e8": E8Quantizer(),
    "ideal-vq": SimulatedQuantizer(),
    "clipped": ClippedQuantizer(FixedWidth()),
    "clipped-coded": ClippedQuantizer(EntropyCoded()),
    "stochastic": StochasticQuantizer(FixedWidth()),
    "stochastic-coded": StochasticQuantizer(EntropyCoded()),
    "float32": Float32Quantizer(),
}


def encode(values: Floats, coding: Coding, dither: Dither) -> tuple[bytes, Floats]:
    """The payload for `values`, and what it decodes to."""
    writer = Writer()
    with np.errstate(all="ignore"):  # whatever overflows becomes an outlier
        decoded = QUANTIZERS[coding.quantizer].encode(writer, values, coding, dither)
    return writer.finish(), decoded


def decode(payload: bytes, count: int, coding: Coding, dither: Dither) -> Floats:
    """The `count` values in `payload`. Raises `PayloadError` if it cannot be one."""
    with np.errstate(all="ignore"):
        return QUANTIZERS[coding.quantizer].decode(Reader(payload), count, coding, dither)
