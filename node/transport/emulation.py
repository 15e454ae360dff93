"""A slow or lossy link, emulated where frames arrive. No I/O, and the caller brings the clock.

Every copy really crosses the socket, so byte counts are real; its fate is decided afterwards, from
the seed, the link, the frame and the attempt alone, so it is the same in every run.
"""

import struct
from dataclasses import dataclass
from hashlib import sha256

_LEAST_RETRY_SECONDS = 0.005  # so that a link that passes nothing does not keep a core busy


class _Unstated(float):
    """A default value, which its type tells apart from an equal one that a user gave."""


_NO_LOSS = _Unstated(0.0)


@dataclass(frozen=True)
class Link:
    """Seconds, bits a second (None for no limit), and probabilities for each copy of a frame."""

    latency: float = 0.0
    jitter: float = 0.0
    bandwidth: float | None = None
    loss: float = _NO_LOSS
    corruption: float = 0.0

    @property
    def states_loss(self) -> bool:
        """Whether a loss was given. With a radio, a loss of zero differs from none at all."""
        return not isinstance(self.loss, _Unstated)

    @property
    def severed(self) -> bool:
        """Whether no frame can ever get through."""
        return 1 in (self.loss, self.corruption)


class Emulator:
    """One direction of one link."""

    def __init__(self, link: Link, seed: int, sender: int, receiver: int) -> None:
        self.link = link
        self._name = f"{seed} {sender} {receiver}"
        self._busy_until = 0.0

    @property
    def retry_seconds(self) -> float:
        """How long a new request takes to reach the sender."""
        return self.link.latency + _LEAST_RETRY_SECONDS

    def carry(
        self, data: bytes, number: int, attempt: int, now: float
    ) -> tuple[float, bytes | None]:
        """When this copy of frame `number` comes out of the link, and as what (None if lost)."""
        link = self.link
        digest = sha256(f"{self._name} {number} {attempt}".encode()).digest()
        lost, damaged, place, wobble = (word / 2**32 for word in struct.unpack(">4I", digest[:16]))
        self._busy_until = max(self._busy_until, now)
        if link.bandwidth is not None:
            self._busy_until += 8 * len(data) / link.bandwidth
        due = self._busy_until + max(0.0, link.latency + link.jitter * (2 * wobble - 1))
        if lost < link.loss:
            return due, None
        if damaged < link.corruption and data:
            byte, bit = divmod(int(place * 8 * len(data)), 8)
            flipped = data[byte] ^ (1 << bit)
            data = data[:byte] + bytes([flipped]) + data[byte + 1 :]
        return due, data
