"""Randomness that a sender and its neighbours share without sending it.

It comes from a bit generator's raw output, which numpy keeps stable between versions, started
from a hash so that a node in another language can draw the same numbers.
"""

import hashlib
import struct

import numpy as np

from node.arrays import Floats


class Dither:
    """The random stream of one message."""

    def __init__(self, seed: int, sender: int, block: int, round_number: int) -> None:
        digest = hashlib.sha256(struct.pack("<4Q", seed, sender, block, round_number)).digest()
        self._generator = np.random.PCG64(0)
        self._generator.state = {
            "bit_generator": "PCG64",
            "state": {
                "state": int.from_bytes(digest[:16], "little"),
                "inc": int.from_bytes(digest[16:], "little") | 1,
            },
            "has_uint32": 0,
            "uinteger": 0,
        }

    def uniform(self, count: int) -> Floats:
        """The next `count` values, uniform on [-1/2, 1/2). Each 64-bit output gives two."""
        raw = self._generator.random_raw((count + 1) // 2).astype("<u8", copy=False)
        values: Floats = raw.view("<i4")[:count] * 2.0**-32
        return values

    def normal(self, count: int) -> Floats:
        """Standard normal values. Only a sender draws these, so they need not be portable."""
        return np.random.Generator(self._generator).standard_normal(count)
