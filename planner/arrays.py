"""Array type names, and the check that turns a caller's numbers into one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from node.arrays import Flags as Flags, Floats as Floats, Ints as Ints, masked_as_nan
from planner.errors import InputError

# How many values a loop over a large array takes at a time.
CACHED_VALUES = 1 << 16  # where it gains by staying in the processor's cache
CHUNK_VALUES = 1 << 22  # where it only has to bound its memory, to 32 MB an array


def finite_array(values: ArrayLike, what: str) -> Floats:
    """Return `values` as float64, refusing text, complex numbers, masks, NaN and infinities."""
    array = real_array(values, what)
    check_known(np.isfinite(array), what)
    return array


def real_array(values: ArrayLike, what: str) -> Floats:
    """Return `values` as float64, with NaN where they are masked."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(masked_as_nan(values), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be a rectangular array of real numbers{_culprit(values)}"
        ) from None


def check_known(is_finite: Flags, what: str) -> None:
    """Refuse an array whose values are not all finite, and say where."""
    if not is_finite.all():
        place = np.unravel_index(is_finite.argmin(), is_finite.shape)
        first = ", ".join(str(index + 1) for index in place)
        raise InputError(
            f"{what} has {int((~is_finite).sum())} NaN, infinite or masked value(s), the first at "
            f"position ({first})"
        )


def _culprit(values: Any) -> str:
    """The first column of a DataFrame that does not hold plain numbers."""
    for name in getattr(values, "columns", ()):
        if np.asarray(values[name]).dtype.kind not in "fiub":
            return f", but its column {name!r} holds text, times or gaps"
    return ""


def sum_by(groups: Ints, values: ArrayLike, count: int) -> Floats:
    """The sum of `values` in each of `count` groups."""
    return np.bincount(groups, np.asarray(values), count).astype(np.float64, copy=False)
