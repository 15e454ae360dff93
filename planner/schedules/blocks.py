"""How a vector is cut into blocks, and a block into turns. This decides a run's bytes."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from node.codec.base import LONGEST_BLOCK
from planner.arrays import Floats

Lengths = Mapping[int, int]  # how many blocks have each length

_GROUP = 8  # samples. Whole groups keep a lattice quantizer's leftovers to the last block.


def block_lengths(samples: int, blocks: int | None = None) -> Counter[int]:
    """Cut `samples` into `blocks`, or as few as may be. All are equal but a shorter last one."""
    blocks = blocks or _divide_up(samples, LONGEST_BLOCK)
    groups = _divide_up(samples, _GROUP * blocks)
    block = min(samples, groups * _GROUP)
    whole, rest = divmod(samples, block)
    lengths = Counter({block: whole})
    if rest:
        lengths[rest] = 1
    return lengths


def total_samples(lengths: Lengths) -> int:
    """The samples in all those blocks."""
    return sum(length * count for length, count in lengths.items())


def longest_block(samples: int) -> int:
    """The length of the longest block that `samples` are cut into."""
    return max(block_lengths(samples))


def turn_edges(shares: Floats) -> Floats:
    """Where each turn begins, and the last one ends, as shares of a block."""
    return np.concatenate([[0], np.cumsum(shares[:-1]), [1]])


def turn_samples(shares: Floats, lengths: Lengths) -> Floats:
    """How many samples fall to each turn. Nodes round each edge to the nearest sample."""
    edges = np.floor(np.outer(list(lengths), turn_edges(shares)) + 0.5)
    counts = np.array(list(lengths.values()))
    return np.asarray(counts @ np.diff(edges))


def _divide_up(total: int, divisor: int) -> int:
    return -(-total // divisor)
