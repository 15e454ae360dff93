"""The coefficient table that tells one node what to do. It names no scheme.

In round t, with j running over the node and its neighbours:

    p_j = offset + sum over s of predictor[s] * (one of j's last broadcasts)
    q_j = p_j + Quantize(z_j - p_j)              or q_j = p_j if j is silent
    z  <- keep * z + sum of mix[j] * (p_j + gain * (q_j - p_j))
    y  <- y + sum of readout[j] * q_j

and the estimate is constant + y + initial_weight * z(0) + final_weight * z(T).
"""

from dataclasses import dataclass
from typing import Any

import msgpack

from node.errors import AssignmentError

ASSIGNMENT_FORMAT = 1
SILENT = "silent"


@dataclass(frozen=True, slots=True)
class Coding:
    """How one node codes one round. The sender and all its neighbours hold the same one.

    `deviation` is the planned standard deviation of what is quantized, and `levels` the alphabet
    size of a fixed-width quantizer. `predictor` weighs the latest broadcasts, oldest first.
    """

    quantizer: str
    step: float = 0.0
    deviation: float = 0.0
    levels: int = 0
    offset: float = 0.0
    predictor: tuple[float, ...] = ()
    gain: float = 1.0

    @property
    def silent(self) -> bool:
        """Whether nothing is sent."""
        return self.quantizer == SILENT


@dataclass(frozen=True, slots=True)
class Row:
    """One round. `codings`, `mix` and `readout` follow the order of `Assignment.peers`."""

    codings: tuple[Coding, ...]
    keep: float
    mix: tuple[float, ...]
    readout: tuple[float, ...]


@dataclass(frozen=True)
class Assignment:
    """Everything one node needs besides its samples.

    `peers` holds the indices of the node and its neighbours, ascending. The vector goes through
    all rounds `block` samples at a time. The node keeps the first `probe` samples of its state
    after every round, from which the error by round is measured.
    """

    run: bytes
    index: int
    peers: tuple[int, ...]
    seed: int
    samples: int
    block: int
    rows: tuple[Row, ...]
    initial_weight: float = 0.0
    final_weight: float = 1.0
    constant: float = 0.0
    probe: int = 0

    def __post_init__(self) -> None:
        if self.index not in self.peers:
            raise AssignmentError(f"node {self.index} is not among its own peers")
        if self.samples < 1 or self.block < 1:
            raise AssignmentError("the sample count and the block size must be at least 1")
        if not 0 <= self.probe <= min(self.samples, self.block):
            raise AssignmentError("the probe must fit in the first block")
        for number, row in enumerate(self.rows):
            if not len(row.codings) == len(row.mix) == len(row.readout) == len(self.peers):
                raise AssignmentError(f"round {number} does not have one entry a peer")
            if any(len(coding.predictor) > number for coding in row.codings):
                raise AssignmentError(f"a predictor in round {number} reaches before round 0")

    @property
    def neighbours(self) -> tuple[int, ...]:
        """The peers other than the node itself."""
        return tuple(peer for peer in self.peers if peer != self.index)

    @property
    def blocks(self) -> int:
        """The number of blocks."""
        return -(-self.samples // self.block)

    def sends(self, peer: int, round_number: int) -> bool:
        """Whether `peer` broadcasts in that round."""
        return not self.rows[round_number].codings[self.peers.index(peer)].silent

    def pack(self) -> bytes:
        """Serialise as msgpack. Floats keep every bit."""
        rows = [
            [[_fields(coding) for coding in row.codings], row.keep, row.mix, row.readout]
            for row in self.rows
        ]
        return bytes(msgpack.packb({**vars(self), "rows": rows, "format": ASSIGNMENT_FORMAT}))

    @classmethod
    def unpack(cls, data: bytes) -> "Assignment":
        """The inverse of `pack`."""
        try:
            fields = msgpack.unpackb(data, use_list=False)
            version = fields.pop("format")
            if version != ASSIGNMENT_FORMAT:
                raise AssignmentError(
                    f"the assignment has format {version}; this node reads {ASSIGNMENT_FORMAT}"
                )
            fields["rows"] = tuple(
                Row(tuple(Coding(*coding) for coding in codings), *rest)
                for codings, *rest in fields["rows"]
            )
            return cls(**fields)
        except AssignmentError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise AssignmentError(f"the assignment is malformed: {error!r}") from None


def _fields(coding: Coding) -> list[Any]:
    return [getattr(coding, name) for name in Coding.__slots__]
