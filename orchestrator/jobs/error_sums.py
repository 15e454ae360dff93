"""What the audit needs of some readings and their estimates, so that neither need be kept."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats


class ErrorSums(NamedTuple):
    """Over `samples` rows. Each array has an entry a node."""

    samples: int
    squares: Floats  # of its estimates, about the true average
    first_squares: Floats  # of its readings, about the same
    mean: Floats  # of its readings
    deviations: Floats  # the squares of its readings about that mean
    disagreement: float
    drift: float


@np.errstate(all="ignore")
def error_sums(
    readings: Floats, estimates: Floats, weights: Floats | None, state_sum: Floats | None = None
) -> ErrorSums:
    """Drift is that of the states if they have a sum, and otherwise that of the estimates."""
    average = np.average(readings, axis=1, weights=weights)
    apart = estimates - estimates[:, :1]  # exactly 0 where they are equal, unlike from their mean
    apart -= apart.mean(axis=1, keepdims=True)
    sums = estimates.sum(axis=1) if state_sum is None else state_sum
    mean = readings[0] + (readings - readings[0]).mean(axis=0)  # exact for a stuck sensor
    return ErrorSums(
        samples=len(readings),
        squares=_squares(estimates - average[:, None]),
        first_squares=_squares(readings - average[:, None]),
        mean=mean,
        deviations=_squares(readings - mean),
        disagreement=float(_squares(apart).mean()),
        drift=float(np.abs(sums / readings.shape[1] - average).max()),
    )


def _squares(values: Floats) -> Floats:
    """The sum of squares down each column."""
    return np.asarray(np.einsum("ij,ij->j", values, values))
