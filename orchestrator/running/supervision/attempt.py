"""One attempt at an average: briefs the nodes, feeds them, and follows their reports."""

from collections.abc import Callable, Mapping

from node.program import Program
from node.transport import messages
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations
from orchestrator.jobs.site import Site
from orchestrator.running.supervision.agreement import needs_sorting
from orchestrator.running.supervision.node_state import NodeState
from orchestrator.running.supervision.recorder import Recorder

_BLOCKS_AHEAD = 2  # so that a node has its next block's samples when it ends one
_BEATS_A_TIMEOUT = 5  # so that one late heartbeat is no silence
_BEATS_A_SECOND = 100  # from all nodes of a large network together
_QUICKEST_BEAT_SECONDS = 1.0  # unless the timeout needs quicker ones
_SLOWEST_BEAT_SECONDS = 10.0
# The time that is allowed for reading one report, and each entry of its ledger.
_SECONDS_A_REPORT = 2e-3
_SECONDS_AN_ENTRY = 1e-6
_LATER_REPORT_SECONDS = 0.25  # so that in a loop of short averages, each node reports just once


def heartbeat_seconds(site: Site) -> float:
    """Several beats to a timeout, and about a hundred a second from a large network."""
    unhurried = max(_QUICKEST_BEAT_SECONDS, len(site.labels) / _BEATS_A_SECOND)
    return min(site.timeout / _BEATS_A_TIMEOUT, unhurried, _SLOWEST_BEAT_SECONDS)


class Attempt:
    """`nodes` are in the order of the job's assignments. `progressed` is when anything last moved.

    `routes` holds the connection on which each node was first briefed. A node that is on another
    connection has started again, and may not remember this attempt. `earlier_routes` are the
    `routes` of the last attempt that was finished.
    """

    def __init__(
        self,
        job: Job,
        observations: Observations,
        site: Site,
        nodes: list[NodeState],
        send: Callable[[NodeState, messages.Message], None],
        now: float,
        is_first: bool,
        earlier_routes: Mapping[NodeState, bytes | None],
    ) -> None:
        self.routes: dict[NodeState, bytes | None] = {}
        self._needed_routes = {nodes[i]: earlier_routes[nodes[i]] for i in job.remembering}
        self.job = job
        self.observations = observations
        self.run = job.assignments[0].run
        self.progressed = now
        self._site = site
        self._nodes = list(nodes)
        self._send = send
        self._least_gap = 0.0 if is_first else _LATER_REPORT_SECONDS
        self._indices = {node: node.index for node in nodes}  # a later drop renumbers the nodes
        self._by_label = needs_sorting(nodes)
        self._recorder = Recorder(job, observations, now)
        for node in nodes:
            node.assigned(now)
            observations.traffic[node.index].restarts = node.restarts
            if node.is_private:
                observations.private.add(node.index)

    def is_finished(self) -> bool:
        """Whether every node has its estimate."""
        return all(node.is_finished for node in self._nodes)

    def is_stranded(self) -> bool:
        """Whether a node has lost what it must remember of a stream."""
        return any(map(self._has_forgotten, self._needed_routes))

    def _has_forgotten(self, node: NodeState) -> bool:
        return self._needed_routes.get(node, node.route) != node.route

    def brief(self, node: NodeState, now: float) -> None:
        """Set a node going from the beginning, if it is ready for that."""
        if not node.can_be_briefed or self._has_forgotten(node):
            return
        self.routes.setdefault(node, node.route)
        node.briefed(now)
        self.progressed = now
        assignment = self.job.assignments[node.index]
        senders = assignment.program.senders
        joins = [self._nodes[sender].join for sender in senders]
        heartbeat = heartbeat_seconds(self._site)
        start = messages.Start(
            assignment=assignment.pack(),
            place=node.place,
            label=str(node.label),
            addresses=[[join.host, join.port] for join in joins if join is not None],
            links=[vars(self.job.link_between(node.index, sender)) for sender in senders],
            capture=self.observations.capture is not None,
            timeout=float(self._site.timeout),
            heartbeat_seconds=heartbeat,
            report_seconds=min(heartbeat, self._report_seconds(assignment.program)),
            by_label=self._by_label,
            shaped=self.job.shaped is not None,
        )
        self._send(node, start)
        for block in range(_BLOCKS_AHEAD):
            self._feed(node, block)

    def announce(self, node: NodeState, join: messages.Join) -> None:
        """Tell a node's listeners where it is now."""
        for listener in self.job.assignments[node.index].program.listeners:
            self._send(self._nodes[listener], messages.Moved(node.index, join.host, join.port))

    def record(self, node: NodeState, message: messages.Message, now: float) -> None:
        """Take in what a node says of this attempt."""
        if isinstance(message, messages.Report):
            self._recorder.report(node.index, message, now)
            position = message.block, message.round
            if message.moving or position != node.position:
                self.progressed = now
            node.reported(position, message.waiting_for)
            if message.block == self.job.assignments[0].blocks:
                node.finished()
        elif isinstance(message, messages.Result):
            self._feed(node, message.block + _BLOCKS_AHEAD)
            self._recorder.result(node.index, message)
        elif isinstance(message, messages.Captured):
            self._recorder.captured(node.index, message)

    def record_late(self, node: NodeState, message: messages.Message, now: float) -> None:
        """Take in what a node says after the attempt was given up. Only its costs matter."""
        if isinstance(message, messages.Report):
            self._recorder.report(self._indices[node], message, now)

    def _report_seconds(self, program: Program) -> float:
        """Reading reports should take a small share of one core, however large the ledgers are."""
        ledger_entries = 2 * (len(program.sends) + len(program.hears))
        seconds_each = _SECONDS_A_REPORT + _SECONDS_AN_ENTRY * ledger_entries
        return max(len(self._nodes) * seconds_each, self._least_gap)

    def _feed(self, node: NodeState, block: int) -> None:
        assignment = self.job.assignments[node.index]
        if block >= assignment.blocks:
            return
        values = b""
        if not node.is_private:
            values = messages.pack_floats(self.job.samples_of(node.index)[assignment.span(block)])
        self._send(node, messages.Samples(values))
