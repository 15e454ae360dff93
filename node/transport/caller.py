"""Where a user's thread meets its node's: requests go one way, and answers the other."""

import contextlib
import socket
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from queue import SimpleQueue
from typing import NamedTuple, cast

from node.errors import AssignmentError
from node.rounds import BlockDone
from node.transport import messages
from node.transport.sockets import Socket
from node.updates.averaging import Averaging
from node.updates.update import Update

_WAKE_BYTES = 4096  # more than can be waiting


class Outcome(NamedTuple):
    """How a call ended. The estimate in `averaging` stands only if the `answer` is `Done`."""

    answer: messages.Done | messages.Declined
    averaging: Averaging | None


@dataclass
class _PendingCall:
    """One call, from when the user makes it until the user is given its outcome."""

    ask: messages.Ask | messages.Fault
    update: Update | None
    averaging: Averaging | None = None  # once the node is working on this call
    is_sent: bool = False
    answer: messages.Done | messages.Declined | None = None


class Caller:
    """Carries a peer's calls from the user's thread to the node's, and their outcomes back.

    The node's thread polls `bell`, which becomes readable when the user's has a request.
    The user's thread reads `news`. For each call, that gets any number of `Waiting` and then an
    `Outcome`. At any time it may get the error that ended the node instead.
    `admitted` is set once the orchestrator has let the node in, or the node has ended.
    """

    def __init__(self) -> None:
        self._ringer, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        self.bell = cast(Socket, self._bell.fileno())  # ZeroMQ polls a descriptor like a socket
        self.news = SimpleQueue[Outcome | messages.Waiting | BaseException]()
        self.admitted = threading.Event()
        self.calls = 0  # that have returned in this node's place, to this process or an earlier one
        self.leaving: messages.Leave | None = None
        self._request: _PendingCall | None = None
        self._sent: Mapping[int, messages.Tally] = {}
        self._earlier_bytes = 0

    @property
    def link_bytes(self) -> int:
        """The bytes of all frames that the node has sent, counted once for each listener."""
        return self._earlier_bytes + sum(tally.size for tally in self._sent.values())

    def count(self, sent: Mapping[int, messages.Tally]) -> None:
        """The node has begun an average, whose frames it will tally in `sent`."""
        self._earlier_bytes = self.link_bytes
        self._sent = sent

    def ask(self, ask: messages.Ask | messages.Fault, update: Update | None) -> None:
        """Make a call, from the user's thread. A `Fault` has no update."""
        self._request = _PendingCall(ask, update)
        self._ring()

    def leave(self, cause: str) -> None:
        """Leave the run, from the user's thread. `cause` is the text of any exception."""
        self.leaving = self.leaving or messages.Leave(cause)
        self._ring()

    def close(self, ending: BaseException) -> None:
        """When the node's thread has ended. An answer that had come by then still stands."""
        self._hand_over()
        self.news.put(ending)
        self.admitted.set()
        self._ringer.close()
        self._bell.close()

    def begin(self, start: messages.Start) -> Averaging:
        """The readings to average, in the order that `start` asks for."""
        request = self._request
        if request is None or request.update is None:
            raise AssignmentError("this peer has not asked for an average")
        request.averaging = Averaging(request.update, shaped=start.shaped, by_label=start.by_label)
        return request.averaging

    def reconnected(self) -> None:
        """The node has joined again, so any pending request must be sent again."""
        request = self._request
        if request:
            request.is_sent = False
        self._ring()

    def requests(self) -> list[messages.Message]:
        """The messages that the node's thread must now send to the orchestrator."""
        with contextlib.suppress(BlockingIOError):
            self._bell.recv(_WAKE_BYTES)
        if self.leaving:
            return [self.leaving]
        request = self._request
        if request is None or request.is_sent:
            return []
        request.is_sent = True
        return [messages.Taken(request.ask.ticket) if request.answer else request.ask]

    def keep(self, done: BlockDone) -> None:
        """Store a block's estimate. The user gets it only later, as a node may yet be dropped."""
        request = self._request
        if request and request.averaging:
            request.averaging.put(done.start, done.estimate)

    def hear(self, message: messages.Message, send: Callable[[messages.Message], None]) -> None:
        """Take in any message from the orchestrator, and answer it through `send` if need be.

        The user gets an answer only when the orchestrator knows that it has arrived. So a program
        that dies after its call has returned is never thought to be a call behind.
        """
        if isinstance(message, messages.Admitted) and not self.admitted.is_set():
            self.calls = message.calls
            self.admitted.set()
        request = self._request
        if request is None or getattr(message, "ticket", None) != request.ask.ticket:
            return
        if isinstance(message, messages.Done | messages.Declined):
            request.answer = message
            send(messages.Taken(message.ticket))
        elif isinstance(message, messages.Noted):
            self._hand_over()
        elif isinstance(message, messages.Waiting):
            self.news.put(message)

    def _hand_over(self) -> None:
        request = self._request
        if request and request.answer:
            self._request = None
            self.calls += 1
            self.news.put(Outcome(request.answer, request.averaging))

    def _ring(self) -> None:
        with contextlib.suppress(OSError):  # the node's thread has ended, and has said why
            self._ringer.send(b"\0")
