"""The error that a call aims at, and whether floating-point arithmetic can keep to it."""

import math
import sys
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from node.arrays import exponent_of
from node.updates.targets import DROWNED, ZEROS_EXPONENT
from orchestrator.jobs.job import Promise
from orchestrator.jobs.shaped import ShapedUpdates
from orchestrator.running.group import Magnitude
from planner.arrays import Floats
from planner.errors import InputError
from planner.precision import WIDEST_MSE, least_mse
from planner.schedules.schedule import Schedule

_ERROR_TARGETS = ("mse", "max_node_mse", "node_mse")


def checked_mse(mse: object) -> float | None:
    """The target that a call names, if any."""
    if mse is None:
        return None
    if (
        isinstance(mse, Real)
        and not isinstance(mse, bool)
        and 1 / WIDEST_MSE < float(mse) < WIDEST_MSE
    ):
        return float(mse)
    raise InputError(
        f"mse must be a number between {1 / WIDEST_MSE:g} and {WIDEST_MSE:g}, not {mse!r}"
    )


def planned_mse(schedule: Schedule) -> float:
    """The least MSE that the plan was asked for at any node, or else the one that it forecasts."""
    limits = schedule.scheme.get("target_value")
    if schedule.scheme.get("target") in _ERROR_TARGETS and limits and not isinstance(limits, str):
        return float(np.min(limits))
    return schedule.predicted.mse


def magnitudes_of(
    inputs: Floats | ShapedUpdates, private: Mapping[int, Magnitude | None]
) -> list[Magnitude]:
    """The size of each node's values. `private` gives it for the nodes that keep their own."""
    if isinstance(inputs, np.ndarray):
        extremes = np.column_stack([inputs.min(axis=0), inputs.max(axis=0)])
        powers = (np.einsum("ij,ij->j", inputs, inputs) / len(inputs)).tolist()
        own = [
            Magnitude(exponent_of(ends), power=power)
            for ends, power in zip(extremes, powers, strict=True)
        ]
    else:
        own = [
            Magnitude(one.exponent, one.most_exponent, one.power) if one else Magnitude(0)
            for one in inputs.updates
        ]
    return [private.get(place) or one for place, one in enumerate(own)]


def promise_for(
    schedule: Schedule,
    target: float,
    is_relative: bool,
    magnitudes: Sequence[Magnitude],
    keeps_zeros: bool,
) -> Promise:
    """Settle a call's MSE, refuse it if it cannot be kept, and warn if it drowns the inputs.

    A stream's readings may well pass through zero, which is no cause for a warning.
    """
    mse = _absolute_mse(target, magnitudes) if is_relative else target
    _check_magnitudes(schedule, magnitudes, mse)
    power = None if is_relative or schedule.window else _mean_square(magnitudes)
    is_drowned = power is not None and power < mse and (power > 0 or not keeps_zeros)
    return Promise(mse, (DROWNED,) if is_drowned else ())


def _mean_square(magnitudes: Sequence[Magnitude]) -> float | None:
    """The mean square of all nodes' values, or None if some node does not show its own."""
    powers = [one.power for one in magnitudes if one.power is not None]
    return sum(powers) / len(powers) if len(powers) == len(magnitudes) else None


def _absolute_mse(share: float, magnitudes: Sequence[Magnitude]) -> float:
    """The MSE that a `relative_mse` stands for. It is 0 if all inputs are."""
    power = _mean_square(magnitudes)
    if power is None:
        raise InputError(
            "relative_mse needs every node's mean square, which a node with a file of its own "
            "does not show; name an mse"
        )
    if all(one.exponent == ZEROS_EXPONENT for one in magnitudes):
        return 0.0
    if not 1 / WIDEST_MSE < share * power < WIDEST_MSE:
        raise InputError(
            f"relative_mse {share:g} of these values is an MSE of {share * power:g}, which is not "
            f"between {1 / WIDEST_MSE:g} and {WIDEST_MSE:g}; rescale them"
        )
    return share * power


def _check_magnitudes(schedule: Schedule, magnitudes: Sequence[Magnitude], mse: float) -> None:
    """Refuse readings that are too large to be averaged to `mse`."""
    places = range(len(magnitudes))
    loudest = max(places, key=lambda place: magnitudes[place].exponent)
    narrowest = min(places, key=lambda place: magnitudes[place].most_exponent)
    exponent = magnitudes[loudest].exponent
    culprit = f"node {schedule.nodes[loudest]!r} has values of {_at_least(exponent):.2g} or more"
    if exponent > magnitudes[narrowest].most_exponent:
        raise InputError(
            f"{culprit}, so the average may not fit the float type of node "
            f"{schedule.nodes[narrowest]!r}; give that node a wider type"
        )
    # Nodes subtract the source's means, so those are rounded too.
    planned = exponent_of(schedule.source.mean)
    if planned > exponent:
        exponent = planned
        culprit = f"the plan's source has a mean of {_at_least(exponent):.2g} or more"
    least = least_mse(exponent, len(magnitudes))
    if 0 < mse < least:
        raise InputError(
            f"an MSE of {mse:.3g} is asked for, but {culprit}, for which float64 arithmetic cannot "
            f"promise less than {least:.3g}; subtract a common offset, or ask for a larger MSE"
        )


def _at_least(exponent: int) -> float:
    """The smallest magnitude that has this exponent."""
    return math.ldexp(0.5, min(exponent, sys.float_info.max_exp))
