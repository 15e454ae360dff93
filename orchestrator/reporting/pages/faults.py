"""What went wrong on the way, from the event log and the nodes' counters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from orchestrator.jobs.observations import Traffic
from orchestrator.reporting.auditing.reports import Report
from planner.graphs.network import Label

Event = Mapping[str, Any]

_MOST_INCIDENTS = 30  # the rest are in events.jsonl
_MOST_NODES = 6  # enough to show where the trouble was
_INCIDENTS = {
    "node_died": "node {node} {reason} in round {round}",
    "node_lost": "the connection to node {node} was lost in round {round}",
    "node_restarted": "node {node} started again",
    "part_repeated": "the stream was repeated from block {block}",
    "node_dropped": "node {node} was dropped: {reason}",
    "node_refused": "a node at {host} was refused: {reason}",
}


@dataclass(frozen=True)
class Faults:
    """`incidents` are the first few, with their seconds into the run; `unlisted` counts the rest.

    `troubled` are the nodes worst hit, and `laggards` those furthest from finishing, with the
    rounds that they got through.
    """

    incidents: list[tuple[float, str]]
    unlisted: int
    troubled: list[tuple[Label, Traffic]]
    laggards: list[tuple[Label, float]]


def find_faults(report: Report, events: Iterable[Event]) -> Faults:
    """`events` are the lines of events.jsonl, in order."""
    incidents = _incidents(events)
    nodes = report.schedule.nodes
    measured = report.measured
    troubled = [
        (node, traffic)
        for node, traffic in zip(nodes, measured.traffic, strict=True)
        if any(_trouble(traffic))
    ]
    troubled.sort(key=lambda pair: _trouble(pair[1]), reverse=True)
    laggards = [
        (node, done)
        for node, done in zip(nodes, measured.rounds_done, strict=True)
        if done < report.schedule.rounds
    ]
    laggards.sort(key=lambda pair: pair[1])
    return Faults(
        incidents=incidents[:_MOST_INCIDENTS],
        unlisted=len(incidents[_MOST_INCIDENTS:]),
        troubled=troubled[:_MOST_NODES],
        laggards=laggards[:_MOST_NODES],
    )


def _incidents(events: Iterable[Event]) -> list[tuple[float, str]]:
    """Each in words, with its seconds after the first event."""
    incidents = []
    began = None
    for event in events:
        if began is None:
            began = event.get("time", 0)
        if wording := _INCIDENTS.get(event["event"]):
            seconds = event.get("time", began) - began
            incidents.append((seconds, wording.format_map(event)))
    return incidents


def _trouble(traffic: Traffic) -> tuple[int, int]:
    """A restart is worse than any number of bad frames."""
    return traffic.restarts, traffic.resent_frames + traffic.rejected_frames
