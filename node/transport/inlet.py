"""The receiving end of one link: it asks a neighbour for frames, a few ahead of the node.

A frame is asked for again only when a copy is known to be lost or bad, or when the connection
broke. No timer guesses at loss, so a busy machine never causes a resend.
"""

import heapq
import itertools
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from functools import partial

from node.codec.base import LONGEST_SHAPED_BLOCK
from node.errors import FrameError
from node.frames import Frame, frame_limit
from node.rounds import Node
from node.transport import messages
from node.transport.addresses import Address
from node.transport.emulation import Emulator, Link
from node.transport.outlet import NUMBER_BYTES
from node.transport.sockets import Connection, Switchboard

_WINDOW = 16  # frames asked for ahead of the node, which bounds the sockets' queues
_FRAME_LIMIT = NUMBER_BYTES + frame_limit(LONGEST_SHAPED_BLOCK)  # a connection outlasts a run


class Inlet:
    """Pulls the frames of `sender` through an emulated link into `node`.

    It takes over the connection to `address` from `idle`, if there is one.
    """

    def __init__(
        self,
        switchboard: Switchboard,
        node: Node,
        sender: int,
        address: Address,
        link: Link,
        idle: dict[Address, Connection],
    ) -> None:
        assignment = node.assignment
        self.emulated = link != Link()
        self.arrived = messages.Tally()
        self.rejected_frames = 0
        self.control_bytes = 0
        self._switchboard = switchboard
        self._node = node
        self._sender = sender
        self._emulator = Emulator(link, assignment.seed, sender, assignment.index)
        self._rounds = [number for heard, number in assignment.program.hears if heard == sender]
        self._asked = 0  # how many of the frames that the node needs have been asked for
        self._awaited: set[int] = set()  # asked for, and no copy has come off the socket since
        self._failures = Counter[int]()
        self._suspect: set[int] = set()  # bad as sent, so that trying again is not progress
        # A heap of when each is due, a tie-breaker, its frame's number, and what to do.
        self._timers: list[tuple[float, int, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        self._moved = False
        self._connect(address, idle.pop(address, None))

    @property
    def next_due(self) -> float:
        """When `advance` next has something to do."""
        return self._timers[0][0] if self._timers else math.inf

    def moving(self) -> bool:
        """Whether frames that can get through are, or since the last call were, on their way."""
        moved = self._moved
        self._moved = False
        in_flight = any(number not in self._suspect for _, _, number, _ in self._timers)
        return (moved or in_flight) and not self._emulator.link.severed

    def move(self, address: Address) -> None:
        """Start a new connection, and ask again for what the old one still owed."""
        self.connection.close()
        self._connect(address)

    def release(self, idle: dict[Address, Connection]) -> None:
        """Leave the connection in `idle` for the next run, unless a frame may still come."""
        if self._awaited or self._address in idle or self.connection.broken():
            self.connection.close()
        else:
            idle[self._address] = self.connection

    def repair(self) -> None:
        """Replace the connection if it has broken."""
        if self.connection.broken():
            self.move(self._address)

    def ask_ahead(self) -> None:
        """Top up the window once half of it is used, which keeps requests few."""
        node = self._node
        rounds = self._rounds
        used = node.block * len(rounds) + bisect_left(rounds, node.round)
        limit = min(used + _WINDOW, node.assignment.blocks * len(rounds))
        if self._asked < limit and self._asked - used <= _WINDOW // 2:
            places = (divmod(count, len(rounds)) for count in range(self._asked, limit))
            self._ask([self._number(block, rounds[place]) for block, place in places])
            self._asked = limit

    def collect(self, now: float) -> None:
        """Take what has come off the socket into the emulated link."""
        for data in self.connection.receive():
            number = int.from_bytes(data[:NUMBER_BYTES], "big")
            frame = data[NUMBER_BYTES:]
            if number not in self._awaited:
                self.rejected_frames += 1
                continue
            self._awaited.remove(number)
            self._moved |= number not in self._suspect
            attempt = self._failures[number]
            self.arrived = self.arrived.plus(len(frame), first=not attempt)
            if not self.emulated:
                self._deliver(number, frame, True, now)
                continue
            due, carried = self._emulator.carry(frame, number, attempt, now)
            self._at(due, number, partial(self._deliver, number, carried, carried is frame))

    def advance(self, now: float) -> None:
        """Hand the node the frames that are due, and repeat the requests that are."""
        while self.next_due <= now:
            due, _, _, action = heapq.heappop(self._timers)
            action(due)

    def refuse(self, frame: Frame, now: float) -> None:
        """The payload of a frame that looked intact did not decode."""
        number = self._number(frame.block, frame.round)
        self.rejected_frames += 1
        self._suspect.add(number)
        self._retry(number, now)

    def _deliver(self, number: int, data: bytes | None, as_sent: bool, now: float) -> None:
        if data is not None:
            if self._is_accepted(number, data):
                return
            self.rejected_frames += 1
            if as_sent:
                self._suspect.add(number)
        self._retry(number, now)

    def _is_accepted(self, number: int, data: bytes) -> bool:
        try:
            frame = self._node.receive(data)
        except FrameError:
            return False
        return frame.sender == self._sender and self._number(frame.block, frame.round) == number

    def _retry(self, number: int, now: float) -> None:
        self._failures[number] += 1
        self._at(now + self._emulator.retry_seconds, number, lambda now: self._ask([number]))

    def _at(self, due: float, number: int, action: Callable[[float], None]) -> None:
        heapq.heappush(self._timers, (due, next(self._order), number, action))

    def _number(self, block: int, round_number: int) -> int:
        """How many frames the sender broadcasts before that round."""
        hear = self._node.assignment.program.hears[self._sender, round_number]
        return block * hear.of + hear.position

    def _connect(self, address: Address, existing: Connection | None = None) -> None:
        self._address = address
        self.connection = existing or Connection(self._switchboard, address, _FRAME_LIMIT)
        if self._awaited:
            self._ask(sorted(self._awaited))

    def _ask(self, numbers: list[int]) -> None:
        assignment = self._node.assignment
        data = messages.pack(messages.Want(assignment.run, self._sender, assignment.index, numbers))
        self._awaited.update(numbers)
        self.connection.send(data)
        self.control_bytes += len(data)
