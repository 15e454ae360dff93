"""Who speaks in which round, how finely, and to whom. Every schedule has such a list."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from node.codec.base import SILENT
from planner.arrays import Flags, Floats, Ints, sum_by
from planner.limits import MAX_DENSE_NODES, MAX_MESSAGES

# CHOCO's quantizers. Their step is a share of the block's own norm, if the block is long enough.
FOLLOW_NORM = ("qsgd", "qsgd-coded")


@dataclass(frozen=True, eq=False)
class Ragged:
    """Rows of unequal length: row k is `values[starts[k] : starts[k + 1]]`."""

    starts: Ints
    values: NDArray[Any]

    @classmethod
    def of(cls, rows: list[list[Any]], dtype: type = np.int64) -> Self:
        """From a list a row."""
        starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        return cls(starts, np.array(list(chain.from_iterable(rows)), dtype=dtype))

    @classmethod
    def joined(cls, parts: list["Ragged"]) -> Self:
        """The rows of all, one after another."""
        starts = np.cumsum(np.concatenate([[0], *(one.counts for one in parts)]))
        return cls(starts, np.concatenate([one.values for one in parts]))

    @property
    def counts(self) -> Ints:
        """Each row's length."""
        return np.diff(self.starts)

    @property
    def rows(self) -> Ints:
        """Each value's row."""
        return np.repeat(np.arange(len(self.starts) - 1), self.counts)

    def tolist(self) -> list[list[Any]]:
        """A list a row."""
        values = self.values.tolist()
        return [values[start:stop] for start, stop in pairwise(self.starts.tolist())]


@dataclass(frozen=True, eq=False)
class Messages:
    """Arrays have an entry a message, sorted by round and then by sender. `shape` is (T, m).

    `distortion` is the error variance that fixes a quantizer's step, `variance` that of what it
    quantizes, and `levels` its alphabet size if it has a fixed width, else 0. A `forwarded` message
    passes on a value that was quantized before. A table lists its silent entries too.
    """

    shape: tuple[int, int]
    round: Ints
    sender: Ints
    listeners: Ragged
    quantizer: NDArray[np.str_]
    distortion: Floats
    variance: Floats
    levels: Ints
    forwarded: Flags

    def __len__(self) -> int:
        return len(self.round)

    @cached_property
    def sent(self) -> Flags:
        """Which messages are broadcast."""
        return np.asarray(self.quantizer != SILENT)

    @property
    def power(self) -> Floats:
        """The mean square of what each quantizer is given."""
        return np.asarray(self.variance + self.distortion * self.forwarded)

    @property
    def fits_grids(self) -> bool:
        """Whether [T, m] arrays are small enough to be stored."""
        rounds, size = self.shape
        return size <= MAX_DENSE_NODES and rounds * size <= MAX_MESSAGES

    def grid(self, values: ArrayLike, blank: object = 0) -> NDArray[Any]:
        """A value a message, as [T, m]."""
        values = np.asarray(values)
        grid = np.full(self.shape, blank, dtype=object if blank is None else values.dtype)
        grid[self.round, self.sender] = values
        return grid

    def by_round(self, values: ArrayLike) -> Floats:
        """The sum in each round of `values`, which have an entry a message."""
        return np.bincount(self.round, np.asarray(values), self.shape[0]).astype(np.float64)

    def by_node(self, values: ArrayLike) -> Floats:
        """The sum for each sender of `values`, which have an entry a message."""
        return np.bincount(self.sender, np.asarray(values), self.shape[1]).astype(np.float64)

    def settling(self, before: Floats, after: Floats) -> Floats:
        """The nodes' mean at the start and after each round, [T + 1].

        Each node has its value `before` until the round of its last message, and then `after`.
        """
        rounds, size = self.shape
        last = np.zeros(size, dtype=np.int64)
        np.maximum.at(last, self.sender, self.round)
        np.maximum.at(last, self.listeners.values, self.round[self.listeners.rows])
        # Each node is counted at the first moment when it has its last message.
        leaving = sum_by(last + 1, before, rounds + 1) / size
        arriving = sum_by(last + 1, after, rounds + 1) / size
        from_then_on = np.cumsum(leaving[::-1])[::-1]
        waiting = np.append(from_then_on[1:], 0)
        return np.asarray(np.cumsum(arriving) + waiting)
