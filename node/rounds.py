"""The round logic of one node, with no I/O in it: frames in, events out.

Invariants:

- The result depends only on the assignment, the samples and the first valid frame for each
  (sender, block, round). Arrival order, repeats and rejected frames leave no trace. So a node
  that starts again and hears the same frames sends the same bytes.
- Sums run over the peers in ascending order, one multiplication and one addition at a time, never
  through BLAS, so every backend and processor rounds alike.
- A node updates from what its payload decodes to, as its neighbours do; that keeps the average.
- Working memory is one block times the peers times the predictor order, whatever the length.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from node import quantizers
from node.arrays import Floats
from node.assignment import SILENT, Assignment, Coding
from node.dither import Dither
from node.errors import AssignmentError, FrameError, PayloadError
from node.frames import Frame, frame_limit
from node.ledger import Ledger


@dataclass(frozen=True)
class Broadcast:
    """Send `data`, which is `frame` packed, to every neighbour."""

    frame: Frame
    data: bytes


@dataclass(frozen=True)
class RoundDone:
    """One block has been through one round. `probe` is the head of the state, in block 0."""

    block: int
    round: int
    probe: Floats


@dataclass(frozen=True)
class BlockDone:
    """The estimate and the final state of the samples from `start` on."""

    start: int
    estimate: Floats
    state: Floats


@dataclass(frozen=True)
class Rejected:
    """An intact frame held a payload that does not decode. The node waits for another copy."""

    frame: Frame
    reason: str


Event = Broadcast | RoundDone | BlockDone | Rejected


class Samples(Protocol):
    """An array, or a stream that hands over each block once, in order, when it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, span: slice, /) -> Floats: ...


class Node:
    """Feed it frames with `receive`, and act on what `events` yields."""

    def __init__(self, assignment: Assignment, samples: Samples) -> None:
        if samples.shape != (assignment.samples,):
            count = math.prod(samples.shape)
            raise AssignmentError(
                f"the run has {assignment.samples} samples a node, but this one has {count}"
            )
        named = {coding.quantizer for row in assignment.rows for coding in row.codings}
        if unknown := named - {*quantizers.QUANTIZERS, SILENT}:
            raise AssignmentError(f"this node has no quantizer called {min(unknown)!r}")
        self.assignment = assignment
        self.ledger = Ledger.blank(len(assignment.rows), len(assignment.neighbours))
        self.block = 0
        self.round = 0
        self._samples = samples
        self._inbox: dict[tuple[int, int, int], tuple[Frame, int]] = {}
        self._decoded_up_to = dict.fromkeys(assignment.neighbours, (-1, -1))
        self._work = self._run()

    @property
    def done(self) -> bool:
        """Whether every block has been through every round."""
        return self.block == self.assignment.blocks

    @property
    def waiting_for(self) -> list[int]:
        """The neighbours whose frame for the current block and round has not arrived."""
        if self.done or not self.assignment.rows:
            return []
        return [
            peer
            for peer in self.assignment.neighbours
            if self.assignment.sends(peer, self.round)
            and not self._holds(peer, self.block, self.round)
        ]

    def receive(self, data: bytes) -> Frame:
        """Keep a neighbour's frame until it is needed, unless it is a repeat, and return it.

        Raises `FrameError`, and changes nothing, if the frame is damaged or has no place here.
        """
        assignment = self.assignment
        if len(data) > frame_limit(assignment.block):
            raise FrameError("the frame is larger than any this run can send")
        frame = Frame.unpack(data)
        if frame.run != assignment.run:
            raise FrameError("the frame belongs to another run")
        if frame.sender not in self._decoded_up_to:
            raise FrameError("the frame is not from a neighbour")
        if not (
            0 <= frame.block < assignment.blocks
            and 0 <= frame.round < len(assignment.rows)
            and assignment.sends(frame.sender, frame.round)
        ):
            raise FrameError("the schedule has no such message")
        if not self._holds(frame.sender, frame.block, frame.round):
            self._inbox[frame.sender, frame.block, frame.round] = frame, len(data)
        return frame

    def events(self) -> Iterator[Event]:
        """Work until a frame is missing or all is done. A caller may stop early and call again."""
        while True:
            with np.errstate(all="ignore"):  # a state that overflows is the audit's to report
                event = next(self._work, None)
            if event is None:
                return
            yield event

    def _holds(self, sender: int, block: int, round_number: int) -> bool:
        decoded = (block, round_number) <= self._decoded_up_to[sender]
        return decoded or (sender, block, round_number) in self._inbox

    def _run(self) -> Iterator[Event | None]:
        """The whole run, as a coroutine that yields None while it waits."""
        assignment = self.assignment
        own = assignment.peers.index(assignment.index)
        orders = [
            max((len(row.codings[slot].predictor) for row in assignment.rows), default=0)
            for slot in range(len(assignment.peers))
        ]
        for start in range(0, assignment.samples, assignment.block):
            state = np.array(self._samples[start : start + assignment.block], dtype=np.float64)
            estimate = assignment.initial_weight * state + assignment.constant
            histories = [deque[Floats](maxlen=order) for order in orders]
            for self.round, row in enumerate(assignment.rows):
                own_prediction = _predict(row.codings[own], histories[own], len(state))
                own_news = yield from self._speak(row.codings[own], state - own_prediction)
                state *= row.keep
                for slot, peer in enumerate(assignment.peers):
                    coding = row.codings[slot]
                    if slot == own:
                        prediction, news = own_prediction, own_news
                    else:
                        news = yield from self._listen(peer, coding, len(state))
                        prediction = _predict(coding, histories[slot], len(state))
                    heard = prediction + news
                    histories[slot].append(heard)
                    if row.mix[slot]:
                        trusted = heard if coding.gain == 1 else prediction + coding.gain * news
                        state += row.mix[slot] * trusted
                    if row.readout[slot]:
                        estimate += row.readout[slot] * heard
                probe = assignment.probe if self.block == 0 else 0
                yield RoundDone(self.block, self.round, state[:probe].copy())
            if assignment.final_weight:
                estimate += assignment.final_weight * state
            self.block, self.round = self.block + 1, 0
            yield BlockDone(start, estimate, state)

    def _speak(self, coding: Coding, residual: Floats) -> Generator[Event, None, Floats]:
        """Broadcast `residual`, and return what the neighbours will make of it."""
        assignment, ledger = self.assignment, self.ledger
        ledger.residual_squares[self.round] += float((residual * residual).sum())
        if coding.silent:
            return np.zeros(len(residual))
        payload, decoded = quantizers.encode(residual, coding, self._dither(assignment.index))
        frame = Frame(assignment.run, assignment.index, self.block, self.round, payload)
        data = frame.pack()
        ledger.payload_bytes[self.round] += len(payload)
        ledger.frame_bytes[self.round] += len(data)
        yield Broadcast(frame, data)
        return decoded

    def _listen(
        self, peer: int, coding: Coding, count: int
    ) -> Generator[Event | None, None, Floats]:
        """Wait for `peer`'s frame and decode it."""
        if coding.silent:
            return np.zeros(count)
        while True:
            held = self._inbox.pop((peer, self.block, self.round), None)
            if held is None:
                yield None
                continue
            frame, size = held
            try:
                decoded = quantizers.decode(frame.payload, count, coding, self._dither(peer))
            except PayloadError as error:
                yield Rejected(frame, str(error))
                continue
            self._decoded_up_to[peer] = self.block, self.round
            slot = self.assignment.neighbours.index(peer)
            self.ledger.heard_payload_bytes[slot][self.round] += len(frame.payload)
            self.ledger.heard_frame_bytes[slot][self.round] += size
            return decoded

    def _dither(self, sender: int) -> Dither:
        return Dither(self.assignment.seed, sender, self.block, self.round)


def _predict(coding: Coding, history: Sequence[Floats], count: int) -> Floats:
    prediction = np.full(count, coding.offset, dtype=np.float64)
    for age, weight in enumerate(coding.predictor, -len(coding.predictor)):
        if weight:
            prediction += weight * history[age]
    return prediction
