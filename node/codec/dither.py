"""Randomness that a sender and its neighbours share without sending it.

It comes from a bit generator's raw output, which numpy keeps stable between versions, started
from a hash so that a node in another language can draw the same numbers.
"""

import hashlib
import struct
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from node.arrays import Floats


class Dither(NamedTuple):
    """The random numbers of one message. Each method starts from the head of its stream."""

    seed: int
    sender: int
    block: int
    round: int

    def uniform(self, count: int) -> Floats:
        """Values uniform on [-1/2, 1/2). Each 64-bit output gives two."""
        return _uniform(self._stream(b""), count)

    def pilot(self, count: int) -> Floats:
        """Values like `uniform`'s and independent of them, for a sender to try its choices on."""
        return _uniform(self._stream(b"pilot"), count)

    def normal(self, count: int) -> Floats:
        """Standard normal values. Only a sender draws these, so they need not be portable."""
        return np.random.Generator(self._stream(b"")).standard_normal(count)

    def link_draws(self, receiver: int) -> Callable[[int], Floats]:
        """For the packets on one link: a function that gives the next values of a new stream."""
        return partial(_uniform, self._stream(b"link" + struct.pack("<Q", receiver)))

    def _stream(self, purpose: bytes) -> "np.random.PCG64":
        return _generator(struct.pack("<4Q", *self) + purpose)


def lattice_offset(prediction: Floats, centre: float, step: float, period: int) -> Floats:
    """The `prediction` and `centre` that were taken off some values, in steps, modulo `period`.

    Added to the dither, it keeps a lattice in one place for messages with different predictions.
    """
    steps = (prediction + centre) / step
    steps -= period * np.rint(steps / period)
    steps[~np.isfinite(steps)] = 0
    return steps


@cache
def _any_seed() -> "np.random.SeedSequence":
    """A seed for generators whose state is overwritten anyway. Making a new one would be slow."""
    return np.random.SeedSequence(0)


def _generator(name: bytes) -> "np.random.PCG64":
    digest = hashlib.sha256(name).digest()
    generator = np.random.PCG64(_any_seed())
    generator.state = {
        "bit_generator": "PCG64",
        "state": {
            "state": int.from_bytes(digest[:16], "little"),
            "inc": int.from_bytes(digest[16:], "little") | 1,
        },
        "has_uint32": 0,
        "uinteger": 0,
    }
    return generator


def _uniform(generator: "np.random.PCG64", count: int) -> Floats:
    raw = generator.random_raw((count + 1) // 2).astype("<u8", copy=False)
    values: Floats = raw.view("<i4")[:count] * 2.0**-32
    return values
