"""ZeroMQ sockets that always use CURVE, never block, and never drop a message unnoticed."""

import contextlib
import itertools
import math
import socket as plain
import struct
import sys
from collections.abc import Iterable, Iterator
from typing import Self, cast

import zmq
from zmq.utils import z85

from node.transport.addresses import Address
from node.transport.secret import Keys
from node.transport.this_process import Owner

Socket = zmq.Socket[bytes]

_CURVE_ALLOWANCE = 1024  # the size limit also meets handshakes, and counts the encryption's bytes
_HAS_MESSAGE = int(zmq.POLLIN)
_BATCH = 256  # a flood on one socket must not starve the others, or the deadlines
HANDSHAKE_SECONDS = 30  # ZeroMQ's default: after that, either end hangs up on the other
_CUT_MILLISECONDS = 6000  # of silence from the other end's kernel, as the keepalives add up to
_UNANSWERED_PROBES = 3  # keepalives, before a connection counts as cut
_MOST_SOCKETS = 16384  # ZeroMQ's own 1023 are too few for a node with hundreds of neighbours
# From Linux's struct tcp_info: retransmissions and probes now unanswered, and the milliseconds
# since data and since an acknowledgement came. Since Linux 5.4 it goes on to the peer's window.
_TCP_INFO = struct.Struct("=2xBB48xII")
_TCP_WINDOW = struct.Struct("=228xI")
# Broken connections are left to the kernel to find. ZeroMQ's own heartbeats also run out when a
# machine is merely busy, and every false alarm would cost resends.
_OPTIONS = {
    zmq.LINGER: 0,
    zmq.SNDHWM: 0,  # the protocols' own windows bound the queues
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 3,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: _UNANSWERED_PROBES,
    zmq.TCP_MAXRT: _CUT_MILLISECONDS,
    zmq.HANDSHAKE_IVL: 1000 * HANDSHAKE_SECONDS,
    zmq.CONNECT_TIMEOUT: 3000,
    zmq.RECONNECT_IVL: 200,
    zmq.BACKLOG: 8192,
}


class Switchboard:
    """Opens a process's sockets, waits on them, and turns away callers without the secret."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys
        self._owner = Owner()
        self.context: zmq.Context[Socket] = zmq.Context()
        self.context.set(zmq.MAX_SOCKETS, _MOST_SOCKETS)
        self.opened: set[Listener | Connection] = set()
        self._gate = self.context.socket(zmq.REP)
        self._gate.bind("inproc://zeromq.zap.01")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._owner.is_this_process:  # a fork has the sockets, but not ZeroMQ's threads
            return
        for opened in list(self.opened):
            opened.close()
        self._gate.close(linger=0)
        self.context.destroy()  # `term` would wait for ever on a socket that was left half made

    def open(self, kind: int, limit: int) -> Socket:
        """A socket that hangs up on a message of more than `limit` bytes."""
        socket = self.context.socket(kind)
        for option, value in _OPTIONS.items():
            socket.set(option, value)
        socket.set(zmq.MAXMSGSIZE, limit + _CURVE_ALLOWANCE)
        return socket

    def wait(self, sockets: Iterable[Socket], seconds: float) -> set[Socket]:
        """Those of `sockets` that have a message, after at most `seconds`."""
        watched = [(socket, zmq.POLLIN) for socket in (self._gate, *sockets)]
        found = zmq.zmq_poll(watched, max(0, math.ceil(1000 * seconds)))
        ready = {cast(Socket, socket) for socket, _ in found}
        if self._gate in ready:
            self._admit()
        return ready

    def _admit(self) -> None:
        """Answer ZeroMQ's authentication requests (RFC 27). Unasked, it would admit any key."""
        for version, request, *_, key in _drain(self._gate):
            known = key == z85.decode(self.keys.client.public)
            status = b"200" if known else b"400"
            self._gate.send_multipart([version, request, status, b"", b"", b""])


class Listener:
    """Accepts connections, and tells them apart by a route that no later connection reuses."""

    def __init__(self, switchboard: Switchboard, address: Address, limit: int) -> None:
        """Raises `OSError` if `address` cannot be bound."""
        self._switchboard = switchboard
        self.socket = switchboard.open(zmq.ROUTER, limit)
        switchboard.opened.add(self)
        self.socket.set(zmq.ROUTER_MANDATORY, 1)
        self.socket.set(zmq.ZAP_DOMAIN, b"meanwire")
        self.socket.set(zmq.CURVE_SERVER, 1)
        self.socket.set(zmq.CURVE_SECRETKEY, switchboard.keys.server.private)
        try:
            self.socket.bind(f"tcp://{address.host}:{address.port or '*'}")
        except zmq.ZMQError as error:
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None
        self.address = Address.parse(self.socket.get_string(zmq.LAST_ENDPOINT))

    def receive(self) -> Iterator[tuple[bytes, bytes]]:
        """The route and the bytes of messages that are here already."""
        return ((parts[0], parts[-1]) for parts in _drain(self.socket))

    def send(self, route: bytes, data: bytes | memoryview) -> bool:
        """Queue `data`, and say whether that connection still exists."""
        try:
            self.socket.send(route, zmq.SNDMORE)
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        self.socket.send(data)
        return True

    def close(self) -> None:
        """Stop listening."""
        self._switchboard.opened.discard(self)
        self.socket.close()


class Connection:
    """One connection to a `Listener`. Once it is `broken`, messages may be missing: make another.

    The kernel also gives up on a listener that merely stops reading, as a suspended one does. A
    `patient` connection outlasts that, and its owner must ask `broken` when it hears nothing.
    """

    _numbers = itertools.count()

    def __init__(
        self, switchboard: Switchboard, address: Address, limit: int, *, patient: bool = False
    ) -> None:
        self._switchboard = switchboard
        self._broken = False
        self.accepted = False
        self.socket = switchboard.open(zmq.DEALER, limit)
        self._descriptor: int | None = None
        events = zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED
        if patient and sys.platform == "linux":
            self.socket.set(zmq.TCP_MAXRT, 0)
            events |= zmq.EVENT_CONNECTED
        name = f"inproc://monitor-{next(self._numbers)}"
        self.monitor = self.socket.get_monitor_socket(events, name)
        switchboard.opened.add(self)
        self.socket.set(zmq.CURVE_SERVERKEY, switchboard.keys.server.public)
        self.socket.set(zmq.CURVE_PUBLICKEY, switchboard.keys.client.public)
        self.socket.set(zmq.CURVE_SECRETKEY, switchboard.keys.client.private)
        self.socket.connect(f"tcp://{address}")

    def broken(self) -> bool:
        """Whether the other end was reached and then lost. Also brings `accepted` up to date."""
        while self.monitor.poll(0):
            # pyzmq's own parser imports asyncio and ssl, which would add 3 MB to every node.
            event, value = struct.unpack("=HI", self.monitor.recv_multipart()[0])
            if event == zmq.EVENT_DISCONNECTED:
                self._broken = True
            elif event == zmq.EVENT_CONNECTED:
                self._descriptor = value
            else:
                self.accepted = True
        if not self._broken and self._descriptor is not None:
            self._broken = _is_cut(self._descriptor)
        return self._broken

    def receive(self) -> Iterator[bytes]:
        """The messages that are here already."""
        return (parts[-1] for parts in _drain(self.socket))

    def send(self, data: bytes) -> None:
        """Queue `data`, also before the connection is made."""
        with contextlib.suppress(zmq.Again):  # ZeroMQ gave up on the peer, as `broken` will say
            self.socket.send(data, zmq.DONTWAIT)

    def close(self) -> None:
        """Hang up."""
        self._switchboard.opened.discard(self)
        self.socket.disable_monitor()  # first, or the I/O thread blocks on a monitor nobody reads
        self.monitor.close(linger=0)
        self.socket.close()


def _is_cut(descriptor: int) -> bool:
    """Whether the other end's kernel has gone quiet. That of a suspended process still answers."""
    try:
        with plain.fromfd(descriptor, plain.AF_INET, plain.SOCK_STREAM) as copy:
            info = copy.getsockopt(plain.IPPROTO_TCP, plain.TCP_INFO, _TCP_WINDOW.size)
        retransmissions, probes, *silences = _TCP_INFO.unpack_from(info)
    except (OSError, struct.error):  # ZeroMQ has just closed it, or an emulator tells too little
        return False
    if min(silences) < _CUT_MILLISECONDS:
        return False
    # A full window is probed ever more rarely, so there silence alone means nothing.
    if len(info) == _TCP_WINDOW.size:
        (window,) = _TCP_WINDOW.unpack(info)
        expects_answer = window > 0
    else:
        expects_answer = retransmissions > 0
    return bool(expects_answer or probes >= _UNANSWERED_PROBES)


def _drain(socket: Socket) -> Iterator[list[bytes]]:
    for _ in range(_BATCH):
        # Asking is several times quicker than the exception of an empty socket.
        if not cast(int, socket.get(zmq.EVENTS)) & _HAS_MESSAGE:
            return
        yield socket.recv_multipart(zmq.DONTWAIT)
