"""The bits that no scheme can beat on Gaussian readings. See "The floor" in the method."""

import numpy as np

from planner.arrays import Floats
from planner.precision import COVARIANCE_SHARE
from planner.source import Source


def floor_bits(source: Source, limits: Floats, weights: Floats | None = None) -> float | None:
    """The floor for one MSE limit, or for a limit a node. None where there is no bound."""
    size = source.size
    independent = _independent_parts(source)
    if weights is not None:  # a weighted average is the plain one of scaled readings
        independent = independent * (size * weights) ** 2
    if size == 1 or not independent.any() or limits.min() <= 0:
        return None
    bounds = [_water_filling(one, limits.mean() * size**3 / (size - 1)) for one in independent]
    if len(limits) > 1:  # the node with the strictest limit must learn all the other readings
        others = np.arange(size) != limits.argmin()
        bounds += [_water_filling(one[others], limits.min() * size**2) for one in independent]
    return max(bounds)


def _independent_parts(source: Source) -> Floats:
    """Rows s that each leave covariance - diag(s) positive semidefinite."""
    if source.variances is not None:
        return np.full((1, source.size), source.variances[1])
    parts = np.zeros((2, source.size))
    varying = source.variance > 0
    deviation = np.sqrt(source.variance[varying])
    correlation = source.covariance[np.ix_(varying, varying)] / deviation / deviation[:, None]
    values, vectors = np.linalg.eigh(correlation)
    if values.min(initial=1) > COVARIANCE_SHARE and varying.any():
        # In proportion to each variance, and to what the other readings leave of it.
        left = 1 / (vectors**2 / values).sum(axis=1)
        most = np.linalg.eigvalsh(correlation / np.sqrt(left * left[:, None]))[0]
        parts[0, varying] = deviation**2 * values[0]
        parts[1, varying] = deviation**2 * (most * left)
    return parts


def _water_filling(variances: Floats, total: float) -> float:
    """The least bits that leave independent Gaussians with errors that sum to `total`."""
    ordered = np.sort(variances)
    if ordered.sum() <= total:
        return 0.0
    # If the k smallest are not coded, the others share what those leave of the total equally.
    uncoded = np.append(0, np.cumsum(ordered[:-1]))
    levels = (total - uncoded) / np.arange(len(ordered), 0, -1)
    level = levels[np.argmax(levels <= ordered)]
    return float(np.log2(np.maximum(ordered / level, 1)).sum() / 2)
