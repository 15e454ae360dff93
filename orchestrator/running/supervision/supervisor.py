"""Sees one average after another through on the same nodes, and keeps the deadlines.

Every wait for a node ends: while an average is under way, each must be heard from once a timeout,
and something must move once a timeout. Only a peer that is connected may take as long as it likes
before it asks, unless there is a peer timeout. Between averages a thread answers the nodes, so the
caller may take its time too.
"""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from node.errors import EXIT_DONE, EXIT_FAILED
from node.transport import messages
from node.transport.this_process import Owner
from orchestrator.errors import MemoryLostError, NodesLostError, RunFailedError
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Log, Observations
from orchestrator.jobs.site import Site
from orchestrator.running.group import Call, Magnitude
from orchestrator.running.supervision import blame
from orchestrator.running.supervision.agreement import agreed
from orchestrator.running.supervision.attempt import Attempt, heartbeat_seconds
from orchestrator.running.supervision.calls import Calls
from orchestrator.running.supervision.control_socket import ControlSocket
from orchestrator.running.supervision.launcher import Launcher
from orchestrator.running.supervision.membership import Membership
from orchestrator.running.supervision.node_state import NodeState
from planner.errors import InputError

_TICK_SECONDS = 0.05  # between looks at the launcher and the deadlines
_IDLE_SECONDS = 0.01  # between looks at the socket while nothing is under way


@contextmanager
def supervise(
    site: Site, log: Log, control: ControlSocket, launcher: Launcher | None, *, outsiders: int = 0
) -> Iterator["Supervisor"]:
    """Nodes are told to leave, and why, when the block ends."""
    membership = Membership(site, log, control, launcher, outsiders)
    supervisor = Supervisor(site, log, control, membership)
    farewell = messages.Dismiss(EXIT_FAILED, "the run was stopped")
    stop = threading.Event()
    owner = Owner()
    keeper = threading.Thread(target=supervisor.keep, args=(stop,), name="meanwire", daemon=True)
    keeper.start()
    try:
        yield supervisor
        log({"event": "nodes_done"})
        farewell = messages.Dismiss(EXIT_DONE, "the run is done")
    except (RunFailedError, InputError) as error:
        farewell = messages.Dismiss(EXIT_FAILED, f"the run failed: {error}")
        raise
    finally:
        if owner.is_this_process:  # and not a fork of it that is ending
            stop.set()
            keeper.join()
            for route in (*membership.registry.connected, *membership.registry.spares):
                control.send(route, farewell)


class Supervisor:
    """A `NodeGroup` of nodes that are reached over sockets."""

    def __init__(
        self, site: Site, log: Log, control: ControlSocket, membership: Membership
    ) -> None:
        self._site = site
        self._control = control
        self._membership = membership
        self._registry = membership.registry
        self._lock = threading.RLock()
        self._tick_due = 0.0
        self._ping_due = 0.0
        self._opened: float | None = membership.now  # until the first average begins
        self._abandoned: dict[bytes, Attempt] = {}  # by run, as nodes still report on them
        self._routes: dict[NodeState, bytes | None] = {}  # as in the last attempt that finished
        self._spares_calls: dict[bytes, messages.Message] = {}  # kept until they have a place
        self._calls = Calls(site, log, membership)
        self._error: BaseException | None = None  # met between averages
        self._interruption: BaseException | None = None

    def keep(self, stop: threading.Event) -> None:
        """Answer the nodes whenever no other thread does."""
        while not stop.wait(_IDLE_SECONDS) and self._error is None:
            if self._lock.acquire(blocking=False):
                try:
                    self._step(patient=False)
                except BaseException as error:
                    self._error = error
                finally:
                    self._lock.release()

    def gather(self) -> int:
        membership = self._membership

        def check() -> None:
            waited = membership.now - membership.last_arrival
            if waited > self._site.timeout and not membership.is_starting:
                raise RunFailedError(membership.absence())

        with self._lock:
            membership.last_arrival = time.monotonic()
            self._until(lambda: self._registry.begun, check)
            return len(self._registry.peers)

    def private(self) -> dict[int, Magnitude | None]:
        with self._lock:
            return {
                node.index: _magnitude(node) for node in self._registry.nodes if node.is_private
            }

    def forgetful(self) -> set[int]:
        with self._lock:
            nodes = self._registry.nodes
            return {node.index for node in nodes if node.route != self._routes.get(node, b"")}

    def execute(self, job: Job, observations: Observations) -> None:
        membership = self._membership
        nodes = self._registry.nodes
        with self._lock:
            self.gather()
            now = self._read_clock()
            is_first = self._opened is not None
            if self._opened is not None:
                observations.startup_seconds = now - self._opened
                self._opened = None
            attempt = Attempt(
                job, observations, self._site, nodes, membership.send, now, is_first, self._routes
            )
            membership.attempt = attempt
            try:
                for node in nodes:
                    attempt.brief(node, now)
                self._until(
                    lambda: attempt.is_finished() or attempt.is_stranded(),
                    lambda: self._check_progress(attempt),
                )
                if not attempt.is_finished():
                    raise MemoryLostError
            except BaseException:
                self._abandoned[attempt.run] = attempt
                raise
            finally:
                membership.attempt = None
            self._abandoned.clear()
            self._routes = attempt.routes
            for node in nodes:
                node.average_ended()
            self._calls.answer(job.promise)

    def open_call(self) -> None:
        with self._lock:
            self._calls.open()

    def agree(self, own: Call | None, usual: float | None, start: int | None) -> Call | None:
        calls = self._calls
        with self._lock:
            if not self.gather():
                return None if own is None else agreed(self._registry.nodes, own, usual, start)
            if own:
                calls.take_own(time.monotonic())
            self._until(calls.is_settled, calls.mark_lost)
            if calls.failure is not None:
                raise InputError(calls.failure)
            if not all(node.ask for node in self._registry.peers):
                return None
            try:
                return agreed(self._registry.nodes, own, usual, start)
            except InputError as error:
                calls.decline(str(error))
                raise

    def interrupt(self, error: BaseException | None) -> None:
        self._interruption = error

    def decline(self, reason: str) -> None:
        with self._lock:
            self._calls.decline(reason)

    def drop(self, causes: Mapping[int, str]) -> None:
        with self._lock:
            reasons = {}
            for index, cause in causes.items():
                node = self._registry.nodes[index]
                reasons[node] = f"{node.name} was dropped, and the others went on: {cause}"
                self._membership.send(node, messages.Dismiss(EXIT_FAILED, reasons[node]))
            self._registry.drop(reasons)

    def _until(self, is_over: Callable[[], bool], check: Callable[[], None]) -> None:
        """`check` keeps the deadlines, once a tick. Nodes that are lost end any wait."""
        self._raise_if_stopped()
        while not is_over():
            has_ticked = self._step(patient=True, is_over=is_over)
            if has_ticked:
                check()
                self._raise_if_stopped()

    def _raise_if_stopped(self) -> None:
        if self._error is not None:
            raise self._error
        if self._interruption is not None:
            raise self._interruption
        nodes = self._registry.nodes
        lost = [node for node in nodes if node.is_lost]
        if lost:
            position = blame.position_of(lost[0], nodes)
            raise NodesLostError({node.index: node.reason for node in lost}, position)

    def _read_clock(self) -> float:
        self._membership.now = time.monotonic()
        return self._membership.now

    def _step(self, *, patient: bool, is_over: Callable[[], bool] = lambda: False) -> bool:
        """Hear what has come, waiting for it if `patient`. True if it was time for a tick too."""
        seconds = self._tick_due - time.monotonic() if patient else 0.0
        for route, message in self._control.receive(seconds):
            self._read_clock()
            self._hear(route, message)
        now = self._read_clock()
        if now < self._tick_due or is_over():
            return False
        self._tick(now)
        return True

    def _tick(self, now: float) -> None:
        membership = self._membership
        overdue = now - self._tick_due
        if self._tick_due and overdue > self._site.timeout / 2:
            membership.forgive(overdue)
            self._calls.forgive(overdue)
        self._tick_due = now + _TICK_SECONDS
        if now >= self._ping_due:
            self._ping_due = now + heartbeat_seconds(self._site)
            membership.ping()
        membership.tick()
        self._calls.tell_of_waiting()
        for route in list(self._spares_calls):
            if route not in self._registry.spares:
                self._hear(route, self._spares_calls.pop(route))

    def _hear(self, route: bytes, message: messages.Message) -> None:
        node = self._registry.node_at(route)
        if node is None:
            self._hear_stranger(route, message)
        else:
            self._hear_node(node, message)

    def _hear_stranger(self, route: bytes, message: messages.Message) -> None:
        """The connection holds no place: it is new, a spare, or has been sent away."""
        spares = self._registry.spares
        if isinstance(message, messages.Join):
            self._membership.admit(route, message)
        elif isinstance(message, messages.Ask | messages.Fault) and route in spares:
            self._spares_calls[route] = message
        elif isinstance(message, messages.Leave):
            spares.pop(route, None)

    def _hear_node(self, node: NodeState, message: messages.Message) -> None:
        membership = self._membership
        node.heard(membership.now)
        if isinstance(message, messages.Failed):
            what = f"cannot run its assignment ({message.reason})"
            raise RunFailedError(membership.sentence(node, what))
        if isinstance(message, messages.FromPeer) and node.is_peer:
            self._calls.hear(node, message)
        attempt = membership.attempt
        run = getattr(message, "run", None)
        try:
            if attempt and run == attempt.run:
                attempt.record(node, message, membership.now)
            elif run in self._abandoned:
                self._abandoned[run].record_late(node, message, membership.now)
        except (ValueError, TypeError, IndexError) as error:
            what = f"sent a report that makes no sense ({error})"
            raise RunFailedError(membership.sentence(node, what)) from error

    def _check_progress(self, attempt: Attempt) -> None:
        nodes = self._registry.nodes
        now = self._membership.now
        timeout = self._site.timeout
        if self._membership.is_starting:
            attempt.progressed = now
        silent = [
            node
            for node in nodes
            if node.is_silent(now, timeout) and not (node.is_starting or node.is_finished)
        ]
        if not silent and now - attempt.progressed > timeout:
            quietest = blame.quietest(nodes, now - timeout / 2)
            if quietest is None:
                raise RunFailedError(blame.stalled(attempt.job, nodes, timeout))
            silent = [quietest]
        for node in silent:
            if not node.is_lost:
                node.lost(blame.silent(attempt.job, node, nodes, timeout))


def _magnitude(node: NodeState) -> Magnitude | None:
    if node.ask:
        return Magnitude(node.ask.exponent, node.ask.most_exponent, node.ask.power)
    if node.join and node.join.exponent is not None:
        return Magnitude(node.join.exponent)
    return None
