"""What one end has seen cross one direction of a link."""

from typing import NamedTuple


class Tally(NamedTuple):
    """Frames and their bytes: every copy, and first copies alone."""

    frames: int = 0
    size: int = 0
    first_frames: int = 0
    first_size: int = 0

    def plus(self, size: int, *, first: bool) -> "Tally":
        """With one more copy."""
        return Tally(
            self.frames + 1,
            self.size + size,
            self.first_frames + first,
            self.first_size + first * size,
        )
