"""A node's connection to the orchestrator."""

import time
from collections.abc import Iterator

import zmq

from node.errors import EXIT_DONE, ConnectionLostError, RunEndedError
from node.transport import messages
from node.transport.addresses import Address
from node.transport.caller import Caller
from node.transport.sockets import Connection, Socket, Switchboard

_LAST_WORDS_MILLISECONDS = 2000  # for a `Leave` or a `Failed` to get out
_QUIET_SECONDS = 1.0  # while messages come more often than this, the link needs no checking


class Control:
    """Gives up when the orchestrator has been silent for `patience` seconds since `heard`.

    It also carries a `caller`'s requests out, and their answers back.
    """

    def __init__(
        self,
        switchboard: Switchboard,
        address: Address,
        patience: float,
        heard: float,
        caller: Caller | None = None,
    ) -> None:
        self.connection = Connection(switchboard, address, messages.MESSAGE_LIMIT, patient=True)
        self.sockets = [self.connection.socket, self.connection.monitor]
        if caller:
            self.sockets.append(caller.bell)
        self.caller = caller
        self.memory_due = 0.0  # when the node should next measure its memory
        self.patience = patience
        self.heard = heard
        self._address = address
        self._broken = False

    def locate(self, host: str, port: int) -> Address:
        """A neighbour's address. An empty host stands for the orchestrator's."""
        return Address(host or self._address.host, port)

    def send(self, message: messages.Message) -> None:
        """Queue a message."""
        self.connection.send(messages.pack(message))

    def linger(self) -> None:
        """Let what is queued get out before the connection is closed."""
        self.connection.socket.set(zmq.LINGER, _LAST_WORDS_MILLISECONDS)

    def receive(self, ready: set[Socket]) -> Iterator[messages.Message]:
        """The messages that are here. Raises if no more can be expected."""
        if self.caller and self.caller.bell in ready:
            for message in self.caller.requests():
                self.send(message)
                if isinstance(message, messages.Leave):
                    self.linger()
                    yield messages.Dismiss(EXIT_DONE, "this peer has left")
        # A break is noted first and raised last, so that the messages before it are all read.
        if self.connection.monitor in ready or time.monotonic() - self.heard > _QUIET_SECONDS:
            self._broken = self.connection.broken()
        if self._broken or self.connection.socket in ready:
            for data in self.connection.receive():
                self.heard = time.monotonic()
                message = messages.unpack(data)
                if self.caller:
                    self.caller.hear(message, self.send)
                yield message
        # This thread may have been held up since `ready` was found.
        elif time.monotonic() - self.heard > self.patience and not self.connection.socket.poll(0):
            raise self.silence()
        if self._broken:
            raise ConnectionLostError

    def silence(self) -> RunEndedError:
        """The error for when patience has run out."""
        return RunEndedError(
            f"the orchestrator at {self._address} has not answered for {self.patience:g} s"
        )
