"""Who is in the run: admits the nodes that join, launches the rest, and starts the dead again.

Since replaying counts as progress, a node may start again only so many times for one average.
"""

import time
from typing import Any

from node.errors import EXIT_REFUSED
from node.transport import messages
from orchestrator.jobs.observations import Log
from orchestrator.jobs.site import Site
from orchestrator.running.supervision import blame
from orchestrator.running.supervision.attempt import Attempt
from orchestrator.running.supervision.control_socket import ControlSocket
from orchestrator.running.supervision.launcher import Died, Launcher, Started
from orchestrator.running.supervision.node_state import NodeState
from orchestrator.running.supervision.registry import RefusalError, Registry

_LAUNCH_SECONDS = 120.0  # a slow engine is no node's fault, so it is not held to the run's timeout


class Membership:
    """Waits for `outsiders` nodes to join by themselves, and then launches the rest.

    The supervisor keeps `now` and `attempt` up to date. A node that cannot be brought back is
    marked as lost, for the supervisor to act on.
    """

    def __init__(
        self,
        site: Site,
        log: Log,
        control: ControlSocket,
        launcher: Launcher | None,
        outsiders: int,
    ) -> None:
        self.registry = Registry(site)
        self.attempt: Attempt | None = None
        self.now = time.monotonic()
        self.last_arrival = self.now
        self._site = site
        self._log = log
        self._control = control
        self._launcher = launcher
        self._launcher_heard = self.now
        self._has_launched = False
        self._outsiders = outsiders
        self._most_joined = 0
        self._last_refusal: str | None = None

    @property
    def is_starting(self) -> bool:
        """Whether the launcher has yet to answer for some node."""
        return any(node.is_starting for node in self.registry.nodes)

    def send(self, node: NodeState, message: messages.Message) -> None:
        """Send to whoever holds the place of `node`, if anyone does."""
        if node.route is not None:
            self._control.send(node.route, message)

    def admit(self, route: bytes, join: messages.Join) -> None:
        """Give a joiner its place, keep it as a spare, or tell it why not."""
        try:
            node = self.registry.claimed_by(join)
        except RefusalError as error:
            self.refuse(route, join, error)
            return
        calls = 0 if node is None else node.calls_returned
        self._control.send(route, messages.Admitted(calls))  # a peer's `join` returns on this
        if node is None:
            self.registry.spares[route] = join
        else:
            self._connect(node, route, join)

    def refuse(self, route: bytes, join: messages.Join, error: RefusalError) -> None:
        """Send that connection away."""
        reason = str(error)
        self._last_refusal = reason
        self._log({"event": "node_refused", "host": join.host, "reason": reason})
        self._control.send(route, messages.Dismiss(error.code, reason))

    def tick(self) -> None:
        """Hear the launcher, and fill what places can be filled."""
        self._hear_launcher()
        if self.registry.begun:
            self._place_spares()
            self._refuse_spare_peers()
        else:
            self._gather()
        if self.now - self._launcher_heard > max(self._site.timeout, _LAUNCH_SECONDS):
            for node in self.registry.nodes:
                if node.is_starting:
                    node.lost(self.sentence(node, "could not be started"))

    def ping(self) -> None:
        """Besides reassuring nodes, this is how a connection that has closed gets noticed."""
        registry = self.registry
        for route in list(registry.spares):
            if not self._control.send(route, messages.Ping()):
                del registry.spares[route]
        for route, node in registry.connected.items():
            if not self._control.send(route, messages.Ping()):
                node.disconnected()
                if self.attempt is None:  # it owed no reports, so its time to come back starts now
                    node.heard(self.now)
                self.log_event("node_lost", node, **self._whereabouts(node))

    def forgive(self, seconds: float) -> None:
        """Time in which this process was itself suspended or starved counts against nobody."""
        self.last_arrival = min(self.now, self.last_arrival + seconds)
        self._launcher_heard = min(self.now, self._launcher_heard + seconds)
        for node in self.registry.nodes:
            node.forgive(seconds, self.now)
        if self.attempt:
            self.attempt.progressed = min(self.now, self.attempt.progressed + seconds)

    def absence(self) -> str:
        """The sentence for nodes that have not joined in time."""
        empty = [node for node in self.registry.nodes if node.is_missing]
        missing = self._outsiders - self.registry.joined
        if self._has_launched or missing <= 0:
            missing = len(empty)
        return blame.absent(empty, missing, self._site.timeout, self._last_refusal)

    def sentence(self, node: NodeState, what: str) -> str:
        """The sentence that says that `node` did `what`, and in which round."""
        position = blame.position_of(node, self.registry.nodes)
        job = self.attempt.job if self.attempt else None
        return f"{node.name} {what} {blame.in_words(job, position)}"

    def log_event(self, name: str, node: NodeState, **fields: Any) -> None:
        """Log something about one node."""
        self._log({"event": name, "node": node.label, **fields})

    def _gather(self) -> None:
        """Fill the places before the run begins.

        Spares are placed only once all outsiders are there, so they take no place that one claims.
        """
        registry = self.registry
        joined = registry.joined
        if joined > self._most_joined:
            self._most_joined = joined
            self.last_arrival = self.now
        if joined < self._outsiders and not self._has_launched:
            return
        self._place_spares()
        if self._launcher is not None and not self._has_launched:
            self._has_launched = True
            for node in registry.nodes:
                if node.is_missing:
                    self._launch(node)
        registry.begun = not any(node.is_missing or node.is_starting for node in registry.nodes)

    def _place_spares(self) -> None:
        if self.registry.spares:
            for node, route in self.registry.openings():
                node.given_to_spare()
                self._connect(node, route, self.registry.spares[route])

    def _refuse_spare_peers(self) -> None:
        """Once the run has begun, a peer's place goes only to one that claims it by its label."""
        for route, join in list(self.registry.spares.items()):
            if join.peer:
                del self.registry.spares[route]
                self.refuse(route, join, RefusalError("the run has no free place for this peer"))

    def _connect(self, node: NodeState, route: bytes, join: messages.Join) -> None:
        replaced = messages.Dismiss(EXIT_REFUSED, f"another process has joined as {node.name}")
        self.send(node, replaced)
        was_expected = node.is_expected
        self.registry.connect(node, route, join, self.now)
        if not node.is_launched:
            self.log_event("node_started", node, pid=join.pid, host=join.host)
        if self.registry.begun and not was_expected:
            self._count_restart(node, "lost its connection")
        if self.attempt:
            self.attempt.brief(node, self.now)
            self.attempt.announce(node, join)

    def _launch(self, node: NodeState) -> None:
        assert self._launcher is not None
        node.launched()
        self._launcher_heard = self.now
        self._launcher.start(node.place)

    def _hear_launcher(self) -> None:
        if self._launcher is None:
            return
        for news in self._launcher.news():
            node = self.registry.by_place[news.index]
            if node.is_dropped:
                continue
            if isinstance(news, Started):
                self._hear_start(node, news)
            else:
                self._hear_death(node, news)

    def _hear_start(self, node: NodeState, start: Started) -> None:
        node.started(self.now)
        self.last_arrival = self.now
        self._launcher_heard = self.now
        container = {"container": start.container} if start.container else {}
        self.log_event("node_started", node, pid=start.pid, **container)

    def _hear_death(self, node: NodeState, death: Died) -> None:
        node.died()
        self.log_event("node_died", node, reason=death.how, **self._whereabouts(node))
        if self._count_restart(node, death.how):
            self._launch(node)

    def _count_restart(self, node: NodeState, cause: str) -> bool:
        """Use up one of its restarts and return True, or else mark it as lost."""
        if node.restarts >= self._site.restarts:
            node.lost(f"{self.sentence(node, cause)}, with no restarts left of {node.restarts}")
            return False
        node.restarted()
        if self.attempt:
            self.attempt.observations.traffic[node.index].restarts = node.restarts
        self.log_event("node_restarted", node, restarts=node.restarts)
        return True

    def _whereabouts(self, node: NodeState) -> dict[str, int]:
        block, round_number = blame.position_of(node, self.registry.nodes)
        if self.attempt:
            block += self.attempt.job.assignments[0].first_block
        return {"round": round_number, "block": block}
