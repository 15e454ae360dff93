"""What the supervisor needs from a way of starting nodes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Started:
    """`pid` is the process as this host sees it."""

    index: int
    pid: int
    container: str | None = None


@dataclass(frozen=True)
class Died:
    """`how` finishes the sentence "the node ...", as in "was killed by SIGKILL"."""

    index: int
    how: str


class Launcher(Protocol):
    """Neither method waits. Either may raise `RunFailedError`."""

    def start(self, index: int) -> None:
        """Start a node that joins with this index, for the first time or after it died."""

    def news(self) -> Iterable[Started | Died]:
        """What has happened since the last call, in order for each node."""
