"""What a plan must achieve."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, finite_array
from planner.errors import InputError
from planner.evolution.consensus import Consensus

_FLAGS = "--mse, --emse-db, --max-node-mse, --node-mse or --bits"
# A node's float64 arithmetic rounds at about 1e-32 of the data's power.
_LEAST_RELATIVE_MSE = 1e-26
_MOST_BITS_A_MESSAGE = 46


@dataclass(frozen=True, eq=False)
class Target:
    """The fewest bits with MSE within `limits`, or if `bits` is set, the least MSE for those bits.

    `limits` has one entry for the network, or one a node. `name` and `value` are as given.
    """

    name: str
    value: float | list[float]
    limits: Floats
    bits: float | None = None

    @property
    def by_node(self) -> bool:
        """Whether each node has its own limit."""
        return len(self.limits) > 1

    def __str__(self) -> str:
        flag = "--" + self.name.replace("_", "-")
        return flag if isinstance(self.value, list) else f"{flag} {self.value:g}"


def make_target(consensus: Consensus, rounds: int | None, **given: ArrayLike | None) -> Target:
    """Check that exactly one of the target arguments is given, and turn it into limits."""
    chosen = {name: value for name, value in given.items() if value is not None}
    if len(chosen) != 1:
        found = " and ".join("--" + name.replace("_", "-") for name in chosen) or "none"
        raise InputError(f"give exactly one target of {_FLAGS}; found {found}")
    ((name, value),) = chosen.items()
    flag = "--" + name.replace("_", "-")
    if name == "node_mse":
        limits = finite_array(value, flag)
        if limits.shape != (consensus.size,):
            raise InputError(f"{flag} needs {consensus.size} values, one a node, not {limits.size}")
        return _checked(Target(name, limits.tolist(), limits), consensus)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{flag} must be a finite number, not {value!r}")
    number = float(value)
    if name == "bits":
        if number <= 0:
            raise InputError(f"{flag} must be more than zero, not {number:g}")
        most = _MOST_BITS_A_MESSAGE * consensus.size * (rounds or 100)
        if number > most:
            raise InputError(
                f"{flag} {number:g} is more than float64 can use here; the most is {most}"
            )
        return Target(name, number, np.array([math.inf]), bits=number)
    limit = _excess_to_mse(consensus, rounds, number) if name == "emse_db" else number
    count = consensus.size if name == "max_node_mse" else 1
    return _checked(Target(name, number, np.full(count, limit)), consensus)


def _excess_to_mse(consensus: Consensus, rounds: int | None, decibels: float) -> float:
    if rounds is None:
        raise InputError("--emse-db is relative to a number of rounds, so give --rounds too")
    lossless = consensus.lossless_mse(rounds)
    if lossless == 0:
        raise InputError(
            f"lossless consensus is exact here after {rounds} round(s), so an excess over it has "
            "no meaning; give --mse instead of --emse-db"
        )
    if abs(decibels) > 1000:
        raise InputError(f"--emse-db must be between -1000 and 1000, not {decibels:g}")
    return float(lossless * 10 ** (decibels / 10))


def _checked(target: Target, consensus: Consensus) -> Target:
    least = float(target.limits.min())
    if least <= 0:
        raise InputError(f"{target} cannot be met: an MSE target must be more than zero")
    if least < _LEAST_RELATIVE_MSE * consensus.power:
        raise InputError(
            f"{target} asks for an MSE of {least:.3g}, but float64 arithmetic on this data "
            f"cannot promise less than {_LEAST_RELATIVE_MSE * consensus.power:.3g}"
        )
    return target
