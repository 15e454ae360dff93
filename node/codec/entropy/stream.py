"""A payload is one range-coded stream. Flags, side information and symbols all go through it."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.arrays import Flags, Floats, Ints
from node.codec.entropy import coder
from node.errors import PayloadError

EntropyModel = Any  # constriction ships no type information
Symbols = NDArray[np.int32]

_CHUNK_BITS = 24  # the precision of the coder's probabilities
RARE_FLAG_BITS = 6  # what a flag costs when it is true
_RARE_FLAG = 2.0**-RARE_FLAG_BITS
_CERTAIN = 1024  # an answer's chance is in these parts, so that each has a ready-made model
MOST_CHANCE = _CERTAIN - 1
_MOST_UNIFORMS = 1024  # models that are kept: a stream may ask for any size up to its window


def categorical(weights: Floats) -> EntropyModel:
    """A model with probabilities proportional to `weights`."""
    return coder.Categorical(weights)


@lru_cache(maxsize=_MOST_UNIFORMS)
def _uniform(size: int) -> EntropyModel:
    return coder.Uniform(size)


_FLAG = categorical(np.array([1 - _RARE_FLAG, _RARE_FLAG]))


@cache
def _yes_or_no(chance: int) -> EntropyModel:
    return categorical(np.array([_CERTAIN - chance, chance], dtype=np.float64))


def whole_chance(probability: float) -> int:
    """The nearest chance that an answer can be coded with. Neither answer is ever impossible."""
    return min(max(int(probability * _CERTAIN + 0.5), 1), MOST_CHANCE)


def answer_bits(answer: bool, chance: int) -> float:
    """What `Writer.answer` spends."""
    return math.log2(_CERTAIN / (chance if answer else _CERTAIN - chance))


@cache
def chunks(width: int) -> list[tuple[int, int]]:
    """(shift, size) of each piece of a `width`-bit number, least significant first."""
    return [(low, 1 << min(_CHUNK_BITS, width - low)) for low in range(0, width, _CHUNK_BITS)]


def _is_unpacked(count: int, width: int) -> bool:
    """Whether each value is simply a symbol of its own."""
    return 0 < width <= _CHUNK_BITS and count < max(_CHUNK_BITS // width, 2)


def _packing(count: int, width: int) -> tuple[Ints, int]:
    """Narrow values share a symbol: the shift of each within it, and how many such symbols."""
    together = _CHUNK_BITS // width if width else 0
    shifts = width * np.arange(together)[:, None]
    groups = count // together if together > 1 else 0
    return shifts, groups


class Writer:
    """Builds one payload."""

    def __init__(self) -> None:
        self._encoder = coder.RangeEncoder()

    def symbols(self, symbols: Symbols, model: EntropyModel) -> None:
        """Write symbols that share a model."""
        self._encoder.encode(symbols, model)

    def flag(self, value: bool) -> None:
        """Write a flag that is usually false, and then costs 0.02 bit."""
        self._encoder.encode(int(value), _FLAG)

    def answer(self, answer: bool, chance: int) -> None:
        """Write a yes or a no. `chance` is that of a yes, from `whole_chance`."""
        self._encoder.encode(int(answer), _yes_or_no(chance))

    def answers(self, answers: Flags, chance: int) -> None:
        """Write several answers that all have the same chance."""
        self.symbols(answers.astype(np.int32), _yes_or_no(chance))

    def choice(self, value: int, size: int) -> None:
        """Write one value in range(size), as `choices` does."""
        self._encoder.encode(value, _uniform(size))

    def choices(self, values: Ints, size: int) -> None:
        """Write values in range(size), 2 <= size <= 2**24, at log2(size) bits each."""
        self.symbols(values.astype(np.int32), _uniform(size))

    def bits(self, values: Ints, width: int) -> None:
        """Write the low `width` bits of each value."""
        if _is_unpacked(len(values), width):
            self.choices(values & (1 << width) - 1, 1 << width)
            return
        shifts, groups = _packing(len(values), width)
        if groups:
            rows = values[: len(shifts) * groups].reshape(-1, groups) & (1 << width) - 1
            self.choices((rows << shifts).sum(axis=0), 1 << width * len(shifts))
        for shift, size in chunks(width):
            self.choices((values[len(shifts) * groups :] >> shift) & (size - 1), size)

    def number(self, value: int, width: int) -> None:
        """Write one non-negative number below 2**width."""
        for shift, size in chunks(width):
            self.choice((value >> shift) & (size - 1), size)

    def finish(self) -> bytes:
        """The payload, cut to the fewest bytes that decode the same when padded with zeros.

        The coder ends on a whole 32-bit word. Any value in its last interval decodes
        alike, so take the one that ends in the most zero bits.
        """
        written, (lower, width) = self._encoder.pos()
        code = self._encoder.get_compressed()[: written + 1].astype(">u4").tobytes()
        value = int.from_bytes(code)
        if not value:
            return b""
        into = ((value % (1 << 32) << 32) - lower) % (1 << 64)
        highest = value + ((width - into - 1) >> 32)
        zeros = ((value - 1) ^ highest).bit_length() - 1
        return int(highest >> zeros << zeros).to_bytes(len(code)).rstrip(b"\0")


class Reader:
    """Reads one payload, call for call as `Writer` wrote it."""

    def __init__(self, payload: bytes) -> None:
        self.is_empty = not payload
        padded = payload + bytes(-len(payload) % 4)
        words = np.frombuffer(padded, dtype=">u4").astype(np.uint32)
        self._decoder = coder.RangeDecoder(words)

    def symbols(self, count: int, model: EntropyModel) -> Symbols:
        """Read symbols that share a model."""
        try:
            symbols: Symbols = self._decoder.decode(model, count)
        except AssertionError:
            raise PayloadError("the payload is not a valid range code") from None
        return symbols

    def flag(self) -> bool:
        """Read a flag."""
        return bool(self.symbols(1, _FLAG)[0])

    def answer(self, chance: int) -> bool:
        """Read a yes or a no."""
        return bool(self.symbols(1, _yes_or_no(chance))[0])

    def answers(self, count: int, chance: int) -> Flags:
        """Read several answers that all have the same chance."""
        return self.symbols(count, _yes_or_no(chance)).astype(bool)

    def choice(self, size: int) -> int:
        """Read one value in range(size)."""
        return int(self.choices(1, size)[0])

    def choices(self, count: int, size: int) -> Ints:
        """Read values in range(size)."""
        return self.symbols(count, _uniform(size)).astype(np.int64)

    def bits(self, count: int, width: int) -> Ints:
        """Read `count` numbers of `width` bits."""
        if _is_unpacked(count, width):
            return self.choices(count, 1 << width)
        values = np.zeros(count, dtype=np.int64)
        shifts, groups = _packing(count, width)
        packed = values[: len(shifts) * groups]
        rest = values[len(shifts) * groups :]
        if groups:
            symbols = self.symbols(groups, _uniform(1 << width * len(shifts)))
            rows = symbols >> shifts.astype(np.int32)
            rows &= (1 << width) - 1
            packed[:] = rows.ravel()
        if len(rest):
            for shift, size in chunks(width):
                rest |= self.choices(len(rest), size) << shift
        return values

    def number(self, width: int) -> int:
        """Read one number below 2**width."""
        return sum(self.choice(size) << shift for shift, size in chunks(width))
