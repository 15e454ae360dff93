"""What nodes are sent: their assignments and their samples. No I/O."""

from collections.abc import Sequence

from node.transport.messages import Samples, Start, pack_floats
from orchestrator.jobs.job import Job
from orchestrator.supervision.roster import Seat


def heartbeat_seconds(job: Job) -> float:
    """Several beats to a timeout, and about a hundred a second from a large network."""
    return min(job.timeout / 5, max(1.0, len(job.labels) / 100), 10.0)


def start_for(job: Job, seats: Sequence[Seat], index: int, *, capture: bool) -> Start:
    """The message that sets a node going."""
    assignment, heartbeat = job.assignments[index], heartbeat_seconds(job)
    joins = [seats[peer].join for peer in assignment.senders]
    # Reading reports should take a small share of one core, however large the ledgers are.
    ledger_entries = 2 * (len(assignment.sends) + len(assignment.hears))
    report_seconds = len(seats) * (2e-3 + 1e-6 * ledger_entries)
    return Start(
        assignment=assignment.pack(),
        label=str(job.labels[index]),
        addresses=[[join.host, join.port] for join in joins if join is not None],
        links=[vars(job.link_between(index, peer)) for peer in assignment.senders],
        capture=capture,
        timeout=float(job.timeout),
        heartbeat_seconds=heartbeat,
        report_seconds=min(heartbeat, report_seconds),
    )


def samples_for(job: Job, seat: Seat, block: int) -> Samples | None:
    """One block of a node's samples, or None past the last."""
    assignment = job.assignments[seat.index]
    if block >= assignment.blocks:
        return None
    if seat.join is not None and seat.join.readings is not None:
        return Samples(b"")
    start = block * assignment.block
    return Samples(pack_floats(job.samples[start : start + assignment.block, seat.index]))
