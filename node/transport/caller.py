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
    """`bell` wakes the node's thread, which puts what the user must know into `news`.

    That is an `Outcome` for each request, after any number of `Waiting`; or at any time the error
    that ended the node. `admitted` is set once the orchestrator has let the node in, or it ended.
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
        """The frames that the node has sent, with a copy for each listener."""
        return self._earlier_bytes + sum(tally.size for tally in self._sent.values())

    def count(self, sent: Mapping[int, messages.Tally]) -> None:
        """The node has begun an average, whose frames it will tally in `sent`."""
        self._earlier_bytes = self.link_bytes
        self._sent = sent

    def ask(self, ask: messages.Ask | messages.Fault, update: Update | None) -> None:
        """From the user's thread. A `Fault` has no update."""
        self._request = _PendingCall(ask, update)
        self._ring()

    def leave(self, cause: str) -> None:
        """From the user's thread. `cause` is the exception that makes it leave, or empty."""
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
        """Whatever is pending must be said again."""
        request = self._request
        if request:
            request.is_sent = False
        self._ring()

    def requests(self) -> list[messages.Message]:
        """What has not been sent yet."""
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
        """The estimate is held back until all nodes have theirs, as one may yet be dropped."""
        request = self._request
        if request and request.averaging:
            request.averaging.put(done.start, done.estimate)

    def hear(self, message: messages.Message, send: Callable[[messages.Message], None]) -> None:
        """Any message of the orchestrator's. `send` answers it.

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
