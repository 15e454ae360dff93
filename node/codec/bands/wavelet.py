"""An orthonormal wavelet transform of any length, which rounds alike on every processor.

It uses only products and sums in a fixed order. An FFT would bring in the library's sines.
"""

from functools import lru_cache
from itertools import chain

import numpy as np

from node.arrays import Floats

# Daubechies' least asymmetric filter of eight taps. On smooth readings it is within a few
# percent of the DCT's bits, and it keeps a glitch in a few coefficients, which the DCT cannot.
_LOW = (
    -0.07576571478950221,
    -0.029635527646002493,
    0.497618667632775,
    0.8037387518051321,
    0.29785779560530606,
    -0.09921954357663353,
    -0.012603967262031304,
    0.032223100604051466,
)
_HIGH = tuple(tap * (-1) ** k for k, tap in enumerate(_LOW[::-1]))
_TAPS = len(_LOW)
_LAGS = _TAPS // 2  # the taps of a filter that meet the even values, or the odd ones
_REACH = _LAGS - 1
# Tap 2 * lag + phase of each filter, by [filter, lag, phase] and by [lag, phase, filter].
_MERGING = np.array([_LOW, _HIGH]).reshape(2, _LAGS, 2)
_SPLITTING = _MERGING.transpose(1, 2, 0)
_LONG = 4096  # values in each half, from which all of a level's products overflow the cache


@lru_cache(maxsize=16)  # a run's blocks and turns have only a few lengths
def edges(count: int) -> tuple[int, ...]:
    """Where the octaves begin and end, coarsest first."""
    halves = [length // 2 for length in _lengths(count)]
    return (0, *(count - sum(halves[:level]) for level in range(len(halves), -1, -1)))


def forward(values: Floats) -> Floats:
    """Along the first axis. A level of odd length sets its last value aside, in the first band."""
    if values.ndim > 1:
        return np.apply_along_axis(forward, 0, values)
    details = []
    aside = []
    for length in _lengths(len(values)):
        even = length - length % 2
        aside.append(values[even:])
        values, detail = _split(values[:even])
        details.append(detail)
    return np.concatenate([values, *aside[::-1], *details[::-1]])


def inverse(coefficients: Floats) -> Floats:
    """The inverse of `forward`, for one vector."""
    lengths = _lengths(len(coefficients))
    used = lengths[-1] // 2 if lengths else len(coefficients)
    values = coefficients[:used]
    for length, start in zip(lengths[::-1], edges(len(coefficients))[1:], strict=False):
        half = length // 2
        evens, odds = _merge(values, coefficients[start : start + half])
        values = np.empty(length)
        values[: 2 * half : 2] = evens
        values[1::2] = odds
        if length % 2:
            values[-1] = coefficients[used]
            used += 1
    return values


def _lengths(count: int) -> list[int]:
    """The length that each level splits, finest first."""
    return [count >> level for level in range(count.bit_length()) if count >> level >= _TAPS]


def _split(values: Floats) -> Floats:
    """The smooth half and the detail, of an even number of values."""
    evens = values[::2]
    odds = values[1::2]
    wrapped = np.concatenate([evens, evens[:_REACH], odds, odds[:_REACH]])
    return _weighted(_SPLITTING, _lagged(wrapped).transpose(1, 0, 2))


def _merge(smooth: Floats, detail: Floats) -> Floats:
    """The even values and the odd ones that split into these."""
    wrapped = np.concatenate([smooth[-_REACH:], smooth, detail[-_REACH:], detail])
    return _weighted(_MERGING, _lagged(wrapped)[:, ::-1])


def _lagged(wrapped: Floats) -> Floats:
    """A view of two vectors laid end to end, in which [i, lag, j] is vector i at j + lag."""
    length = len(wrapped) // 2
    size = wrapped.itemsize
    shape = 2, _LAGS, length - _REACH
    return np.ndarray(shape, wrapped.dtype, wrapped, strides=(length * size, size, size))


def _weighted(weights: Floats, vectors: Floats) -> Floats:
    """Row i is the running sum of `weights[a, b, i] * vectors[a, b]`, with b changing fastest."""
    count = vectors.shape[-1]
    if count < _LONG:
        products = np.multiply(weights[..., None], vectors[:, :, None], order="C")
        # Along an axis that is not the last in memory, numpy adds one term at a time, in order.
        # It starts from `initial`, and -0 leaves any first term as it is.
        return np.asarray(np.add.reduce(products.reshape(_TAPS, 2, count), initial=-0.0))
    sums = np.empty((2, count))
    terms = list(chain.from_iterable(vectors))
    for total, taps in zip(sums, weights.reshape(_TAPS, 2).T, strict=True):
        np.multiply(taps[0], terms[0], out=total)
        for tap, term in zip(taps[1:], terms[1:], strict=True):
            total += tap * term
    return sums
