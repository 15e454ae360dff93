"""The sentence that says which node held a run up, and in which round. No I/O."""

from collections import Counter
from collections.abc import Sequence

from orchestrator.jobs.job import Job
from orchestrator.supervision.roster import Seat

_MOST_NAMED = 3


def position_of(seat: Seat, seats: Sequence[Seat]) -> tuple[int, int]:
    """The block and round that `seat` is stuck in. Those who wait for it know better than its own
    last report, which may be from a few rounds before it stopped."""
    waiters = [other.position for other in seats if seat.index in other.waiting_for]
    return max(seat.position, min(waiters, default=seat.position))


def place(job: Job, position: tuple[int, int]) -> str:
    """A position in words."""
    (block, round_number), blocks = position, job.assignments[0].blocks
    if block >= blocks:
        return "after its last round"
    return f"in round {round_number}" + (f" of block {block}" if blocks > 1 else "")


def absent(job: Job, missing: Sequence[Seat], refusal: str | None) -> str:
    """Some nodes never joined."""
    names = ", ".join(job.name(seat.index) for seat in missing[:_MOST_NAMED])
    more = f" and {len(missing) - _MOST_NAMED} more" if len(missing) > _MOST_NAMED else ""
    why = f" (a node was refused: {refusal})" if refusal else ""
    return f"{names}{more} did not join within {job.timeout:g} s, so round 0 never began{why}"


def silent(job: Job, seat: Seat, seats: Sequence[Seat]) -> str:
    """A node has stopped answering."""
    return (
        f"{job.name(seat.index)} stopped answering {place(job, position_of(seat, seats))}: "
        f"it is dead, frozen or cut off (timeout {job.timeout:g} s)"
    )


def stalled(job: Job, seats: Sequence[Seat], now: float) -> str:
    """Nothing has moved for a whole timeout."""
    quiet = [seat for seat in seats if now - seat.heard > job.timeout / 2]
    if quiet:
        return silent(job, min(quiet, key=lambda seat: (seat.finished, seat.heard)), seats)
    # All are alive. Whoever is furthest behind waits for a frame that exists, and is not coming.
    position = min(seat.position for seat in seats)
    behind = [seat for seat in seats if seat.position == position]
    culprits = Counter(peer for seat in behind for peer in seat.waiting_for).most_common(1)
    opening = f"no progress for {job.timeout:g} s {place(job, position)}"
    if not culprits:
        return f"{opening}: {job.name(behind[0].index)} is not working on it"
    sender = culprits[0][0]
    receiver = next(seat.index for seat in behind if sender in seat.waiting_for)
    cause = (
        "the link passes nothing"
        if job.link_between(sender, receiver).severed
        else "the link is cut, or the sender's advertised address is wrong"
    )
    return f"{opening}: nothing from {job.name(sender)} reaches {job.name(receiver)}; {cause}"
