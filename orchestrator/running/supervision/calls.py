"""Keeps the peers' calls in step, so that a call is one event for all.

Every peer's calls are numbered from 0, and so are the orchestrator's. Calls of one number go
together. If one of them fails, that number is failed for all: each of the others is declined as
soon as it is made, however far ahead or behind its peer is. So when all have a call waiting, all
have the same number.

Each peer's own side of a call is the `PeerCall` part of its state, in `transitions.py`. This file
decides what depends on all of them.
"""

from dataclasses import replace
from typing import NamedTuple

from node.transport import messages
from orchestrator.jobs.job import Promise
from orchestrator.jobs.observations import Log
from orchestrator.jobs.site import Site
from orchestrator.running.supervision import blame
from orchestrator.running.supervision.membership import Membership
from orchestrator.running.supervision.node_state import NodeState
from orchestrator.running.supervision.registry import RefusalError, other_readings

_FIRST_NOTICE_SECONDS = 10.0  # a person who has waited this long starts to wonder


class _Failure(NamedTuple):
    """What a `Declined` says."""

    reason: str
    not_finite: bool = False


class Calls:
    """Decides how each call ends. It sends through `membership`, and reads the time there."""

    def __init__(self, site: Site, log: Log, membership: Membership) -> None:
        self._site = site
        self._log = log
        self._membership = membership
        self._registry = membership.registry
        self._number = -1  # of the orchestrator's latest call
        self._is_open = False  # whether that is still to be answered or declined
        self._own_since: float | None = None  # when its user made it; None if it only serves
        self._failures: dict[int, _Failure] = {}  # by number, until all have been told
        self._told_after = 0.0  # how long the present call had been held up at the last notice

    @property
    def failure(self) -> str | None:
        """Why the orchestrator's present call cannot be made."""
        failure = self._failures.get(self._number)
        return failure.reason if failure else None

    def open(self) -> None:
        """The orchestrator begins its next call."""
        self._number += 1
        self._is_open = True
        if self._registry.begun:
            slowest = min([self._number, *(node.calls for node in self._registry.peers)])
            self._failures = {
                number: one for number, one in self._failures.items() if number >= slowest
            }

    def take_own(self, now: float) -> None:
        """The present call is also that of the orchestrator's user, who is waiting."""
        if self._own_since is None:
            self._own_since = now

    def answer(self, promise: Promise) -> None:
        """The present call has been made."""
        lost = [str(node.label) for node in self._registry.dropped]
        warnings = list(promise.warnings)
        if lost:
            warnings.append(f"this average leaves out {blame.named(self._registry.dropped)}")
        peers = self._registry.peers
        warnings += [_repeat_warning(node) for node in peers if node.seems_to_repeat]
        for node in peers:
            if node.ask:
                done = messages.Done(node.ask.ticket, lost, promise.mse, warnings)
                self._membership.send(node, done)
                node.answered(done, self._membership.now)
        self._close()

    def decline(self, reason: str) -> None:
        """The present call fails, unless it has ended already."""
        if self._is_open:
            self._fail(self._number, _Failure(reason))
            self._close()

    def hear(self, node: NodeState, message: messages.FromPeer) -> None:
        """Take in what a peer says of its calls."""
        if isinstance(message, messages.Leave):
            self._take_leave(node, message)
        elif isinstance(message, messages.Taken):
            if node.answer and node.answer.ticket == message.ticket:
                node.answer_taken()
            self._membership.send(node, messages.Noted(message.ticket))
        else:
            self._take_call(node, message)

    def is_settled(self) -> bool:
        """Whether the present call has failed, or all peers have made it, or all have left."""
        peers = self._registry.peers
        if self.failure is not None or all(node.ask for node in peers):
            return True
        have_gone = all(node.leave or self._is_gone(node) for node in peers)
        return self._waiting_since() is None and have_gone and any(node.leave for node in peers)

    def mark_lost(self) -> None:
        """Give up on the peers that the present call can no longer wait for."""
        peers = self._registry.peers
        since = self._waiting_since()
        if self.failure is not None:
            return
        if since is None and not all(self._is_gone(node) for node in peers):
            return  # nobody is waiting, and some peer may yet call
        limit = self._site.peer_timeout
        for node in peers:
            if node.leave:
                node.lost(
                    f"{node.name} has left{_by(node.leave)}, but another average was asked for"
                )
            elif self._is_gone(node):
                node.lost(blame.silent(None, node, peers, self._site.timeout))
            elif limit and since is not None and self._lateness(node, since) > limit:
                node.lost(
                    f"{node.name} did not make the call that the others were in: it is busy or "
                    f"frozen (peer timeout {limit:g} s)"
                )

    def tell_of_waiting(self) -> None:
        """Say whom a call is waiting for, and again whenever the wait has doubled."""
        since = self._waiting_since()
        if since is None:
            self._told_after = 0.0
            return
        waited = self._membership.now - since
        first_notice = min(self._site.timeout, _FIRST_NOTICE_SECONDS)
        if waited < max(first_notice, 2 * self._told_after):
            return
        peers = self._registry.peers
        late = [node for node in peers if not node.ask]
        if not self._registry.begun:
            late += [node for node in self._registry.nodes if node.join is None]
        if not late and self._is_open:
            return
        self._told_after = waited
        whom = blame.named(late) if late else "the orchestrator's own call"
        text = f"this call has waited {waited:.0f} s for {whom}"
        self._log(
            {"event": "call_waiting", "nodes": [node.label for node in late], "message": text}
        )
        for node in peers:
            if node.ask:
                self._membership.send(node, messages.Waiting(node.ask.ticket, text))

    def forgive(self, seconds: float) -> None:
        """Time in which this process was itself suspended or starved counts against nobody."""
        if self._own_since is not None:
            self._own_since = min(self._membership.now, self._own_since + seconds)

    def _take_call(self, node: NodeState, call: messages.Ask | messages.Fault) -> None:
        """After a broken connection, a peer repeats its call. A new process has a new ticket."""
        if node.answer:
            self._answer_again(node, node.answer, call.ticket)
        elif node.ask and self._is_agreed() and replace(node.ask, ticket=call.ticket) != call:
            self._refuse(node, other_readings(node))
        elif isinstance(call, messages.Fault):
            number = node.calls
            failure = _Failure(f"{node.name} cannot make this call: {call.reason}", call.not_finite)
            self._decline(node, call.ticket, failure)
            self._fail(number, failure)
        elif node.calls in self._failures:
            self._decline(node, call.ticket, self._failures[node.calls])
        else:
            self._take_ask(node, call)

    def _answer_again(
        self, node: NodeState, answer: messages.Done | messages.Declined, ticket: bytes
    ) -> None:
        """A call has come from a peer that has not taken its last `answer`."""
        if answer.ticket == ticket:
            self._membership.send(node, answer)
        elif isinstance(answer, messages.Declined):
            # Nobody got an average, so the new process has only to be told so.
            self._membership.send(node, node.declined_again(ticket))
        else:
            reason = (
                f"{node.name} died before it got the last average, so it would be a call behind"
            )
            self._refuse(node, RefusalError(reason))

    def _take_ask(self, node: NodeState, ask: messages.Ask) -> None:
        membership = self._membership
        node.asked(ask, membership.now)
        if membership.attempt:
            membership.attempt.brief(node, membership.now)

    def _take_leave(self, node: NodeState, leave: messages.Leave) -> None:
        membership = self._membership
        if node.ask and self._is_agreed():
            node.lost(membership.sentence(node, "left") + _by(leave))
        node.left(leave)
        membership.log_event("node_left", node, cause=leave.cause or None)

    def _fail(self, number: int, failure: _Failure) -> None:
        """Decline the call of that `number` for all. Only its first cause of failure is told."""
        failure = self._failures.setdefault(number, failure)
        for node in self._registry.peers:
            if node.ask and node.calls == number:
                self._decline(node, node.ask.ticket, failure)

    def _decline(self, node: NodeState, ticket: bytes, failure: _Failure) -> None:
        declined = messages.Declined(ticket, *failure)
        self._membership.send(node, declined)
        node.declined(declined, self._membership.now)

    def _refuse(self, node: NodeState, error: RefusalError) -> None:
        if node.route is not None and node.join is not None:
            self._membership.refuse(node.route, node.join, error)
            node.disconnected()

    def _close(self) -> None:
        self._is_open = False
        self._own_since = None
        self._told_after = 0.0

    def _is_agreed(self) -> bool:
        """Whether all have made the present call, so that none may change it any more."""
        return self._is_open and all(node.ask or node.leave for node in self._registry.peers)

    def _waiting_since(self) -> float | None:
        """When the first of those who are waiting made their call."""
        times = [node.called_at for node in self._registry.peers if node.ask]
        if self._own_since is not None:
            times.append(self._own_since)
        return min(times, default=None)

    def _lateness(self, node: NodeState, since: float) -> float:
        """How long `node` has held up a call that others have waited in `since` then.

        A declined call lets the others run ahead, so no time before its own last call counts.
        """
        return 0.0 if node.ask else self._membership.now - max(since, node.called_at)

    def _is_gone(self, node: NodeState) -> bool:
        return node.route is None and node.is_silent(self._membership.now, self._site.timeout)


def _repeat_warning(node: NodeState) -> str:
    return (
        f"{node.name} has started again with the values of its last call; if it is repeating that "
        "step, it is one behind the others, and should go on from `peer.calls`"
    )


def _by(leave: messages.Leave) -> str:
    return f" by an exception ({leave.cause})" if leave.cause else ""
