"""The envelope around a payload: one msgpack array that ends in its own checksum.

    [format, run, sender, block, round, payload, CRC-32 of every byte before these four]

A range decoder turns a flipped bit into wrong symbols without complaint, hence the checksum.
"""

import zlib
from typing import NamedTuple

import msgpack

from node.errors import FrameError

FRAME_FORMAT = 1
CHECKSUM_BYTES = 4
_FIELD_TYPES = (bytes, int, int, int, bytes, bytes)


class Frame(NamedTuple):
    """One node's broadcast for one block and round."""

    run: bytes
    sender: int
    block: int
    round: int
    payload: bytes

    def pack(self) -> bytes:
        """The bytes that go on the wire."""
        fields = (FRAME_FORMAT, *self, bytes(CHECKSUM_BYTES))
        body: bytes = msgpack.packb(fields)[:-CHECKSUM_BYTES]
        return body + checksum(body)

    @classmethod
    def unpack(cls, data: bytes) -> "Frame":
        """The inverse of `pack`. Any other bytes raise `FrameError`."""
        if checksum(data[:-CHECKSUM_BYTES]) != data[-CHECKSUM_BYTES:]:
            raise FrameError("the frame's checksum is wrong")
        try:
            version, *fields = msgpack.unpackb(data, max_array_len=16, max_map_len=0)
        except (ValueError, TypeError):
            raise FrameError("the frame is not a msgpack array") from None
        if version != FRAME_FORMAT:
            raise FrameError(f"the frame is not of format {FRAME_FORMAT}")
        if tuple(map(type, fields)) != _FIELD_TYPES:
            raise FrameError("the frame has the wrong fields")
        return cls(*fields[:-1])


def frame_limit(block: int) -> int:
    """A size no honest frame exceeds: a sample costs at most a symbol, an index and a float."""
    return 24 * block + 256


def checksum(body: bytes | memoryview) -> bytes:
    """The big-endian CRC-32."""
    return zlib.crc32(body).to_bytes(CHECKSUM_BYTES, "big")
