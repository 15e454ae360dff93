"""Codes integers of which nothing is known but that small ones are likelier."""

from functools import cache

import numpy as np

from node.arrays import Ints
from node.codec.entropy.stream import EntropyModel, Reader, Writer, categorical

_LENGTHS = 57  # bit lengths, from 0: enough for a difference of two whole float64
_ZERO_WEIGHT = 3.0  # most fields of a header are 0, which then takes about a bit


def write_integers(writer: Writer, integers: Ints) -> None:
    """Every magnitude's bit length, and then the rest of each, shortest first.

    A magnitude's leading bit is known from its length, so the sign takes that place.
    """
    lengths = np.frexp(integers)[1]
    writer.symbols(lengths.astype(np.int32), _length_model())
    write_rests(writer, integers, lengths)


def read_integers(reader: Reader, count: int) -> Ints:
    """The inverse of `write_integers`."""
    return read_rests(reader, reader.symbols(count, _length_model()).astype(np.int64))


def write_rests(writer: Writer, integers: Ints, lengths: Ints) -> None:
    """The signs and lower bits of `integers`, whose magnitudes have these bit `lengths`."""
    for length in _occurring(lengths):
        chosen = integers[lengths == length]
        positive = (chosen > 0).astype(np.int64)
        writer.bits(np.abs(chosen) - (positive << length - 1), length)


def read_rests(reader: Reader, lengths: Ints) -> Ints:
    """The inverse of `write_rests`."""
    integers = np.zeros(len(lengths), dtype=np.int64)
    for length in _occurring(lengths):
        chosen = lengths == length
        raw = reader.bits(int(chosen.sum()), length)
        integers[chosen] = np.where(raw >> length - 1, -raw, raw + (1 << length - 1))
    return integers


@cache
def _length_model() -> EntropyModel:
    return categorical(np.array([_ZERO_WEIGHT, *(1 / np.arange(2, _LENGTHS + 1))]))


def _occurring(lengths: Ints) -> list[int]:
    """Those above 0."""
    return list((np.flatnonzero(np.bincount(lengths)[1:]) + 1).tolist())
