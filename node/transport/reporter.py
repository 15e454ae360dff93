"""What a node tells the orchestrator, batched so that many nodes do not swamp it."""

import time
from collections.abc import Collection
from typing import Any

from node.rounds import BlockDone, Broadcast, Node, RoundDone
from node.transport import messages
from node.transport.control import Control
from node.transport.inlet import Inlet
from node.transport.outlet import Outlet
from node.transport.this_process import private_bytes

_LAG_SHARE = 0.1  # of the run so far: a long run needs fewer reports a second than a short one
_MEMORY_SECONDS = 5.0  # reading it walks the page tables


class Reporter:
    """If `private`, nothing computed from the readings is sent but payloads and the estimate."""

    def __init__(self, control: Control, start: messages.Start, node: Node, private: bool) -> None:
        self._control = control
        self._start = start
        self._node = node
        self._private = private
        self._began = time.monotonic()
        self._reported = self._began
        self._rounds: list[list[Any]] = []
        self._changed = False
        self._memory: int | None = None

    @property
    def next_due(self) -> float:
        """When `report` should next be called: soon after news, and otherwise as a heartbeat."""
        heartbeat = self._start.heartbeat_seconds
        if not self._changed:
            return self._reported + heartbeat
        if self._node.done:
            return self._reported
        unhurried = _LAG_SHARE * (self._reported - self._began)
        gap = max(self._start.report_seconds, unhurried)
        return self._reported + min(heartbeat, gap)

    def note(self, event: Broadcast | RoundDone | BlockDone) -> None:
        """Pass on what the round logic has done, or keep it for the next report."""
        self._changed = True
        run = self._node.assignment.run
        if isinstance(event, RoundDone):
            probe = b"" if self._private else messages.pack_floats(event.probe)
            self._rounds.append([event.block, event.round, time.monotonic() - self._began, probe])
        elif isinstance(event, BlockDone):
            self._measure_memory()  # now, while the whole working set is still alive
            shown = None if self._private else event.state
            state = None if shown is None else messages.pack_floats(shown)
            block = self._node.block - 1  # it has gone on to the next
            is_kept = self._private and self._start.shaped
            estimate = (messages.checksum if is_kept else messages.pack_floats)(event.estimate)
            self._control.send(messages.Result(block, estimate, state, run))
        elif self._start.capture:
            frame = event.frame
            self._control.send(messages.Captured(frame.block, frame.round, frame.payload, run))

    def report(self, outlet: Outlet, inlets: Collection[Inlet]) -> None:
        """Say where the node stands."""
        node = self._node
        self._reported = time.monotonic()
        moving = [inlet.moving() for inlet in inlets]  # all are asked, since asking resets each
        self._control.send(
            messages.Report(
                clock=self._reported - self._began,
                block=node.block,
                round=node.round,
                waiting_for=node.waiting_for,
                moving=any(moving),
                rounds=self._rounds,
                ledger=self._ledger() if self._changed else None,
                sent=[list(tally) for tally in outlet.sent.values()],
                arrived=[list(inlet.arrived) for inlet in inlets],
                rejected_frames=sum(inlet.rejected_frames for inlet in inlets),
                control_bytes=outlet.control_bytes + sum(inlet.control_bytes for inlet in inlets),
                private_bytes=self._memory,
                run=node.assignment.run,
            )
        )
        self._rounds = []
        self._changed = False

    def _ledger(self) -> dict[str, Any]:
        ledger = vars(self._node.ledger)
        if self._private:
            blank = [0.0] * len(self._node.assignment.program.sends)
            return {**ledger, "residual_squares": blank, "largest_errors": blank}
        return ledger

    def _measure_memory(self) -> None:
        assignment = self._node.assignment
        ends_long_vector = self._node.done and assignment.blocks > assignment.windows
        # A peer's process is large and mostly the user's, so measuring it would slow every call.
        is_wanted_now = ends_long_vector and not self._control.caller
        if is_wanted_now or time.monotonic() >= self._control.memory_due:
            self._control.memory_due = time.monotonic() + _MEMORY_SECONDS
            measured = private_bytes()
            if measured:
                self._memory = max(self._memory or 0, measured)
