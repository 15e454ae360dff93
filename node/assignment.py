"""What one node is given for one average: its program, the vector's length and the seed."""

from dataclasses import dataclass
from typing import NamedTuple

import msgpack

from node.errors import AssignmentError
from node.program import Program, unpack_program

ASSIGNMENT_FORMAT = 6


class StreamPart(NamedTuple):
    """Where an assignment's samples stand in a stream. No block holds samples of two windows.

    Each message goes on from what it remembered at the end of the run called `after`. It begins
    afresh if that is empty, and so do those in `forgotten`, which are named by sender and round.
    """

    window: int
    first_block: int = 0  # the blocks in earlier parts, so that this part's dither is new
    first_sample: int = 0  # the samples in earlier parts, which a node skips in its own file
    after: bytes = b""
    forgotten: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Assignment:
    """Everything one node needs besides its samples.

    The vector goes through all `rounds` rounds `block` samples at a time. If `has_state`, the
    program changes `STATE`, and the node reports it: the first `probe` samples after every round,
    and all of it at the end. `strips` are the shapes of the matrices that the samples fill, which
    only the shaped quantizer needs.
    """

    run: bytes
    index: int
    seed: int
    samples: int
    block: int
    rounds: int
    program: Program
    has_state: bool = True
    probe: int = 0
    stream: StreamPart | None = None
    strips: tuple[tuple[int, int], ...] = ()

    def __post_init__(self) -> None:
        if min(self.samples, self.block, self.window) < 1:
            raise AssignmentError("the sample count, block size and window must be at least 1")
        if not 0 <= self.probe <= min(self.samples, self.block):
            raise AssignmentError("the probe must fit in the first block")
        if self.strips or self.program.is_shaped:
            sizes = [rows * columns for rows, columns in self.strips if min(rows, columns) > 0]
            if len(sizes) < len(self.strips) or sum(sizes) != self.samples:
                raise AssignmentError("the strips must hold every sample, and none may be empty")
        numbers = [one.number for one in self.program]
        in_range = {number for number in numbers if 0 <= number < self.rounds}
        if not numbers or numbers != sorted(in_range):
            raise AssignmentError(f"the program needs ascending rounds below {self.rounds}")

    @property
    def window(self) -> int:
        """The samples that are cut into blocks together. Outside a stream, that is all of them."""
        return self.stream.window if self.stream else self.samples

    @property
    def windows(self) -> int:
        """The number of windows, of which the last may be short."""
        return _divide_up(self.samples, self.window)

    @property
    def blocks(self) -> int:
        """The number of blocks."""
        whole, rest = divmod(self.samples, self.window)
        return whole * _divide_up(self.window, self.block) + _divide_up(rest, self.block)

    @property
    def first_block(self) -> int:
        """What is added to a block's number wherever that seeds a random draw."""
        return self.stream.first_block if self.stream else 0

    def span(self, block: int) -> slice:
        """The samples of the block with this number."""
        window, place = divmod(block, _divide_up(self.window, self.block))
        start = window * self.window + place * self.block
        return slice(start, min(start + self.block, (window + 1) * self.window, self.samples))

    def pack(self) -> bytes:
        """Serialise as msgpack."""
        values = {**vars(self), "program": self.program.packed, "format": ASSIGNMENT_FORMAT}
        return bytes(msgpack.packb(values))

    @classmethod
    def unpack(cls, data: bytes) -> "Assignment":
        """The inverse of `pack`."""
        try:
            values = msgpack.unpackb(data, use_list=False)
            version = values.pop("format")
            if version != ASSIGNMENT_FORMAT:
                raise AssignmentError(
                    f"the assignment has format {version}; this node reads {ASSIGNMENT_FORMAT}"
                )
            values["program"] = unpack_program(values["program"])
            if values["stream"]:
                values["stream"] = StreamPart(*values["stream"])
            return cls(**values)
        except AssignmentError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise AssignmentError(f"the assignment is malformed: {error!r}") from None


def _divide_up(total: int, divisor: int) -> int:
    return -(-total // divisor)
