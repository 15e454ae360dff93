"""Codes integers of any size by their bit lengths, under a model in which short ones are likely."""

from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from node.arrays import Floats, Ints
from node.codec.entropy.stream import EntropyModel, Reader, Symbols, Writer, categorical

# The layout of a float64, from whose exponent a bit length can be read.
_FRACTION_BITS = 52
_EXPONENT_OF_ONE = 1023

_LENGTHS = 57  # bit lengths, from 0: enough for a difference of two whole float64
_ZERO_WEIGHT = 3.0  # most fields of a header are 0, which then takes about a bit


def write_integers(writer: Writer, integers: Ints) -> None:
    """Write them by length, under a fixed model that suits the fields of a header."""
    write_by_length(writer, integers, _length_model())


def read_integers(reader: Reader, count: int) -> Ints:
    """The inverse of `write_integers`."""
    return read_by_length(reader, count, _length_model())


def write_by_length(writer: Writer, integers: Ints, model: EntropyModel) -> None:
    """Write every integer's bit length under `model`, and then the bits of each.

    The leading bit is always 1, so the sign takes its place.
    """
    if not len(integers):
        return
    lengths = bit_lengths(integers)
    writer.symbols(lengths.astype(np.int32), model)
    places, runs = _by_length(lengths)
    signed = integers[places]
    raw = np.abs(signed) - (1 << lengths[places] - 1) * (signed > 0)
    for length, start, stop in runs:
        writer.bits(raw[start:stop], length)


def read_by_length(reader: Reader, count: int, model: EntropyModel) -> Ints:
    """The inverse of `write_by_length`."""
    integers = np.zeros(count, dtype=np.int64)
    if not count:
        return integers
    lengths = reader.symbols(count, model)
    places, runs = _by_length(lengths)
    raw = np.empty(len(places), dtype=np.int64)
    for length, start, stop in runs:
        raw[start:stop] = reader.bits(stop - start, length)
    lower_bits = lengths[places].astype(np.int64) - 1
    integers[places] = (1 - 2 * (raw >> lower_bits)) * (raw | 1 << lower_bits)
    return integers


def bit_lengths(integers: Floats | Ints) -> Ints:
    """The bit length of each whole number's magnitude, thrice as fast as by `np.frexp`."""
    exponents = np.abs(integers, dtype=np.float64).view(np.int64) >> _FRACTION_BITS
    exponents -= _EXPONENT_OF_ONE - 1
    return np.asarray(np.maximum(exponents, 0))


@cache
def _length_model() -> EntropyModel:
    return categorical(np.array([_ZERO_WEIGHT, *(1 / np.arange(2, _LENGTHS + 1))]))


def _by_length(lengths: Ints | Symbols) -> tuple[Ints, list[tuple[int, int, int]]]:
    """Where the integers other than 0 are, shortest first, and the range of each length there."""
    places = (lengths > 0).nonzero()[0]
    found = lengths[places].astype(np.uint8)
    stops = accumulate(np.bincount(found).tolist())
    runs = [
        (length, start, stop)
        for length, (start, stop) in enumerate(pairwise(stops), 1)
        if start < stop
    ]
    return places[found.argsort(kind="stable")], runs
