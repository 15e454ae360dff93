"""What a session asks of its nodes, whichever backend runs them."""

import sys
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from node.updates.update import Shapes
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations


class Call(NamedTuple):
    """An average that is asked for. `mse` is None for the plan's own target.

    `order` is a hash of the samples' labels, and is empty if they have none. If it `is_relative`,
    `mse` is a share of the inputs' mean square. `shapes` are an `Update`'s, if every node has one.
    """

    samples: int
    mse: float | None
    order: bytes = b""
    is_relative: bool = False
    shapes: Shapes = ()


class Magnitude(NamedTuple):
    """A node's readings are smaller than 2^`exponent`, and its estimates must be smaller than
    2^`most_exponent` to fit their float type. `power` is their mean square, if that is known."""

    exponent: int
    most_exponent: int = sys.float_info.max_exp
    power: float | None = None


class NodeGroup(Protocol):
    """Nodes that stay up. Waits raise `RunFailedError`; `drop` mends a `NodesLostError`.

    Each call begins with `open_call`, and ends with `execute` or `decline`.
    """

    def gather(self) -> int:
        """Wait until all nodes are there, and count the peers among them."""

    def private(self) -> dict[int, Magnitude | None]:
        """The nodes that keep their readings, by index. None for a peer that has not asked yet."""

    def forgetful(self) -> set[int]:
        """The nodes that may not remember the last job that was finished, by index."""

    def open_call(self) -> None:
        """Count another call. It is one event with each peer's call of the same number."""

    def agree(self, own: Call | None, usual: float | None, start: int | None) -> Call | None:
        """Wait until all peers have made this call, and return it. None if they have all left.

        `own` is the orchestrator's side of the call, and is the result if there are no peers. If
        the call is bad at any peer, or the peers differ, all are told and `InputError` is raised.
        `usual` is the plan's MSE. In a stream, `start` counts the samples so far.
        """

    def interrupt(self, error: BaseException | None) -> None:
        """Make every wait raise `error` at a safe point, until this is called with None.

        It may be called from any thread, or from a signal handler.
        """

    def execute(self, job: Job, observations: Observations) -> None:
        """See one average through, and tell the peers that their estimates stand.

        Raises `MemoryLostError` if a node that the job needs to remember has started again.
        """

    def decline(self, reason: str) -> None:
        """Fail this call for every peer that has no answer to it, now or when it makes it."""

    def drop(self, causes: Mapping[int, str]) -> None:
        """Go on without the nodes of these indices. Those that are left are numbered anew."""
