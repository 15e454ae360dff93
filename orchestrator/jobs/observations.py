"""What a backend has seen of a run so far. It is always valid, so a failed run keeps it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from node.assignment import Assignment
from node.ledger import Ledger
from orchestrator.errors import RunFailedError
from orchestrator.jobs.shaped import ShapedUpdates
from planner.arrays import Floats

Event = dict[str, Any]
Log = Callable[[Event], None]


@dataclass
class Traffic:
    """One node's use of its links.

    `link_bytes` counts every copy and resend of its frames, and `resent_bytes` the resends among
    them. `control_bytes` is what it sent besides frames, such as requests for them.
    """

    link_bytes: int = 0
    resent_frames: int = 0
    resent_bytes: int = 0
    rejected_frames: int = 0
    control_bytes: int = 0
    restarts: int = 0
    private_bytes: int | None = None  # the peak of its private memory, where that can be read


class Observations:
    """Backends report here, by node index. Saying anything twice, as a replay does, is harmless.

    Captured payloads are named as if the blocks were numbered from `first_block`.
    In a `shaped` call the estimates go to the updates, and `estimates` has no rows.
    """

    def __init__(
        self,
        assignments: Sequence[Assignment],
        log: Log = lambda event: None,
        advance: Callable[[int], None] = lambda steps: None,
        capture: Path | None = None,
        first_block: int = 0,
        shaped: ShapedUpdates | None = None,
    ) -> None:
        first = assignments[0]
        nodes = len(assignments)
        self.capture = capture
        self.estimates = np.full((first.samples if shaped is None else 0, nodes), np.nan)
        self.state_sum = np.zeros(len(self.estimates))
        self.probes = np.full((first.rounds, nodes, first.probe), np.nan)
        self.ledgers = [Ledger.blank(one) for one in assignments]
        self.traffic = [Traffic() for _ in assignments]
        self.startup_seconds = 0.0
        self.round_seconds = [0.0] * first.rounds
        self.steps_done = [0] * nodes  # blocks x rounds that each node has been through
        self.private: set[int] = set()  # nodes that kept their readings, and so their states
        self._shaped = shaped
        self._log = log
        self._advance = advance
        self._first_block = first_block
        self._captured: set[Path] = set()
        self._rounds = first.rounds
        self._blocks_due = nodes * first.blocks
        self._blocks_seen: set[tuple[int, int]] = set()

    @property
    def all_blocks_done(self) -> bool:
        """Whether every estimate has arrived."""
        return len(self._blocks_seen) == self._blocks_due

    def event(self, name: str, **fields: Any) -> None:
        """Append a line to the event log. A `node` field holds a label, not an index."""
        self._log({"event": name, **fields})

    def payload(self, node: int, block: int, round_number: int, payload: bytes) -> None:
        """Keep a payload, if the run captures them."""
        if self.capture is None:
            return
        block += self._first_block
        path = self.capture / f"node{node:04d}-round{round_number:04d}-block{block:05d}.bin"
        self._captured.add(path)
        try:
            path.write_bytes(payload)
        except OSError as error:
            raise RunFailedError(f"cannot write to {self.capture}: {error.strerror}") from None

    def abandon(self) -> None:
        """The run is given up for another. Only its ledgers still matter."""
        self.capture = None
        self._log = lambda event: None
        self._advance = lambda steps: None
        for path in self._captured:
            path.unlink(missing_ok=True)

    def round_done(self, node: int, block: int, round_number: int, probe: Floats) -> None:
        """A node has finished that round, and all before it. `probe` may be empty."""
        if len(probe):
            self.probes[round_number, node] = probe
        step = block * self._rounds + round_number + 1
        gained = step - self.steps_done[node]
        if gained > 0:
            self.steps_done[node] = step
            self._advance(gained)

    def block_kept(self, node: int, start: int) -> None:
        """A peer has finished a block, whose estimate it keeps."""
        self._blocks_seen.add((node, start))

    def block_done(self, node: int, start: int, estimate: Floats, state: Floats | None) -> None:
        """A node has finished a block. There is no `state` in a relay plan, or if it is private."""
        if (node, start) in self._blocks_seen:
            return
        self._blocks_seen.add((node, start))
        if self._shaped is not None:
            self._shaped.put(node, start, estimate)
            return
        span = slice(start, start + len(estimate))
        self.estimates[span, node] = estimate
        if state is not None:
            with np.errstate(all="ignore"):
                self.state_sum[span] += state
