"""The sending end of a node's links: it keeps every frame, and sends one only when asked for it.

So nothing is lost at start-up, and a neighbour that starts again can ask for everything anew.
"""

import mmap
from collections import defaultdict

from node.assignment import Assignment
from node.codec.base import SILENT
from node.errors import MessageError
from node.transport import messages
from node.transport.sockets import Listener

NUMBER_BYTES = 4  # of a frame's number, which is sent before it
REQUEST_LIMIT = 4096  # bytes of a `Want`, which are ample for a window of numbers
_ROOM_BYTES = 1 << 20  # mapped at a time, so that small frames share a mapping
_MOST_EARLY = 4  # early requests kept for a listener, which soon stops to await answers


class Outlet:
    """Frames are numbered from 0 in the order in which the node broadcasts them."""

    def __init__(self, listener: Listener, assignment: Assignment) -> None:
        self.listener = listener
        self.sent = dict.fromkeys(assignment.program.listeners, messages.Tally())
        self.control_bytes = 0
        self._assignment = assignment
        self._listeners = [
            set(one.listeners)
            for one in assignment.program.sends.values()
            if one.coding.quantizer != SILENT
        ]
        self._frames: list[memoryview] = []
        self._room = memoryview(b"")
        self._highest_sent = dict.fromkeys(assignment.program.listeners, -1)
        self._wanted: defaultdict[int, set[tuple[bytes, int]]] = defaultdict(set)
        # A listener may start the next run first. Its requests are kept for that run's outlet.
        self.early: dict[bytes, list[messages.Want]] = {}

    def publish(self, frame: bytes) -> None:
        """Keep the node's next frame, and send it to those who have asked already."""
        number = len(self._frames)
        self._keep(number.to_bytes(NUMBER_BYTES, "big") + frame)
        for route, receiver in self._wanted.pop(number, ()):
            self._send(route, receiver, number)

    def serve(self) -> None:
        """Answer the requests that have arrived, and ignore whatever is not one."""
        for route, data in self.listener.receive():
            try:
                want = messages.unpack(data)
            except MessageError:
                continue
            if isinstance(want, messages.Want):
                self.answer(route, want)

    def answer(self, route: bytes, want: messages.Want) -> None:
        """Send each frame now, or when it exists."""
        if want.run != self._assignment.run:
            wants = [*self.early.get(route, ()), want]
            self.early[route] = wants[-_MOST_EARLY:]
        elif want.sender == self._assignment.index and all(
            self._is_for(want.receiver, number) for number in want.numbers
        ):
            for number in want.numbers:
                if number < len(self._frames):
                    self._send(route, want.receiver, number)
                else:
                    self._wanted[number].add((route, want.receiver))

    def _is_for(self, receiver: int, number: object) -> bool:
        count = len(self._listeners)
        if not (isinstance(number, int) and 0 <= number < self._assignment.blocks * count):
            return False
        return receiver in self._listeners[number % count]

    def _keep(self, data: bytes) -> None:
        """Store a frame outside the heap, which long-lived frames would fragment."""
        if len(data) > len(self._room):
            size = max(len(data), _ROOM_BYTES)
            self._room = memoryview(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE))
        kept = self._room[: len(data)]
        self._room = self._room[len(data) :]
        kept[:] = data
        self._frames.append(kept)

    def _send(self, route: bytes, receiver: int, number: int) -> None:
        data = self._frames[number]
        if self.listener.send(route, data):
            first = number > self._highest_sent[receiver]
            self._highest_sent[receiver] = max(number, self._highest_sent[receiver])
            self.sent[receiver] = self.sent[receiver].plus(len(data) - NUMBER_BYTES, first=first)
            self.control_bytes += NUMBER_BYTES
