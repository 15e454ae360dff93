"""All nodes in this process, with no sockets. Each still decodes every frame it is sent."""

import time
from collections.abc import Iterator

from node.rounds import BlockDone, Broadcast, Node, RoundDone
from orchestrator.jobs.job import Job
from orchestrator.jobs.links import Link
from orchestrator.jobs.observations import Observations
from planner.errors import InputError


def execute(job: Job, observations: Observations) -> None:
    """Give the nodes turns until all are done."""
    if any(link != Link() for link in (job.link, *job.links.values())):
        raise InputError("the inline backend has no links to emulate; use --backend process")
    nodes = [Node(one, job.samples[:, one.index]) for one in job.assignments]
    observations.ledgers = [node.ledger for node in nodes]
    ready = dict.fromkeys(nodes)  # in order, without repeats
    while ready:
        turn, ready = ready, {}
        for node in turn:
            ready |= dict.fromkeys(_take_turn(node, nodes, observations))


def _take_turn(node: Node, nodes: list[Node], observations: Observations) -> Iterator[Node]:
    """Work until `node` must wait, and yield those that it sent to."""
    index, started = node.assignment.index, time.perf_counter()
    for event in node.events():
        if isinstance(event, Broadcast):
            observations.payload(index, event.frame.block, event.frame.round, event.frame.payload)
            observations.traffic[index].link_bytes += len(event.data) * len(event.listeners)
            for listener in event.listeners:
                nodes[listener].receive(event.data)
                yield nodes[listener]
        elif isinstance(event, RoundDone):
            observations.round_done(index, event.block, event.round, event.probe)
        elif isinstance(event, BlockDone):
            observations.block_done(index, event.start, event.estimate, event.state)
        if not isinstance(event, BlockDone):
            now = time.perf_counter()
            observations.round_seconds[node.round] += now - started
            started = now
