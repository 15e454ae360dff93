"""A payload is one range-coded stream. Flags, side information and symbols all go through it."""

from functools import cache
from typing import Any

import constriction
import numpy as np
from numpy.typing import NDArray

from node.arrays import Floats, Ints
from node.errors import PayloadError

Model = Any  # constriction ships no type information
Symbols = NDArray[np.int32]

_CHUNK_BITS = 16
_RARE_FLAG = 1 / 64


def categorical(weights: Floats) -> Model:
    """A model with probabilities proportional to `weights`."""
    return constriction.stream.model.Categorical(weights, perfect=False)


@cache
def _uniform(size: int) -> Model:
    return constriction.stream.model.Uniform(size)


_FLAG = categorical(np.array([1 - _RARE_FLAG, _RARE_FLAG]))


def _chunks(width: int) -> list[tuple[int, int]]:
    """(shift, size) of each piece of a `width`-bit number, least significant first."""
    return [(low, 1 << min(_CHUNK_BITS, width - low)) for low in range(0, width, _CHUNK_BITS)]


class Writer:
    """Builds one payload."""

    def __init__(self) -> None:
        self._encoder = constriction.stream.queue.RangeEncoder()

    def symbols(self, symbols: Symbols, model: Model) -> None:
        """Write symbols that share a model."""
        self._encoder.encode(symbols, model)

    def flag(self, value: bool) -> None:
        """Write a flag that is usually false, and then costs 0.02 bit."""
        self._encoder.encode(int(value), _FLAG)

    def choices(self, values: Ints, size: int) -> None:
        """Write values in range(size), 2 <= size <= 2**16, at log2(size) bits each."""
        self.symbols(values.astype(np.int32), _uniform(size))

    def bits(self, values: Ints, width: int) -> None:
        """Write the low `width` bits of each value."""
        for shift, size in _chunks(width):
            self.choices((values >> shift) & (size - 1), size)

    def number(self, value: int, width: int) -> None:
        """Write one non-negative number below 2**width."""
        for shift, size in _chunks(width):
            self._encoder.encode((value >> shift) & (size - 1), _uniform(size))

    def finish(self) -> bytes:
        """The payload, cut to the fewest bytes that decode the same when padded with zeros.

        constriction ends on a whole 32-bit word. Any value in the coder's last interval decodes
        alike, so that word is rounded up to as many zero bytes as the interval allows.
        """
        written, (lower, width) = self._encoder.pos()
        words = self._encoder.get_compressed()
        if len(words) > written:
            for spare in (1 << 24, 1 << 16, 1 << 8):
                rounded = -(-int(words[written]) // spare) * spare
                if rounded < 1 << 32 and ((rounded << 32) - lower) % (1 << 64) < width:
                    words[written] = rounded
                    break
        return bytes(words.astype(">u4").tobytes().rstrip(b"\0"))


class Reader:
    """Reads one payload, call for call as `Writer` wrote it."""

    def __init__(self, payload: bytes) -> None:
        padded = payload + bytes(-len(payload) % 4)
        words = np.frombuffer(padded, dtype=">u4").astype(np.uint32)
        self._decoder = constriction.stream.queue.RangeDecoder(words)

    def symbols(self, count: int, model: Model) -> Symbols:
        """Read symbols that share a model."""
        try:
            symbols: Symbols = self._decoder.decode(model, count)
        except AssertionError:
            raise PayloadError("the payload is not a valid range code") from None
        return symbols

    def flag(self) -> bool:
        """Read a flag."""
        return bool(self.symbols(1, _FLAG)[0])

    def choices(self, count: int, size: int) -> Ints:
        """Read values in range(size)."""
        return self.symbols(count, _uniform(size)).astype(np.int64)

    def bits(self, count: int, width: int) -> Ints:
        """Read `count` numbers of `width` bits."""
        values = np.zeros(count, dtype=np.int64)
        for shift, size in _chunks(width):
            values |= self.choices(count, size) << shift
        return values

    def number(self, width: int) -> int:
        """Read one number below 2**width."""
        return sum(int(self.choices(1, size)[0]) << shift for shift, size in _chunks(width))
