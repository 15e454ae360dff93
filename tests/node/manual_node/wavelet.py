"""The section "The wavelet"."""

from functools import reduce
from itertools import accumulate
from operator import add

from tests.node.manual_node.page import quoted

LOW = [float(tap) for tap in quoted(r"`low\[7\]`\.\n\n```text\n([^`]*)```").split()]
HIGH = [-LOW[7 - t] if t % 2 else LOW[7 - t] for t in range(8)]


def running_sum(terms):
    """Python's own `sum` corrects its rounding errors in later versions, which changes bits."""
    return reduce(add, terms)


def split_lengths(count):
    """The lengths at which a vector is split, the latest first."""
    lengths = []
    while count >= 8:
        lengths.insert(0, count)
        count //= 2
    return lengths


def band_edges(count):
    details = [length // 2 for length in split_lengths(count)]
    return [0, *accumulate([count - sum(details), *details])]


def transform(vector):
    aside = []
    details = []
    while len(vector) >= 8:
        if len(vector) % 2:
            aside.insert(0, vector[-1])
            vector = vector[:-1]
        details = filtered(HIGH, vector) + details
        vector = filtered(LOW, vector)
    return vector + aside + details


def filtered(taps, vector):
    return [
        running_sum(taps[t] * vector[(2 * j + t) % len(vector)] for t in range(8))
        for j in range(len(vector) // 2)
    ]


def inverse(coefficients):
    lengths = split_lengths(len(coefficients))
    edges = band_edges(len(coefficients))
    remaining = edges[1] - sum(length % 2 for length in lengths)
    vector = coefficients[:remaining]
    aside = coefficients[remaining : edges[1]]
    for band, length in enumerate(lengths, start=1):
        vector = joined(vector, coefficients[edges[band] : edges[band + 1]])
        if length % 2:
            vector.append(aside.pop(0))
    return vector


def joined(smooth, detail):
    m = len(smooth)
    return [
        running_sum(
            taps[2 * t + i] * part[(j - t) % m]
            for taps, part in ((LOW, smooth), (HIGH, detail))
            for t in range(4)
        )
        for j in range(m)
        for i in (0, 1)
    ]
