"""A stream over time, in constant memory: what was estimated, and who spoke when."""

from dataclasses import dataclass

import numpy as np

from node.assignment import Assignment
from orchestrator.jobs.observations import Observations
from planner.arrays import Flags, Floats, Ints
from planner.schedules.messages import Messages

_MOST_ROWS = 1024  # about a chart's pixels
_MOST_PERIODS = 240  # each is then a few pixels wide
_LEAST_KEPT = 16  # rows and periods, however large the network is
_MOST_READINGS = 1 << 20  # rows x nodes: 8 MB
_MOST_COUNTS = 1 << 16  # periods x nodes, which all go into report.json
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples, less their whole parts, are spread most evenly


@dataclass(frozen=True)
class Timeline:
    """The first four have an entry for each sample at `positions`: all, or some spread evenly.

    `average` is the true one, and is None if it is unknown. `lowest` and `highest` are the extremes
    of the nodes' estimates. `spoke` [m][periods] counts each node's payloads in each `period` of so
    many samples.
    """

    positions: list[int]
    average: list[float | None]
    lowest: list[float | None]
    highest: list[float | None]
    spoke: list[list[int]]
    period: int


class TimelineTotals:
    """Whenever it is full, it keeps half of its rows, or adds the periods up in pairs."""

    def __init__(self, messages: Messages, window: int) -> None:
        _, size = messages.shape
        self._sender = messages.sender
        self.positions = np.empty(0, dtype=np.int64)
        self.readings = np.empty((0, size))
        self.extremes = np.empty((0, 2))
        self.period = window
        self._most_rows = int(np.clip(_MOST_READINGS // size, _LEAST_KEPT, _MOST_ROWS))
        pairs = int(np.clip(_MOST_COUNTS // size, _LEAST_KEPT, _MOST_PERIODS)) // 2
        self._spoke = np.zeros((size, 2 * pairs), dtype=np.int64)
        self._samples = 0
        self._share = 1.0  # of the rows that are kept

    @property
    def spoke(self) -> list[list[int]]:
        """Of the periods that have begun."""
        return list(self._spoke[:, : -(-self._samples // self.period)].tolist())

    def add(self, readings: Floats, first: Assignment, seen: Observations, spoke: Flags) -> None:
        """The stream's next samples. `spoke` [blocks, messages] says which had a payload."""
        end = self._samples + len(readings)
        self._add_rows(readings, seen.estimates, end)
        self._add_payloads(first, spoke, end)
        self._samples = end

    def _add_rows(self, readings: Floats, estimates: Floats, end: int) -> None:
        while end * self._share > self._most_rows:
            self._share /= 2
            kept = self._are_kept(self.positions)
            self.positions = self.positions[kept]
            self.readings = self.readings[kept]
            self.extremes = self.extremes[kept]
        positions = np.arange(self._samples, end)
        kept = self._are_kept(positions)
        if kept.any():
            extremes = np.column_stack([estimates[kept].min(axis=1), estimates[kept].max(axis=1)])
            self.positions = np.concatenate([self.positions, positions[kept]])
            self.readings = np.concatenate([self.readings, readings[kept]])
            self.extremes = np.concatenate([self.extremes, extremes])

    def _are_kept(self, positions: Ints) -> Flags:
        """They are spread about evenly, but never in step with a cycle in the readings."""
        return np.asarray(positions * _GOLDEN_RATIO % 1 < self._share)

    def _add_payloads(self, first: Assignment, spoke: Flags, end: int) -> None:
        while end > self._spoke.shape[1] * self.period:
            self.period *= 2
            pairs = self._spoke[:, ::2] + self._spoke[:, 1::2]
            self._spoke = np.hstack([pairs, np.zeros_like(pairs)])
        starts = np.array([first.span(block).start for block in range(first.blocks)])
        block, message = np.nonzero(spoke)
        period = (self._samples + starts[block]) // self.period
        np.add.at(self._spoke, (self._sender[message], period), 1)
