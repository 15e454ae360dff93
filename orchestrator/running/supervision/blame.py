"""The sentence that says which node held a run up, and in which round. No I/O."""

from collections import Counter
from collections.abc import Sequence

from orchestrator.jobs.job import Job
from orchestrator.running.supervision.node_state import NodeState, Position

_MOST_NAMED = 3  # so that a sentence stays short in a large network


def position_of(node: NodeState, nodes: Sequence[NodeState]) -> Position:
    """The block and round that `node` is stuck in. Those who wait for it know better than its own
    last report, which may be from a few rounds before it stopped."""
    waiters = [other.position for other in nodes if node.index in other.waiting_for]
    return max(node.position, min(waiters, default=node.position))


def in_words(job: Job | None, position: Position) -> str:
    """A position in words. Without a `job`, nothing is under way."""
    if job is None:
        return "before round 0"
    block, round_number = position
    first = job.assignments[0]
    blocks = first.blocks
    if block >= blocks:
        return "after its last round"
    if blocks > 1 or first.stream:
        return f"in round {round_number} of block {first.first_block + block}"
    return f"in round {round_number}"


def named(nodes: Sequence[NodeState]) -> str:
    """The first few, and a count of the rest."""
    more = f" and {len(nodes) - _MOST_NAMED} more" if len(nodes) > _MOST_NAMED else ""
    return ", ".join(node.name for node in nodes[:_MOST_NAMED]) + more


def absent(empty: Sequence[NodeState], missing: int, timeout: float, refusal: str | None) -> str:
    """The sentence for `missing` nodes that never joined. It names them if it knows which."""
    who = named(empty) if missing == len(empty) else f"{missing} of the remote nodes"
    why = f" (a node was refused: {refusal})" if refusal else ""
    return f"{who} did not join within {timeout:g} s, so round 0 never began{why}"


def silent(job: Job | None, node: NodeState, nodes: Sequence[NodeState], timeout: float) -> str:
    """The sentence for a node that has stopped answering."""
    return (
        f"{node.name} stopped answering {in_words(job, position_of(node, nodes))}: "
        f"it is dead, frozen or cut off (timeout {timeout:g} s)"
    )


def quietest(nodes: Sequence[NodeState], since: float) -> NodeState | None:
    """Of those not heard from `since` then, the one most likely to hold the others up."""
    quiet = [node for node in nodes if node.heard_at < since]
    return min(quiet, key=lambda node: (node.is_finished, node.heard_at), default=None)


def stalled(job: Job, nodes: Sequence[NodeState], timeout: float) -> str:
    """The sentence for a run that makes no progress, though all nodes answer.

    Whoever is furthest behind must then be waiting for a frame that is not coming.
    """
    position = min(node.position for node in nodes)
    behind = [node for node in nodes if node.position == position]
    awaited = Counter(index for node in behind for index in node.waiting_for)
    opening = f"no progress for {timeout:g} s {in_words(job, position)}"
    if not awaited:
        return f"{opening}: {behind[0].name} is not working on it"
    most_awaited, _ = awaited.most_common(1)[0]
    sender = nodes[most_awaited]
    receiver = next(node for node in behind if sender.index in node.waiting_for)
    if job.link_between(sender.index, receiver.index).severed:
        cause = "the link passes nothing"
    else:
        cause = "the link is cut, or the sender's advertised address is wrong"
    return f"{opening}: nothing from {sender.name} reaches {receiver.name}; {cause}"
