"""What one node sent and heard, counted from the bytes themselves."""

from dataclasses import dataclass

from node.assignment import Assignment


@dataclass
class Ledger:
    """Each list has an entry for each of the assignment's `sends` or `hears`.

    `payload_sizes` lists the bytes of each payload so far, block by block. The rest are totals. The
    `heard_` lists count each frame once, when it is decoded, and `heard_payloads` only those that
    are not empty. `residual_squares` adds up the squares of what went into the quantizer, or if
    that is held, `largest_errors` has the most that it ever erred by. All fields are plain lists,
    so `Ledger(**vars(ledger))` survives msgpack and JSON.
    """

    payload_sizes: list[list[int]]
    frame_bytes: list[int]
    residual_squares: list[float]
    largest_errors: list[float]
    heard_payloads: list[int]
    heard_payload_bytes: list[int]
    heard_frame_bytes: list[int]

    @classmethod
    def blank(cls, assignment: Assignment) -> "Ledger":
        """A ledger before the first round."""
        sends = len(assignment.program.sends)
        hears = len(assignment.program.hears)
        return cls(
            payload_sizes=[[] for _ in range(sends)],
            frame_bytes=[0] * sends,
            residual_squares=[0.0] * sends,
            largest_errors=[0.0] * sends,
            heard_payloads=[0] * hears,
            heard_payload_bytes=[0] * hears,
            heard_frame_bytes=[0] * hears,
        )

    @property
    def payload_bytes(self) -> list[int]:
        """Each send's total."""
        return list(map(sum, self.payload_sizes))
