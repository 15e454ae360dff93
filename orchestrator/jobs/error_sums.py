"""What the audit needs of some readings and their estimates, so that neither need be kept."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats


class ErrorSums(NamedTuple):
    """Sums over `samples` rows. Each array has an entry for each node."""

    samples: int
    squares: Floats  # the squared errors of its estimates
    first_squares: Floats  # the same, had it taken its own readings for the average
    mean: Floats  # of its readings
    deviations: Floats  # the squares of its readings about that mean
    disagreement: float
    drift: float


@np.errstate(all="ignore")
def error_sums(
    readings: Floats, estimates: Floats, weights: Floats | None, state_sum: Floats | None = None
) -> ErrorSums:
    """Compare `estimates` with the true average of `readings`, which are both [samples, nodes].

    The drift is how far the mean of the states is from that average, or the mean of the estimates
    if there is no `state_sum`.
    """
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
