"""Hosts and ports, IPv4 only."""

import socket
from typing import NamedTuple

from node.errors import JoinError

LOOPBACK = "127.0.0.1"
EVERY_INTERFACE = "0.0.0.0"
DEFAULT_PORT = 7400
_HIGHEST_PORT = 65535
_GREETING_SECONDS = 3.0  # as long as a connection may take to open


class Address(NamedTuple):
    """Port 0 asks the system for a free one."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int = DEFAULT_PORT) -> "Address":
        """Read HOST or HOST:PORT, with or without tcp:// before it."""
        host, colon, port = text.removeprefix("tcp://").partition(":")
        if not _is_host(host) or (colon and not _is_port(port)):
            raise JoinError(f"{text!r} is not HOST or HOST:PORT, with an IPv4 address or a name")
        return cls(host, int(port) if colon else default_port)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def resolved(self) -> "Address":
        """With a numeric host, as ZeroMQ would wait for ever on a bad name. Raises `OSError`."""
        try:
            return Address(socket.gethostbyname(self.host), self.port)
        except UnicodeError:
            raise OSError("not a valid host name") from None


def _is_host(text: str) -> bool:
    without_punctuation = text.translate(str.maketrans("", "", ".-_"))
    return text.isascii() and without_punctuation.isalnum()


def _is_port(text: str) -> bool:
    is_short = len(text) <= len(str(_HIGHEST_PORT))  # `int` refuses a very long number
    return text.isdecimal() and is_short and int(text) <= _HIGHEST_PORT


def is_own_host(host: str) -> bool:
    """Whether this machine has that numeric address."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((host, 0))
        except OSError:
            return False
    return True


def greets(address: Address) -> bool:
    """Whether what listens at `address` speaks first, as a live ZeroMQ socket always does."""
    try:
        with socket.create_connection(address, _GREETING_SECONDS) as probe:
            return bool(probe.recv(1))
    except OSError:
        return False


def own_host_towards(address: Address) -> str:
    """The local address that traffic to `address` leaves from. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(address)
        return str(probe.getsockname()[0])
