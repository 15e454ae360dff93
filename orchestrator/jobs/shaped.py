"""The nodes' updates in one attempt at a shaped call. No table of all their values is ever made."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from node.transport.messages import checksum
from node.updates.averaging import Averaging
from node.updates.update import Update
from orchestrator.jobs.error_sums import ErrorSums, error_sums
from planner.arrays import Floats

_CHUNK_VALUES = 1 << 16  # that are measured at a time, and so stay in the processor's cache


class ShapedUpdates:
    """Holds an update for each node. A peer's is None, as it keeps its values and its estimate.

    If there is no peer, each block goes into `error_sums` as soon as all estimates of it are in.
    Otherwise only their checksums are known, which show whether they `are_identical`.
    """

    def __init__(
        self, updates: Sequence[Update | None], samples: int, weights: Floats | None
    ) -> None:
        self.updates = updates
        self._samples = samples
        self.averagings = [Averaging(one, shaped=True) if one else None for one in updates]
        self.error_sums: list[ErrorSums] = []
        self.is_measured = None not in updates
        self.are_identical = True
        self._weights = weights
        self._checksums: dict[int, bytes] = {}  # by start
        self._waiting: defaultdict[int, dict[int, Floats]] = defaultdict(dict)  # by start and node

    def __len__(self) -> int:
        return self._samples

    def of(self, node: int) -> Averaging:
        """The samples of a node that is not a peer."""
        averaging = self.averagings[node]
        assert averaging is not None
        return averaging

    def put(self, node: int, start: int, estimate: Floats) -> None:
        """A node that is not a peer has finished the block from `start` on."""
        self.of(node).put(start, estimate)
        if not self.is_measured:
            self.compare(start, checksum(estimate))
            return
        self._waiting[start][node] = estimate
        if len(self._waiting[start]) == len(self.averagings):
            self._measure(start, self._waiting.pop(start))

    def compare(self, start: int, own_checksum: bytes) -> None:
        """Some node's estimate of that block has this checksum."""
        self.are_identical &= self._checksums.setdefault(start, own_checksum) == own_checksum

    def _measure(self, start: int, estimates: dict[int, Floats]) -> None:
        nodes = range(len(estimates))
        count = len(estimates[0])
        readings = [self.of(node)[start : start + count] for node in nodes]
        rows = max(1, _CHUNK_VALUES // len(nodes))
        for first in range(0, count, rows):
            span = slice(first, first + rows)
            given = np.array([one[span] for one in readings]).T
            found = np.array([estimates[node][span] for node in nodes]).T
            self.error_sums.append(error_sums(given, found, self._weights))
