"""`connect`: a network that stays up, for a loop that averages again and again."""

import signal
import threading
import time
import warnings
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from types import TracebackType
from typing import Any, Self, Unpack

from node.transport.this_process import Owner
from node.updates.labels import labels_digest
from node.updates.targets import Target, checked_target
from orchestrator.errors import RunFailedError
from orchestrator.inputs import readings_by_node
from orchestrator.jobs.observations import Event, Log
from orchestrator.options import CONNECT, SessionOptions
from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.folder import write_report
from orchestrator.running.backends import open_group
from orchestrator.running.group import Call, NodeGroup
from orchestrator.running.sessions.session import Session, drawing_from
from orchestrator.running.sessions.setup import Setup, make_setup
from orchestrator.running.sessions.targets import checked_mse
from orchestrator.running.sessions.updates import Updates, are_updates
from orchestrator.storage import run_folder
from planner.callbacks import say_nothing
from planner.errors import InputError
from planner.graphs.network import Label
from planner.schedules.energy import redeployed
from planner.schedules.file_format import schedule_to_json
from planner.schedules.schedule import Schedule
from planner.tables.frames import axis_labels

# The latest events are kept for `save`: so many, and one for each node. The limit keeps memory from
# growing with the calls.
_MOST_EVENTS = 10_000


@CONNECT.documents
def connect(
    schedule: Schedule,
    backend: str = "process",
    *,
    on_event: Log = say_nothing,
    **options: Unpack[SessionOptions],
) -> "LiveNetwork":
    """Start the nodes of `schedule`, and keep them running. The options are as for `run`.

    The default scheme becomes robust before the first average. Any other that is not robust stays,
    with a warning. With the remote backend it returns at once, and the first average waits for the
    nodes.

    >>> from meanwire import plan
    >>> with connect(plan("ring:nodes=3", mse=1e-6, robust=True), "inline") as network:
    ...     network.average([[1.0, 2.0, 6.0]]).round(1).tolist()
    [[3.0, 3.0, 3.0]]
    """
    given = CONNECT.checked({"backend": backend, **options})
    setup = make_setup(schedule, given)
    return LiveNetwork(redeployed(schedule, given), setup, on_event)


class LiveNetwork:
    """A context manager. If it is never closed, its nodes end with it, or with this process.

    A forked child can neither use the nodes nor end them, unless they are inline and so its own.
    """

    def __init__(self, schedule: Schedule, setup: Setup, on_event: Log) -> None:
        self._first = schedule
        self._one_at_a_time = threading.RLock()
        self._failure: str | None = None
        self._has_sockets = setup.backend != "inline"
        self._may_have_peers = setup.backend == "remote"
        self._owner = Owner()
        self._warned: set[str] = set()
        self._events = events = deque[Event](maxlen=_MOST_EVENTS + len(schedule.nodes))

        def log(event: Event) -> None:
            if event["event"] != "round_done":
                events.append({**event, "time": time.time()})
            on_event(event)

        self._log = log
        self._session = Session(schedule, setup, log, live=True)
        log({"event": "run_started", "backend": setup.backend, "samples": None})
        with ExitStack() as stack:
            self._group = stack.enter_context(open_group(setup.backend, setup.site, log))
            self._address = next((one["address"] for one in list(events) if "address" in one), None)
            if setup.backend != "remote":
                self._session.has_peers(self._group)
            self._stack = stack.pop_all()
        self._closer = weakref.finalize(self, self._stack.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if self._is_forked:
            return
        self._group.interrupt(RunFailedError("the network was closed during a call"))
        with self._one_at_a_time:
            self._closer.detach()
            self._stack.__exit__(kind, error, trace)

    def close(self) -> None:
        """End the nodes. The totals, `report` and `save` stay at hand."""
        self.__exit__(None, None, None)

    @property
    def address(self) -> str | None:
        """Where remote nodes join."""
        return self._address

    @property
    def survivors(self) -> list[Label]:
        """The nodes whose average a call now gives."""
        return list(self._session.schedule.nodes)

    @property
    def payload_bytes(self) -> int:
        """The bytes of all coded payloads, over all calls so far."""
        return self._session.totals.payload_bytes

    @property
    def link_bytes(self) -> int:
        """The bytes of all frames so far, with a copy for each listener."""
        return self._session.totals.link_bytes

    @property
    def joules(self) -> float | None:
        """The energy that all nodes have spent so far. None if the schedule has no radio."""
        return self._session.totals.joules

    def average(
        self, readings: Any, mse: float | None = None, *, relative_mse: float | None = None
    ) -> Any:
        """Each node's estimate [L, m] of the average of `readings` [L, m], to `mse` if given.

        `readings` may also be a list with an update for each node, as `Peer.average` takes one.
        The result is then a list of the same form, with None for peers and for dropped nodes.
        `relative_mse` is a target as a share of the mean square of all nodes' values.

        The columns of nodes that bring their own readings, or that have been dropped, are ignored.
        Those of the dropped come back as NaN. A call that fails here fails for any peers too, and
        the next starts afresh. A `RunFailedError` closes the network.

        If the schedule has a window, the rows are the stream's next readings, oldest first.
        """
        self._check_owner()
        with self._one_at_a_time:
            if not self._closer.alive:
                cause = f": {self._failure}" if self._failure else ""
                raise RunFailedError(f"the network is closed{cause}")
            try:
                with _safe_interrupts(self._group) if self._has_sockets else nullcontext():
                    self._group.open_call()
                    target = checked_target(checked_mse(mse), relative_mse)
                    estimates, remarks = self._call(readings, target)
            except RunFailedError as error:
                self._failure = str(error)
                self.__exit__(type(error), error, error.__traceback__)
                raise
            except BaseException as error:
                reason = str(error) or type(error).__name__
                self._group.decline(f"the orchestrator cannot make this call: {reason}")
                self._log({"event": "call_declined", "reason": reason})
                raise
        for text in remarks:
            if text not in self._warned:
                self._warned.add(text)
                warnings.warn(text, stacklevel=2)
        return estimates

    def report(self) -> Report:
        """The audit of all calls so far. It holds no estimates unless there was only one."""
        self._check_owner()
        with self._one_at_a_time:
            if not (self._session.totals.calls or self._failure):
                raise InputError("nothing has been averaged yet, so there is nothing to report")
            return self._session.report(self._failure, drawing_from(self._first.source), 1)

    def save(self, out: str | Path, *, overwrite: bool = False) -> Report:
        """Write `report` as a run's folder, which `audit` judges."""
        report = self.report()
        text = schedule_to_json(self._first)
        run_folder.check_free(Path(out), overwrite)
        with run_folder.open_folder(Path(out), text, overwrite=overwrite, capture=False) as opened:
            for event in list(self._events):
                opened.log(event)
            opened.log({"event": "run_ended", "verdict": report.verdict, "failure": report.failure})
            write_report(opened.path, report, self._session.schedule)
        return report

    def _call(self, readings: Any, target: Target) -> tuple[Any, list[str]]:
        """The result, and the warnings that go with it."""
        if are_updates(readings, len(self._first.nodes), target.is_relative):
            return self._call_with_updates(readings, target)
        values = readings_by_node(readings, self._first.nodes)
        rows = axis_labels(readings, "index") if self._may_have_peers else None
        order = labels_digest([rows] if rows else [])
        call = Call(len(values), target.mse, order, target.is_relative)
        estimates = self._session.average(self._group, call, lambda *_: values)
        assert estimates is not None
        return estimates.copy(), list(self._session.promise.warnings)

    def _call_with_updates(self, given: Any, target: Target) -> tuple[Any, list[str]]:
        updates = Updates(given, self._first.nodes, set(self.survivors))
        first = updates.first
        call = Call(first.size, target.mse, first.order, target.is_relative, first.shapes)
        estimates = self._session.average(self._group, call, updates)
        assert estimates is not None
        averagings = updates.averagings(estimates)
        promise = self._session.promise
        rounding = [text for one in averagings if one for text in one.warnings(promise.mse)]
        return [one and one.result() for one in averagings], [*promise.warnings, *rounding]

    @property
    def _is_forked(self) -> bool:
        return self._has_sockets and not self._owner.is_this_process

    def _check_owner(self) -> None:
        if self._is_forked:
            raise RunFailedError(
                "this network belongs to the process that connected, not to a fork of it"
            )


@contextmanager
def _safe_interrupts(group: NodeGroup) -> Iterator[None]:
    """Put off a first Ctrl-C until no message is half sent. A second one acts at once.

    The network must stay usable, since a notebook goes on after an interrupt.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed: list[int] = []

    def defer(number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        pressed.append(number)
        group.interrupt(KeyboardInterrupt())

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            group.interrupt(None)
    if pressed:
        raise KeyboardInterrupt
