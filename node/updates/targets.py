"""The error that a call asks for: an absolute one, or a share of its inputs' mean square."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from node.arrays import exponent_of
from node.errors import InputError

# The exponent of values that are all zero. Their mean square cannot show that, as it may underflow.
ZEROS_EXPONENT = exponent_of(np.zeros(1))
DROWNED = (
    "the target for the MSE is above the inputs' mean square, so the result is mostly noise; "
    "ask for a smaller mse, or for a relative_mse"
)


class Target(NamedTuple):
    """An `mse` of None stands for the plan's. If `is_relative`, it is a share of the inputs'."""

    mse: float | None = None
    is_relative: bool = False


def checked_target(mse: object, relative_mse: object) -> Target:
    """A call's target. Raises `InputError` if both are given, or one is no number above zero."""
    if mse is not None and relative_mse is not None:
        raise InputError("give mse or relative_mse, but not both")
    is_relative = relative_mse is not None
    name, given = ("relative_mse", relative_mse) if is_relative else ("mse", mse)
    if given is None:
        return Target()
    if isinstance(given, bool) or not (isinstance(given, Real) and 0 < float(given) < math.inf):
        raise InputError(f"{name} must be a number above zero, not {given!r}")
    return Target(float(given), is_relative)
