"""Where the messages of one block lie in slots and channels."""

from dataclasses import dataclass, field

from planner.arrays import Ints


@dataclass(frozen=True, eq=False)
class Slotframe:
    """Each burst has so many `slots` in a row from `start` on, all on one `channel`.

    One with no slots belongs to a turn that has no samples.
    """

    start: Ints = field(repr=False)
    slots: Ints = field(repr=False)
    channel: Ints = field(repr=False)

    @property
    def length(self) -> int:
        """In slots."""
        return int((self.start + self.slots).max(initial=0))
