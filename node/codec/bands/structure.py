"""Finds out whether a vector is more than white Gaussian noise, and where its scale changes."""

import heapq
import math

import numpy as np

from node.arrays import Floats, Ints

MOST_STRETCHES = 64
_LEAST_SAMPLES = 32  # a shorter vector cannot pay for the bands' headers
_LEAST_STRETCH = 8
_SIGMAS = 5  # so that white noise seldom gets a closer look
_STRETCH_BITS = 30  # what one more stretch costs: its edge, its style and its scale
_ROUGH_CUTS = 512  # places that a quick search tries at first: fewer would save little more


def is_structured(values: Floats) -> bool:
    """Whether neighbouring samples are correlated, or the tails are heavy."""
    count = len(values)
    if count < _LEAST_SAMPLES:
        return False
    centred = values - values.mean()
    power = float(np.einsum("i,i", centred, centred)) / count
    if not 0 < power < math.inf:
        return False
    centred /= math.sqrt(power)
    # Two lags, since a tone at a quarter of the sampling rate has no correlation at the first.
    for lag in (1, 2):
        if abs(np.einsum("i,i", centred[lag:], centred[:-lag])) > _SIGMAS * math.sqrt(count):
            return True
    centred *= centred
    return bool(np.einsum("i,i", centred, centred) / count - 3 > _SIGMAS * math.sqrt(24 / count))


def stretches(squares: Floats, quick: bool = False) -> tuple[int, ...]:
    """Edges between which these positive squares have about one mean, by binary segmentation.

    If `quick`, a cut is first placed roughly, and then exactly within that neighbourhood.
    """
    sums = np.concatenate([[0], np.cumsum(squares)])
    found = [0, len(squares)]
    least = squares.min()
    queue: list[tuple[float, int, int, int]] = []

    def bits(start: Ints | int, stop: Ints | int) -> Floats:
        total = sums[stop] - sums[start]
        count = np.subtract(stop, start)
        return np.asarray(count / 2 * np.log2(np.maximum(total / count, least)))

    def best_cut(start: int, stop: int, cuts: Ints) -> tuple[int, float]:
        apart = bits(start, cuts) + bits(cuts, stop)
        best = apart.argmin()
        return int(cuts[best]), float(apart[best])

    def consider(start: int, stop: int) -> None:
        first = start + _LEAST_STRETCH
        last = stop - _LEAST_STRETCH
        stride = (last - first) // _ROUGH_CUTS
        if quick and stride > 1:
            rough, _ = best_cut(start, stop, np.arange(first, last + 1, stride))
            first = max(first, rough - stride)
            last = min(last, rough + stride)
        if first <= last:
            cut, apart = best_cut(start, stop, np.arange(first, last + 1))
            saving = float(bits(start, stop)) - apart
            if saving > _STRETCH_BITS:
                heapq.heappush(queue, (-saving, start, cut, stop))

    consider(0, len(squares))
    while queue and len(found) <= MOST_STRETCHES:
        _, start, cut, stop = heapq.heappop(queue)
        found.append(cut)
        consider(start, cut)
        consider(cut, stop)
    return tuple(sorted(found))
