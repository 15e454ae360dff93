"""What one node sent and heard, counted from the bytes themselves."""

from dataclasses import dataclass


@dataclass
class Ledger:
    """Totals over all blocks. Every innermost list has one entry a round.

    The `heard_` lists have a row a neighbour, in ascending order, and count each frame once, when
    it is decoded. `residual_squares` adds up the squares of what went into the quantizer. All
    fields are plain lists, so `Ledger(**vars(ledger))` survives msgpack and JSON.
    """

    payload_bytes: list[int]
    frame_bytes: list[int]
    heard_payload_bytes: list[list[int]]
    heard_frame_bytes: list[list[int]]
    residual_squares: list[float]

    @classmethod
    def blank(cls, rounds: int, neighbours: int) -> "Ledger":
        """A ledger before the first round."""
        return cls(
            payload_bytes=[0] * rounds,
            frame_bytes=[0] * rounds,
            heard_payload_bytes=[[0] * rounds for _ in range(neighbours)],
            heard_frame_bytes=[[0] * rounds for _ in range(neighbours)],
            residual_squares=[0.0] * rounds,
        )
