"""All nodes in this process, with no sockets. Each still decodes every frame it is sent."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from node.rounds import BlockDone, Broadcast, Node, RoundDone
from node.transport.this_process import mention_if_slow
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Log, Observations
from orchestrator.jobs.site import Site
from orchestrator.running.group import Call, Magnitude, NodeGroup

_Ready = dict[Node, None]  # in order, without repeats


@contextmanager
def open_group(site: Site, log: Log) -> Iterator[NodeGroup]:
    """There is nothing to start."""
    mention_if_slow()
    yield _Inline()


class _Inline:
    """A `NodeGroup` that has no peers, and that cannot lose a node."""

    def __init__(self) -> None:
        self._previous: dict[int, Node] = {}  # of a stream, by index

    def gather(self) -> int:
        return 0

    def private(self) -> dict[int, Magnitude | None]:
        return {}

    def forgetful(self) -> set[int]:
        return set()

    def open_call(self) -> None:
        pass

    def agree(self, own: Call | None, usual: float | None, start: int | None) -> Call | None:
        return own

    def interrupt(self, error: BaseException | None) -> None:
        pass

    def decline(self, reason: str) -> None:
        pass

    def drop(self, causes: Mapping[int, str]) -> None:
        pass

    def execute(self, job: Job, observations: Observations) -> None:
        """Let each node work that has something new, until all are done."""
        nodes = [
            Node(one, job.samples_of(one.index), self._previous.get(one.index))
            for one in job.assignments
        ]
        if job.assignments[0].stream:
            self._previous = dict(enumerate(nodes))
        observations.ledgers = [node.ledger for node in nodes]
        ready: _Ready = dict.fromkeys(nodes)
        while ready:
            working = ready
            ready = {}
            for node in working:
                _work(node, nodes, observations, ready)


def _work(node: Node, nodes: list[Node], observations: Observations, ready: _Ready) -> None:
    """Work until `node` must wait, and mark its listeners as `ready`."""
    index = node.assignment.index
    started = time.perf_counter()
    for event in node.events():
        if isinstance(event, BlockDone):
            observations.block_done(index, *event)
            continue
        if isinstance(event, Broadcast):
            frame, data, listeners = event
            observations.payload(index, frame.block, frame.round, frame.payload)
            observations.traffic[index].link_bytes += len(data) * len(listeners)
            for listener in listeners:
                nodes[listener].receive(data)
                ready[nodes[listener]] = None
        elif isinstance(event, RoundDone):
            observations.round_done(index, *event)
        now = time.perf_counter()
        observations.round_seconds[node.round] += now - started
        started = now
