"""Names for array types, and two small helpers for the readings that a user gives."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def masked_as_nan(values: Any) -> Any:
    """`values` with NaN for whatever is masked. `np.asarray` would uncover the hidden numbers."""
    if isinstance(values, list | tuple):
        return [one if isinstance(one, float) else masked_as_nan(one) for one in values]
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(values.mask, np.nan, values.data)
    return values


def exponent_of(readings: Floats) -> int:
    """The least e for which every reading is smaller than 2^e."""
    largest = max(-float(readings.min()), float(readings.max()), math.ulp(0))
    return math.frexp(largest)[1]
