"""ZeroMQ sockets that always use CURVE, never block, and never drop a message unnoticed."""

import contextlib
import itertools
import math
import resource
import sys
from collections.abc import Iterable, Iterator
from typing import Self, cast

import zmq
from zmq.utils import z85

from node.transport.addresses import Address
from node.transport.secret import Keys

Socket = zmq.Socket[bytes]

_CURVE_ALLOWANCE = 1024  # the size limit also meets handshakes, and counts the encryption's bytes
_BATCH = 256  # a flood on one socket must not starve the others, or the deadlines
# Broken connections are left to the kernel to find. ZeroMQ's own heartbeats also run out when a
# machine is merely busy, and every false alarm would cost resends.
_OPTIONS = {
    zmq.LINGER: 0,
    zmq.SNDHWM: 0,  # the protocols' own windows bound the queues
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 3,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 3,
    zmq.TCP_MAXRT: 6000,
    zmq.CONNECT_TIMEOUT: 3000,
    zmq.RECONNECT_IVL: 200,
    zmq.BACKLOG: 8192,
}


def allow_open_files(count: int) -> None:
    """Raise this process's limit on open files toward `count`, as far as it may."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Switchboard:
    """Opens a process's sockets, waits on them, and turns away callers without the secret."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys
        self.context: zmq.Context[Socket] = zmq.Context()
        self.context.set(zmq.MAX_SOCKETS, 16384)
        self.opened: set[Listener | Connection] = set()
        self._gate = self.context.socket(zmq.REP)
        self._gate.bind("inproc://zeromq.zap.01")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for opened in list(self.opened):
            opened.close()
        self._gate.close(linger=0)
        self.context.term()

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
            self._gate.send_multipart(
                [version, request, b"200" if known else b"400", b"", b"", b""]
            )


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
    """One connection to a listener. Once `broken`, messages may be missing: make a new one."""

    _numbers = itertools.count()

    def __init__(self, switchboard: Switchboard, address: Address, limit: int) -> None:
        self._switchboard, self._broken = switchboard, False
        self.accepted = False
        self.socket = switchboard.open(zmq.DEALER, limit)
        self.monitor = self.socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED,
            f"inproc://monitor-{next(self._numbers)}",
        )
        switchboard.opened.add(self)
        self.socket.set(zmq.CURVE_SERVERKEY, switchboard.keys.server.public)
        self.socket.set(zmq.CURVE_PUBLICKEY, switchboard.keys.client.public)
        self.socket.set(zmq.CURVE_SECRETKEY, switchboard.keys.client.private)
        self.socket.connect(f"tcp://{address}")

    def broken(self) -> bool:
        """Whether the other end was reached and then lost. Also brings `accepted` up to date."""
        while self.monitor.poll(0):
            # pyzmq's own parser imports asyncio and ssl, which would add 3 MB to every node.
            event = int.from_bytes(self.monitor.recv_multipart()[0][:2], sys.byteorder)
            if event == zmq.EVENT_DISCONNECTED:
                self._broken = True
            else:
                self.accepted = True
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


def _drain(socket: Socket) -> Iterator[list[bytes]]:
    for _ in range(_BATCH):
        try:
            parts = socket.recv_multipart(zmq.DONTWAIT)
        except zmq.Again:
            return
        yield parts
