"""The round logic of one node, with no I/O in it: frames in, events out.

Invariants:

- The result depends only on the assignment, the samples and the first valid frame for each
  (sender, block, round). Arrival order, repeats and rejected frames leave no trace. So a node
  that starts again and hears the same frames sends the same bytes.
- In a stream, the bytes also depend on what the previous assignment left in memory. The estimates
  never do.
- Sums run in the order of their terms, one multiplication and one addition at a time, never
  through BLAS, so every backend and processor rounds alike.
- A node works on from what its payload decodes to, as its listeners do.
- A slot is freed after its last use, so working memory is a few blocks, whatever the length.
"""

import math
import operator
from collections.abc import Generator, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from node import codec
from node.arrays import Floats
from node.assignment import Assignment
from node.codec.base import SILENT, Context
from node.codec.dither import Dither
from node.codec.quantizers import CODECS, held
from node.codec.shapes.tiles import Shape, Tiling
from node.errors import AssignmentError, FrameError, PayloadError
from node.frames import Frame, frame_limit
from node.ledger import Ledger
from node.memories import Memories
from node.program import ESTIMATE, STATE, Hear, Lattice, Send, Sum, Turn


class Broadcast(NamedTuple):
    """Send `data`, which is `frame` packed, to `listeners`."""

    frame: Frame
    data: bytes
    listeners: tuple[int, ...]


class RoundDone(NamedTuple):
    """A block is through `round` and all before it. `probe` is the state's head, in block 0.

    A held stream's blocks are short and many, so it has this event only for their last round.
    """

    block: int
    round: int
    probe: Floats


class BlockDone(NamedTuple):
    """The estimate and any final state of the samples from `start` on."""

    start: int
    estimate: Floats
    state: Floats | None


class Rejected(NamedTuple):
    """An intact frame held a payload that does not decode. The node waits for another copy."""

    frame: Frame


Event = Broadcast | RoundDone | BlockDone | Rejected


class SampleSource(Protocol):
    """An array, or a stream that hands over each block once, in order, when it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, span: slice, /) -> Floats: ...


class Node:
    """Runs one assignment. Feed it frames with `receive`, and act on what `events` yields.

    A stream goes on from the `previous` node in this place.
    """

    def __init__(
        self, assignment: Assignment, samples: SampleSource, previous: "Node | None" = None
    ) -> None:
        if samples.shape != (assignment.samples,):
            count = math.prod(samples.shape)
            raise AssignmentError(
                f"the run has {assignment.samples} samples a node, but this one has {count}"
            )
        unknown = {one.quantizer for one in assignment.program.codings} - {*CODECS, SILENT}
        if unknown:
            raise AssignmentError(f"this node has no quantizer called {min(unknown)!r}")
        self._is_held = assignment.program.is_held
        self.assignment = assignment
        self.ledger = Ledger.blank(assignment)
        self.block = 0
        self.round = 0
        self._samples = samples
        self._blocks = assignment.blocks
        earlier = previous._memories.by_run(previous.done) if previous else {}
        self._memories: Memories = Memories(assignment, earlier)
        self._expiring = assignment.program.expiring
        # A round in which this node has no work is done as soon as those before it are.
        self._ends = [*(one.number - 1 for one in assignment.program), assignment.rounds - 1]
        self._slots: dict[int, Floats] = {}
        self._tiling = Tiling(assignment.strips)
        self._tiles: list[Shape] = []  # of the block, or of its present turn
        self._heard: dict[Lattice, codec.Encoded] = {}  # the last message on each, in this block
        self._inbox: dict[tuple[int, int, int], tuple[Frame, int]] = {}
        self._decoded_up_to = dict.fromkeys(assignment.program.senders, (-1, -1))
        self._work = self._run()

    @property
    def done(self) -> bool:
        """Whether every block has been through every round."""
        return self.block == self._blocks

    @property
    def waiting_for(self) -> list[int]:
        """The senders whose frame for the current block and round has not arrived."""
        return [
            sender
            for sender in self.assignment.program.senders
            if (sender, self.round) in self.assignment.program.hears
            and not (self.done or self._holds(sender, self.block, self.round))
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
        if (frame.sender, frame.round) not in assignment.program.hears:
            raise FrameError("this node listens to no such message")
        if not 0 <= frame.block < self._blocks:
            raise FrameError("the run has no such block")
        if not self._holds(frame.sender, frame.block, frame.round):
            self._inbox[frame.sender, frame.block, frame.round] = frame, len(data)
        return frame

    def events(self) -> Iterator[Event]:
        """Work until a frame is missing or all is done. A caller may stop early and call again."""
        # A held stream's sums cannot overflow, since readings that large are refused.
        return iter(self._work.__next__ if self._is_held else self._next_quietly, None)

    def close(self) -> None:
        """Stop for good. The coroutine refers back to this node, and would keep it in memory."""
        self._work.close()

    def _next_quietly(self) -> Event | None:
        with np.errstate(all="ignore"):  # a state that overflows is the audit's to report
            return next(self._work, None)

    def _holds(self, sender: int, block: int, round_number: int) -> bool:
        decoded = (block, round_number) <= self._decoded_up_to[sender]
        return decoded or (sender, block, round_number) in self._inbox

    def _run(self) -> Generator[Event | None, None, None]:
        """The whole run, as a coroutine that yields None while it waits."""
        while not self.done:
            span = self.assignment.span(self.block)
            self._slots = {STATE: np.array(self._samples[span], dtype=np.float64)}
            self._cut_tiles(span.start, span.stop)
            yield from self._run_block(span.start)
            self._heard.clear()
            self.block += 1
            self.round = 0
            yield self._block_done(span.start)

    def _cut_tiles(self, start: int, stop: int) -> None:
        if self.assignment.strips:
            self._tiles = self._tiling.shapes(start, stop)

    def _block_done(self, start: int) -> BlockDone:
        state = self._slots.pop(STATE)
        estimate = self._slots.pop(ESTIMATE)
        return BlockDone(start, estimate, state if self.assignment.has_state else None)

    def _run_block(self, start: int) -> Generator[Event | None, None, None]:
        """Take the readings in `STATE` through every round, and leave the answer in `ESTIMATE`."""
        assignment = self.assignment
        program = assignment.program
        slots = self._slots
        count = len(slots[STATE])
        readings = slots[STATE] if program.takes_turns else None
        earlier_turns: list[Floats] = []
        expiring = iter(self._expiring)
        sent = 0
        heard = 0
        probe = assignment.probe if self.block == 0 else 0
        ends = self._ends
        if ends[0] >= 0 and not self._is_held:
            yield RoundDone(self.block, ends[0], np.empty(0))
        for (number, steps), end in zip(program, ends[1:], strict=True):
            self.round = number
            for step in steps:
                if isinstance(step, Sum):
                    slots[step.target] = _add_up(step, slots, count)
                elif isinstance(step, Send):
                    if broadcast := self._send(step, sent):
                        yield broadcast
                    sent += 1
                elif isinstance(step, Turn):
                    assert readings is not None
                    if ESTIMATE in slots:
                        earlier_turns.append(slots.pop(ESTIMATE))
                    first = math.floor(step.start * len(readings) + 0.5)
                    last = math.floor(step.stop * len(readings) + 0.5)
                    slots[STATE] = readings[first:last]
                    count = last - first
                    self._cut_tiles(start + first, start + last)
                else:
                    awaited = step.sender, self.block, number
                    while True:
                        if awaited not in self._inbox:
                            yield None
                        elif rejected := self._hear(step, heard, count, *self._inbox.pop(awaited)):
                            yield rejected
                        else:
                            break
                    heard += 1
                for slot in next(expiring):
                    slots.pop(slot, None)
            if end == ends[-1] or not self._is_held:
                yield RoundDone(self.block, end, slots[STATE][:probe].copy())
        if earlier_turns:
            slots[ESTIMATE] = np.concatenate([*earlier_turns, slots[ESTIMATE]])

    def _send(self, send: Send, entry: int) -> Broadcast | None:
        assignment = self.assignment
        ledger = self.ledger
        values = self._slots[send.source]
        if self._is_held:
            payload = self._encode_held(send, values)
            errors = map(operator.sub, values.tolist(), self._slots[send.target].tolist())
            ledger.largest_errors[entry] = max(ledger.largest_errors[entry], *map(abs, errors))
        else:
            ledger.residual_squares[entry] += float((values * values).sum())
            if send.coding.quantizer == SILENT:
                return None
            if send.copies and send.lattice:
                encoded = self._heard[send.lattice]
            else:
                encoded = codec.encode(values, self._context(assignment.index, send))
            self._slots[send.target] = encoded.values
            payload = encoded.payload
        frame = Frame(assignment.run, assignment.index, self.block, self.round, payload)
        data = frame.pack()
        ledger.frame_bytes[entry] += len(data)
        ledger.payload_sizes[entry].append(len(payload))
        return Broadcast(frame, data, send.listeners)

    def _encode_held(self, send: Send, values: Floats) -> bytes:
        """The payload of a held message. Nearly all are empty, and those skip the coder."""
        message = self.assignment.index, self.round
        memory = self._memories.latest.get(message)
        if memory and held.is_still(values, send.coding, memory):
            payload = b""
            rounded, memory = held.silence(len(values), send.coding, memory)
        else:
            payload, rounded, _, memory = codec.encode(values, self._context(message[0], send))
        self._slots[send.target] = rounded
        self._memories.latest[message] = memory
        return payload

    def _hear(self, hear: Hear, entry: int, count: int, frame: Frame, size: int) -> Rejected | None:
        message = hear.sender, self.round
        memory = self._memories.latest.get(message)
        if memory and not frame.payload:
            values, memory = held.silence(count, hear.coding, memory)
        else:
            try:
                decoded = codec.decode(frame.payload, count, self._context(hear.sender, hear))
            except PayloadError:
                return Rejected(frame)
            values, layout, memory = decoded
            if hear.lattice:
                self._heard[hear.lattice] = codec.Encoded(frame.payload, values, layout)
        self._slots[hear.target] = values
        self._memories.latest[message] = memory
        self._decoded_up_to[hear.sender] = self.block, self.round
        ledger = self.ledger
        ledger.heard_frame_bytes[entry] += size
        if frame.payload:
            ledger.heard_payloads[entry] += 1
            ledger.heard_payload_bytes[entry] += len(frame.payload)
        return None

    def _context(self, sender: int, step: Send | Hear) -> Context:
        """Messages on one lattice all use the dither of the first. A held dither is block 0's."""
        own = Lattice(sender, self.round)
        first = step.lattice or own
        heard = self._heard.get(first)
        block = 0 if self._is_held else self.assignment.first_block + self.block
        return Context(
            coding=step.coding,
            dither=Dither(self.assignment.seed, first.sender, block, first.round),
            prediction=None if step.prediction is None else self._slots[step.prediction],
            on_lattice=step.lattice is not None,
            forwarded=first != own,
            layout=heard.layout if heard else None,
            memory=self._memories.latest.get(own),
            tiles=self._tiles,
        )


def _add_up(step: Sum, slots: dict[int, Floats], count: int) -> Floats:
    """The sum, always in a new array, since an event may still refer to the slot's old one."""
    if count == 1:  # Python rounds as numpy does, and is much quicker on one value
        one = -0.0 if step.constant is None else step.constant  # -0 leaves any first term as it is
        for slot, weight in step.terms:
            one += weight * slots[slot].item()
        return np.array((one,), dtype=np.float64)
    terms = iter(step.terms)
    if step.constant is None:
        slot, weight = next(terms)
        total = weight * slots[slot]
    else:
        total = np.full(count, step.constant, dtype=np.float64)
    for slot, weight in terms:
        total += slots[slot] if weight == 1 else weight * slots[slot]
    return total
