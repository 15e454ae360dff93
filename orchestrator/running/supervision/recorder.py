"""Writes what nodes report into the measurements. No I/O of its own."""

import math
from collections import Counter

from node.ledger import Ledger
from node.transport.messages import Captured, Report, Result, unpack_floats
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations
from orchestrator.running.supervision.accounts import Accounts


class Recorder:
    """Records one attempt, and times its rounds.

    A round lasts from when the last node left the round before until the last node leaves this one.
    """

    def __init__(self, job: Job, observations: Observations, began: float) -> None:
        self._observations = observations
        self._first = job.assignments[0]
        self._shaped = job.shaped
        self._accounts = Accounts(job.assignments, observations.traffic)
        self._nodes = len(job.assignments)
        self._clock_offsets: dict[tuple[int, int], float] = {}
        self._furthest = [(0, 0)] * self._nodes
        self._nodes_at = Counter({0: self._nodes})  # how many are at each step
        self._slowest = 0  # the earliest step that any node is at
        self._left_at: dict[int, float] = {}
        self._last_round_ended = began
        self._unlogged_seconds = 0.0

    def result(self, index: int, result: Result) -> None:
        """A node has finished a block."""
        span = self._first.span(result.block)
        if self._shaped is not None and index in self._observations.private:
            self._shaped.compare(span.start, result.estimate)
            self._observations.block_kept(index, span.start)
            return
        estimate = unpack_floats(result.estimate)
        if len(estimate) != span.stop - span.start or span.start < 0:
            raise ValueError("the estimate does not fit its block")
        state = None if result.state is None else unpack_floats(result.state)
        self._observations.block_done(index, span.start, estimate, state)

    def captured(self, index: int, captured: Captured) -> None:
        """A node has sent a copy of a payload."""
        self._observations.payload(index, captured.block, captured.round, captured.payload)

    def report(self, index: int, report: Report, now: float) -> None:
        """A node has said where it stands."""
        observations = self._observations
        self._accounts.record(index, report)
        if report.ledger is not None and (report.block, report.round) >= self._furthest[index]:
            self._furthest[index] = report.block, report.round  # a replay must not shrink a ledger
            observations.ledgers[index] = Ledger(**report.ledger)
        # Reports are batched and hosts' clocks differ. The quickest report so far relates the two.
        life = index, observations.traffic[index].restarts
        offset = min(self._clock_offsets.get(life, math.inf), now - report.clock)
        self._clock_offsets[life] = offset
        for block, round_number, clock, probe in report.rounds:
            steps = observations.steps_done[index]
            observations.round_done(index, block, round_number, unpack_floats(probe))
            if observations.steps_done[index] > steps:
                self._moved_on(steps, observations.steps_done[index], offset + clock)

    def _moved_on(self, before: int, after: int, when: float) -> None:
        """Steps count the rounds of all blocks. A node passes its idle rounds in one move."""
        self._nodes_at[before] -= 1
        self._nodes_at[after] += 1
        self._left_at[before] = max(self._left_at.get(before, when), when)
        while not self._nodes_at[self._slowest]:
            latest = max(self._left_at.pop(self._slowest, 0.0), self._last_round_ended)
            seconds = latest - self._last_round_ended
            self._last_round_ended = latest
            block, number = divmod(self._slowest, self._first.rounds)
            del self._nodes_at[self._slowest]
            self._slowest += 1
            self._observations.round_seconds[number] += seconds
            self._unlogged_seconds += seconds
            # A held stream's nodes tell only of whole blocks.
            if number == self._first.rounds - 1 or not self._first.program.is_held:
                block += self._first.first_block
                fields = {"round": number, "block": block, "seconds": self._unlogged_seconds}
                self._observations.event("round_done", **fields)
                self._unlogged_seconds = 0.0
