"""The messages of the join and link protocols: msgpack `[format, kind, {field: value}]`."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from node import frames
from node.arrays import Floats
from node.errors import MessageError

PROTOCOL_FORMAT = 7
MESSAGE_LIMIT = 1 << 28  # bytes; a socket hangs up on more, rather than try to hold it


@dataclass(frozen=True)
class Join:
    """A node offers itself. It may claim a place by `index` or `label`.

    Its neighbours reach it at `host` and `port`; an empty host is the orchestrator's own.
    `readings` is the length of its own data and `digest` their hash, or None if it wants samples.
    Every one of them is smaller than 2^`exponent`.
    `coder` is its entropy coder's fingerprint. A `peer` is a user's program, and will `Ask`.
    """

    host: str
    port: int
    pid: int
    index: int | None = None
    label: str | None = None
    readings: int | None = None
    digest: bytes | None = None
    exponent: int | None = None
    coder: str = ""
    peer: bool = False


@dataclass(frozen=True)
class Start:
    """An average begins, and any earlier one is over.

    `addresses` and `links` follow the assignment's `senders`. `place` is the index to claim when
    joining again, which stays as it is when other nodes are dropped. With `by_label`, a peer sorts
    its values by their labels. If the call is `shaped`, a peer lays its values out in strips, and
    keeps its estimate to itself.
    """

    assignment: bytes
    place: int
    label: str
    addresses: list[list[Any]]
    links: list[dict[str, Any]]
    capture: bool
    timeout: float
    heartbeat_seconds: float
    report_seconds: float
    by_label: bool = False
    shaped: bool = False


@dataclass(frozen=True)
class Samples:
    """The node may work on its next block. `values` is empty if it has its own readings."""

    values: bytes


@dataclass(frozen=True)
class Moved:
    """A neighbour has started again, at this address."""

    index: int
    host: str
    port: int


@dataclass(frozen=True)
class Ping:
    """The orchestrator is alive."""


@dataclass(frozen=True)
class Dismiss:
    """The node is to leave, with this exit code: 0 done, 2 refused, 3 the run failed."""

    code: int
    reason: str


class Tally(NamedTuple):
    """What one end has seen cross one direction of a link: every copy, and first copies alone."""

    frames: int = 0
    size: int = 0
    first_frames: int = 0
    first_size: int = 0

    def plus(self, size: int, *, first: bool) -> "Tally":
        """With one more copy."""
        if first:
            return Tally(
                self.frames + 1, self.size + size, self.first_frames + 1, self.first_size + size
            )
        return Tally(self.frames + 1, self.size + size, self.first_frames, self.first_size)


@dataclass(frozen=True)
class Report:
    """Where a node stands. Counts and `clock` run from its latest `Start`.

    `rounds` holds `[block, round, clock, probe]` for each `RoundDone` since the last report.
    `sent` holds a `Tally` for each listener, and `arrived` one for each sender.
    `ledger` is None if it has not changed.
    `moving` says that frames have arrived, or are on their way through an emulated link.
    """

    clock: float
    block: int
    round: int
    waiting_for: list[int]
    moving: bool
    rounds: list[list[Any]]
    ledger: dict[str, Any] | None
    sent: list[list[int]]
    arrived: list[list[int]]
    rejected_frames: int
    control_bytes: int
    private_bytes: int | None
    run: bytes = b""


@dataclass(frozen=True)
class Captured:
    """A copy of one payload, if the run captures them."""

    block: int
    round: int
    payload: bytes
    run: bytes = b""


@dataclass(frozen=True)
class Result:
    """A finished block. `state` is None if the node has none, or has its own readings.

    A peer that keeps its estimate sends its `checksum` in its place.
    """

    block: int
    estimate: bytes
    state: bytes | None
    run: bytes = b""


@dataclass(frozen=True)
class Failed:
    """The node cannot run its assignment."""

    reason: str


@dataclass(frozen=True)
class Admitted:
    """A joiner is let in. If it is a peer, so many `calls` have returned in its place before."""

    calls: int


@dataclass(frozen=True)
class Ask:
    """A peer's call: the average of an array of this `shape`, to `mse` or else the plan's target.

    `ticket` is new for each call, and is quoted in all that is said of it. With `is_relative`,
    `mse` is a share of the mean of all nodes' `power`. The rest is as in an `Update`, with `power`
    rounded down.
    """

    ticket: bytes
    shape: list[int]
    mse: float | None
    digest: bytes
    labels: bytes
    order: bytes
    exponent: int
    most_exponent: int
    power: float = 0.0
    is_relative: bool = False
    shapes: list[list[Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Fault:
    """A peer's call that cannot be made. It is numbered like an `Ask`, and fails for all."""

    ticket: bytes
    reason: str
    not_finite: bool = False


@dataclass(frozen=True)
class Waiting:
    """To a peer whose call is held up: a sentence that says by whom."""

    ticket: bytes
    text: str


@dataclass(frozen=True)
class Done:
    """To a peer: all nodes have their estimates. `lost` names those left out of the average.

    `mse` is the call's target. `warnings` are what the user must know before trusting it.
    """

    ticket: bytes
    lost: list[str]
    mse: float
    warnings: list[str]


@dataclass(frozen=True)
class Declined:
    """To a peer: its call cannot be made. The next one starts afresh."""

    ticket: bytes
    reason: str
    not_finite: bool = False  # as in the `Fault` that was the cause


@dataclass(frozen=True)
class Taken:
    """A peer has its `Done` or `Declined`, so whatever is next asked in its place is a new call."""

    ticket: bytes


@dataclass(frozen=True)
class Noted:
    """To a peer: its `Taken` has arrived, so its call may return."""

    ticket: bytes


@dataclass(frozen=True)
class Leave:
    """A peer wants no more averages. `cause` is the exception that made it leave, or empty."""

    cause: str


@dataclass(frozen=True)
class Want:
    """From `receiver` to its neighbour `sender`: send each of these frames once, when it exists."""

    run: bytes
    sender: int
    receiver: int
    numbers: list[int]


FromPeer = Ask | Fault | Taken | Leave
_ToPeer = Waiting | Done | Declined | Noted
_FromNode = Join | Report | Captured | Result | Failed
_ToNode = Admitted | Start | Samples | Moved | Ping | Dismiss
Message = FromPeer | _ToPeer | _FromNode | _ToNode | Want
_KINDS: dict[str, type[Message]] = {kind.__name__.lower(): kind for kind in get_args(Message)}


def pack(message: Message) -> bytes:
    """The bytes that go on the wire."""
    return bytes(msgpack.packb([PROTOCOL_FORMAT, type(message).__name__.lower(), vars(message)]))


def unpack(data: bytes) -> Message:
    """The inverse of `pack`. Any other bytes raise `MessageError`."""
    try:
        version, name, fields = msgpack.unpackb(data)
        if version != PROTOCOL_FORMAT:
            raise MessageError(f"the other end speaks a protocol other than {PROTOCOL_FORMAT}")
        message = _KINDS[name](**fields)
    except MessageError:
        raise
    except (ValueError, TypeError, KeyError):
        raise MessageError("the message is malformed") from None
    for key, types in _field_types(name).items():
        if not isinstance(getattr(message, key), types):
            raise MessageError(f"the field {key!r} has the wrong type")
    return message


def pack_floats(values: Floats) -> bytes:
    """Little-endian doubles, whatever the processor."""
    return np.asarray(values, dtype="<f8").tobytes()


def digest(readings: Floats) -> bytes:
    """Shows whether a node's readings have changed, without sending them."""
    return hashlib.sha256(pack_floats(readings)).digest()


def checksum(estimate: Floats) -> bytes:
    """Shows whether two estimates are the same, without sending them."""
    return frames.checksum(np.ascontiguousarray(estimate, dtype="<f8").data)


def unpack_floats(data: bytes) -> Floats:
    """The inverse of `pack_floats`."""
    return np.frombuffer(data, dtype="<f8")


@cache
def _field_types(kind: str) -> dict[str, tuple[type, ...]]:
    """The outermost type of each field. What is inside a list is its reader's to check."""
    types = {}
    for name, hint in get_type_hints(_KINDS[kind]).items():
        is_optional = type(None) in get_args(hint)
        choices = get_args(hint) if is_optional else (hint,)
        types[name] = tuple(get_origin(choice) or choice for choice in choices)
    return types
