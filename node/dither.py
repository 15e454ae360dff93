"""Randomness that a sender and its neighbours share without sending it.

It comes from a bit generator's raw output, which numpy keeps stable between versions, started
from a hash so that a node in another language can draw the same numbers.
"""

import hashlib
import struct

import numpy as np

from node.arrays import Floats


class Dither:
    """The random stream of one message.

    With a `prediction`, the stream belongs to a lattice that several messages share, and is
    shifted to suit what this one has had taken off. `forwarded` says that it is not the first.
    """

    def __init__(
        self,
        seed: int,
        sender: int,
        block: int,
        round_number: int,
        prediction: Floats | None = None,
        forwarded: bool = False,
    ) -> None:
        self.prediction, self.forwarded, self._drawn = prediction, forwarded, 0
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
        self._drawn += count
        return values

    def shift(self, count: int, step: float, centre: float) -> Floats:
        """The next `count` dithers of a scalar quantizer that also takes `centre` off."""
        values = self.uniform(count)
        if self.prediction is not None:
            values += self.taken_off(count, step, centre, 1)
            values -= values >= 0.5
            values += values < -0.5
        return values

    def taken_off(self, count: int, step: float, centre: float, period: int) -> Floats:
        """What was taken off the last `count` values, in steps, modulo `period`."""
        if self.prediction is None:
            return np.zeros(count)
        steps = (self.prediction[self._drawn - count : self._drawn] + centre) / step
        steps -= period * np.rint(steps / period)
        steps[~np.isfinite(steps)] = 0
        return steps

    def normal(self, count: int) -> Floats:
        """Standard normal values. Only a sender draws these, so they need not be portable."""
        return np.random.Generator(self._generator).standard_normal(count)
