"""How long payloads are expected to be, and how they are cut into packets."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.precision import ENDING_BITS
from planner.radio import Radio

LEAST_DEVIATION = 0.4  # bytes: where a payload ends is about as uncertain as that
_POINTS = 32  # so the chance of spilling into one more packet is known to 2%
_NORMAL_POINTS = np.array([NormalDist().inv_cdf((k + 0.5) / _POINTS) for k in range(_POINTS)])


def payload_bytes(samples: Floats | int, rate: Floats) -> tuple[Floats, Floats]:
    """The mean and deviation of a payload's length, which is about normal.

    A sample's code length has a deviation of about one bit.
    """
    return (samples * rate + ENDING_BITS) / 8, np.asarray(np.sqrt(samples) / 8 + LEAST_DEVIATION)


class Packets(NamedTuple):
    """A payload is so many full packets, and then a last one. These are means."""

    full: Floats
    full_variance: Floats
    last_bytes: Floats  # with the header
    last_seconds: Floats

    @classmethod
    def of(cls, radio: Radio, mean: Floats, deviation: Floats) -> "Packets":
        """The packets of payloads whose bytes have this mean and deviation."""
        sizes = np.rint(mean[:, None] + np.multiply.outer(deviation, _NORMAL_POINTS)).clip(0)
        full = (sizes - 1).clip(0) // radio.payload_bytes
        last = sizes - full * radio.payload_bytes + radio.header_bytes
        seconds = radio.air_seconds(last)
        return cls(full.mean(axis=1), full.var(axis=1), last.mean(axis=1), seconds.mean(axis=1))
