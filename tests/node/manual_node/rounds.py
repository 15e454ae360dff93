"""The sections "Assignments", "The rounds", "Frames" and "Streams"."""

import math
import zlib
from copy import deepcopy
from typing import NamedTuple

import msgpack

from tests.node.manual_node import payloads
from tests.node.manual_node.dither import draw_dither
from tests.node.manual_node.held import first_memory
from tests.node.manual_node.message import Coding, Message
from tests.node.manual_node.shaped import tiles_of


class Part(NamedTuple):
    window: int
    first_block: int = 0
    first_sample: int = 0
    after: bytes = b""
    forgotten: tuple = ()


def pack_frame(run, sender, block, round_number, payload):
    body = msgpack.packb([1, run, sender, block, round_number, payload, bytes(4)])[:-4]
    return body + zlib.crc32(body).to_bytes(4, "big")


def cut(samples, length):
    return [samples[start : start + length] for start in range(0, len(samples), length)]


class ManualNode:
    """Give it frames with `receive`, and send those that `work` yields.

    `readings` are the node's whole file. A stream goes on from the `previous` node in this place.

    For tests to look at, `heard` and `forwarded` keep what those payloads decoded to, and
    `forwarding_error` is the most by which forwarding has changed a sample.
    """

    def __init__(self, assignment, readings, previous=None):
        self.assignment = msgpack.unpackb(assignment, use_list=False)
        assert self.assignment["format"] == 6
        self.index = self.assignment["index"]
        self.part = Part(*self.assignment["stream"] or [self.assignment["samples"]])
        self.readings = readings[self.part.first_sample :][: self.assignment["samples"]]
        self.first_memories = self._inherited(previous)
        self.memories = deepcopy(self.first_memories)  # by sender and round
        self.inbox = {}  # payloads, by sender, block and round
        self.block = 0
        self.round = 0
        self.slots = {}
        self.headers = {}  # as last heard in this block, by lattice
        self.payloads = {}  # likewise
        self.estimate = []
        self.heard = []
        self.forwarded = []
        self.forwarding_error = 0.0

    def receive(self, frame):
        version, run, sender, block, round_number, payload, checksum = msgpack.unpackb(frame)
        assert version == 1
        assert run == self.assignment["run"]
        assert checksum == zlib.crc32(frame[:-4]).to_bytes(4, "big")
        self.inbox.setdefault((sender, block, round_number), payload)

    def work(self):
        """Yields a frame and its listeners, or None while it waits for a frame."""
        windows = cut(self.readings, self.part.window)
        blocks = [block for window in windows for block in cut(window, self.assignment["block"])]
        for number, readings in enumerate(blocks):
            self.block = number
            yield from self._work_through(readings)

    def encode(self, values, message, heard_header):
        return payloads.encode(values, message, heard_header)

    def _inherited(self, previous):
        if not self.part.after or previous is None:
            return {}
        if previous.assignment["run"] == self.part.after:
            memories = previous.memories
        else:
            assert previous.part.after == self.part.after
            memories = previous.first_memories
        return {name: one for name, one in memories.items() if name not in self.part.forgotten}

    def _work_through(self, readings):
        self.slots = {0: readings}
        self.headers = {}
        for number, steps in msgpack.unpackb(self.assignment["program"], use_list=False):
            self.round = number
            for kind, *fields in steps:
                if kind == "sum":
                    self._sum(*fields)
                elif kind == "turn":
                    self._turn(readings, *fields)
                elif kind == "send":
                    yield from self._send(*fields)
                else:
                    yield from self._hear(*fields)
        self.estimate += self.slots[1]

    def _sum(self, target, constant, terms):
        total = None if constant is None else [constant] * len(self.slots[0])
        for slot, weight in terms:
            term = [weight * value for value in self.slots[slot]]
            total = term if total is None else [a + b for a, b in zip(total, term, strict=True)]
        self.slots[target] = total

    def _turn(self, readings, start, stop):
        self.estimate += self.slots.pop(1, [])
        first = math.floor(start * len(readings) + 0.5)
        end = math.floor(stop * len(readings) + 0.5)
        self.slots[0] = readings[first:end]

    def _send(self, target, source, coding, listeners, prediction, lattice, copies):
        message = self._message(self.index, coding, prediction, lattice)
        if message.coding.quantizer == "silent":
            return
        is_forwarded = lattice not in (None, (self.index, self.round))
        heard_header = self.headers[lattice] if is_forwarded else None
        values = self.slots[source]
        payload = self.payloads[lattice] if copies else self.encode(values, message, heard_header)
        decoded = payloads.decode(payload, message)
        self.slots[target] = decoded.values
        if is_forwarded:
            self.forwarded.append(decoded)
            for sent, meant in zip(decoded.values, values, strict=True):
                self.forwarding_error = max(self.forwarding_error, abs(sent - meant))
        frame = pack_frame(self.assignment["run"], self.index, self.block, self.round, payload)
        yield frame, listeners

    def _hear(self, target, sender, coding, position, of, prediction, lattice):
        while (sender, self.block, self.round) not in self.inbox:
            yield None
        payload = self.inbox[sender, self.block, self.round]
        decoded = payloads.decode(payload, self._message(sender, coding, prediction, lattice))
        self.slots[target] = decoded.values
        self.headers[lattice] = decoded.header
        self.payloads[lattice] = payload
        self.heard.append(decoded)

    def _message(self, sender, coding, prediction, lattice):
        count = len(self.slots[0])
        first_sender, first_round = lattice or (sender, self.round)
        coding = Coding(*coding)
        is_held = coding.quantizer == "held"
        block = 0 if is_held else self.part.first_block + self.block
        dither = draw_dither(self.assignment["seed"], first_sender, block, first_round, count)
        predicted = [0.0] * count if prediction is None else self.slots[prediction]
        name = (sender, self.round)
        if is_held and name not in self.memories:
            assert not self.part.after or name in self.part.forgotten
            self.memories[name] = first_memory(dither[0], predicted[0], coding.step)
        strips = self.assignment["strips"]
        tiles = tiles_of(strips, len(self.estimate), count) if strips else ()
        memory = self.memories.get(name)
        return Message(coding, dither, predicted, lattice is not None, memory, tiles)
