"""Quick estimates of the bits of a Gaussian value, by its deviation in steps.

They only guide a sender's choices, and are within about 0.05 bit.
"""

import math
from typing import Any

import numpy as np

_SPREAD = 2 * math.pi * math.e  # a wide Gaussian's entropy is half the logarithm of this variance
# A narrow one costs bits in proportion to its deviation under dither, and next to none without.
_NARROW_SLOPE = 3.6
_NARROW_FADE = 16
_SILENT_VARIANCE = 0.03


def dithered_bits(deviation: Any) -> Any:
    """The bits of a value that is rounded under a dither which the coder knows."""
    variance = deviation * deviation
    narrow = _NARROW_SLOPE * deviation / (1 + _NARROW_FADE * variance)
    return np.log2(1 + _SPREAD * variance + narrow) / 2


def rounded_bits(deviation: Any) -> Any:
    """The bits of a value that is rounded with no dither."""
    variance = deviation * deviation
    return np.log2(1 + _SPREAD * variance * variance / (variance + _SILENT_VARIANCE)) / 2
