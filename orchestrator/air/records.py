"""What goes into the emulated radios, and what they count."""

from dataclasses import dataclass
from functools import cached_property

from node.assignment import Assignment
from planner.arrays import Ints

UNSENT = -1  # in place of a payload's size


@dataclass(frozen=True, eq=False)
class Sent:
    """The payloads of one job. `sizes` is [blocks, messages], and `assignment` is any node's."""

    assignment: Assignment
    sizes: Ints
    is_finished: bool

    @cached_property
    def lengths(self) -> list[int]:
        """The number of samples in each block."""
        spans = map(self.assignment.span, range(self.assignment.blocks))
        return [span.stop - span.start for span in spans]

    @property
    def averages(self) -> int:
        """How many averages the job finished: one for each window, or none if it was cut short."""
        return self.assignment.windows if self.is_finished else 0


@dataclass(frozen=True)
class OnAir:
    """What any link layer counts. Bytes include every try and header, but no acknowledgement.

    `packets` and `tries` have an entry for each message, and the others one for each node.
    """

    packets: list[int]
    tries: list[int]
    sent_bytes: list[int]
    heard_bytes: list[int]


@dataclass(frozen=True)
class BurstUse:
    """A burst of the first block: its cells, and in how many slots its sender really tried.

    Tries beyond its `slots` fell in later slotframes. It began after `waited` whole slotframes.
    """

    sender: int
    listeners: list[int]
    round: int
    channel: int
    start: int
    slots: int
    tries: int
    waited: int


@dataclass(frozen=True)
class InSlots:
    """What only the slotted link layer counts.

    `full_packets` and `last_packets` have an entry a burst, and the latter includes keep-alives. In
    `late_blocks` of the blocks, the slotframe had to be repeated, `repeats` times in all. Each node
    then spent `waiting_joules` on senders that were not ready. `first_block` lists bursts from
    slot 0 on, and leaves the latest out if there are very many.
    """

    full_packets: list[int]
    last_packets: list[int]
    late_blocks: int
    repeats: int
    waiting_joules: list[float]
    longest_latency_seconds: float
    first_block: list[BurstUse]
