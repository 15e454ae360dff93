"""Sees a run through: gathers the nodes, feeds them, restarts the dead, and keeps the deadlines.

Every wait ends. A node must be heard from once a timeout, something must move once a timeout, and
since replaying counts as moving, a node may start again only so many times.
"""

import time
from typing import Any

from node.transport import messages
from orchestrator.errors import RunFailedError
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations
from orchestrator.supervision import blame, briefing
from orchestrator.supervision.control_socket import ControlSocket
from orchestrator.supervision.launcher import Died, Launcher, Started
from orchestrator.supervision.recorder import Recorder
from orchestrator.supervision.roster import RefusalError, Roster, Seat

_TICK_SECONDS = 0.05
_LAUNCH_SECONDS = 120.0  # a slow engine is no node's fault, so it is not held to the run's timeout
_BLOCKS_AHEAD = 2


def supervise(
    job: Job,
    observations: Observations,
    control: ControlSocket,
    launcher: Launcher | None,
    *,
    outsiders: int = 0,
) -> None:
    """Wait for `outsiders` nodes to join by themselves, launch the rest, and run to the end."""
    supervisor = _Supervisor(job, observations, control, launcher, outsiders)
    farewell = messages.Dismiss(3, "the run was stopped")
    try:
        supervisor.run()
        observations.event("nodes_done")
        farewell = messages.Dismiss(0, "the run is done")
    except RunFailedError as error:
        farewell = messages.Dismiss(3, f"the run failed: {error}")
        raise
    finally:
        for route in (*supervisor.roster.by_route, *supervisor.roster.spares):
            control.send(route, farewell)


class _Supervisor:
    def __init__(
        self,
        job: Job,
        observations: Observations,
        control: ControlSocket,
        launcher: Launcher | None,
        outsiders: int,
    ) -> None:
        self.roster = Roster(job)
        self._job, self._observations, self._control = job, observations, control
        self._launcher, self._outsiders, self._launched = launcher, outsiders, False
        self._now = self._opened = self._progressed = self._launcher_heard = time.monotonic()
        self._recorder: Recorder | None = None
        self._most_joined = 0
        self._refusal: str | None = None
        self._unfinished = len(job.labels)

    def run(self) -> None:
        tick_due = ping_due = 0.0
        while self._unfinished:
            for route, message in self._control.receive(tick_due - time.monotonic()):
                self._now = time.monotonic()
                self._hear(route, message)
            self._now = time.monotonic()
            if self._now < tick_due or not self._unfinished:
                continue
            if tick_due and self._now - tick_due > self._job.timeout / 2:
                self._forgive(self._now - tick_due)
            tick_due = self._now + _TICK_SECONDS
            self._hear_launcher()
            if self._now >= ping_due:
                ping_due = self._now + briefing.heartbeat_seconds(self._job)
                self._ping()
            if self.roster.begun:
                self._seat_spares()
            else:
                self._gather()
            self._check_deadlines()

    def _gather(self) -> None:
        """Spares are seated last, so that they never take the seat of a node yet to claim it."""
        roster = self.roster
        joined = len(roster.by_route) + len(roster.spares)
        if joined > self._most_joined:
            self._most_joined, self._progressed = joined, self._now
        if joined < self._outsiders:
            return
        self._seat_spares()
        if self._launcher is not None and not self._launched:
            self._launched = True
            for seat in roster.seats:
                if seat.route is None:
                    self._launch(seat)
        if all(seat.route is not None and not seat.starting for seat in roster.seats):
            self._begin()

    def _begin(self) -> None:
        self.roster.begun = True
        self._observations.startup_seconds = self._now - self._opened
        self._recorder = Recorder(self._job, self._observations, self._now)
        for seat in self.roster.seats:
            self._brief(seat)

    def _hear(self, route: bytes, message: messages.Message) -> None:
        seat = self.roster.by_route.get(route)
        if seat is None:
            if isinstance(message, messages.Join):
                self._admit(route, message)
            return
        seat.heard = self._now
        try:
            self._record(seat, message)
        except (ValueError, TypeError, IndexError) as error:
            raise self._failure(seat, f"sent a report that makes no sense ({error})") from error

    def _record(self, seat: Seat, message: messages.Message) -> None:
        if self._recorder is None:
            return
        if isinstance(message, messages.Report):
            self._recorder.report(seat.index, message, self._now)
            position = message.block, message.round
            if message.moving or position != seat.position:
                self._progressed = self._now
            seat.position, seat.waiting_for = position, message.waiting_for
            if message.block == self._job.assignments[0].blocks and not seat.finished:
                seat.finished = True
                self._unfinished -= 1
        elif isinstance(message, messages.Result):
            self._feed(seat, message.block + _BLOCKS_AHEAD)
            self._recorder.result(seat.index, message)
        elif isinstance(message, messages.Captured):
            self._recorder.captured(seat.index, message)
        elif isinstance(message, messages.Failed):
            raise self._failure(seat, f"cannot run its assignment ({message.reason})")

    def _admit(self, route: bytes, join: messages.Join) -> None:
        try:
            seat = self.roster.claimed_by(join)
        except RefusalError as error:
            self._refusal = str(error)
            self._observations.event("node_refused", host=join.host, reason=self._refusal)
            self._control.send(route, messages.Dismiss(2, self._refusal))
            return
        if seat is None:
            self.roster.spares[route] = join
        else:
            self._seat(seat, route, join)

    def _seat_spares(self) -> None:
        if self.roster.spares:
            for seat, route, join in self.roster.openings():
                self._seat(seat, route, join)

    def _seat(self, seat: Seat, route: bytes, join: messages.Join) -> None:
        if seat.route is not None:
            reason = f"another process has joined as {self._job.name(seat.index)}"
            self._control.send(seat.route, messages.Dismiss(2, reason))
        self.roster.seat(seat, route, join)
        awaited, seat.awaited, seat.heard = seat.awaited, False, self._now
        if not seat.launched:
            self._event("node_started", seat, pid=join.pid, host=join.host)
        if not self.roster.begun:
            return
        if not awaited:
            self._count_restart(seat, "lost its connection")
        self._brief(seat)
        for peer in self._job.assignments[seat.index].listeners:
            self._send(self.roster.seats[peer], messages.Moved(seat.index, join.host, join.port))

    def _brief(self, seat: Seat) -> None:
        seat.position, seat.waiting_for = (0, 0), []
        seat.heard = self._progressed = self._now
        if seat.join is not None and seat.join.readings is not None:
            self._observations.private.add(seat.index)
        capture = self._observations.capture is not None
        self._send(
            seat, briefing.start_for(self._job, self.roster.seats, seat.index, capture=capture)
        )
        for block in range(_BLOCKS_AHEAD):
            self._feed(seat, block)

    def _feed(self, seat: Seat, block: int) -> None:
        if samples := briefing.samples_for(self._job, seat, block):
            self._send(seat, samples)

    def _launch(self, seat: Seat) -> None:
        assert self._launcher is not None
        seat.launched = seat.starting = True
        self._launcher_heard = self._now
        self._launcher.start(seat.index)

    def _hear_launcher(self) -> None:
        for news in self._launcher.news() if self._launcher else ():
            seat = self.roster.seats[news.index]
            if isinstance(news, Started):
                seat.starting = False
                seat.heard = self._progressed = self._launcher_heard = self._now
                container = {"container": news.container} if news.container else {}
                self._event("node_started", seat, pid=news.pid, **container)
            else:
                self._restart(seat, news)

    def _restart(self, seat: Seat, death: Died) -> None:
        self.roster.vacate(seat)
        self._event("node_died", seat, reason=death.how, **self._whereabouts(seat))
        self._count_restart(seat, death.how)
        seat.awaited = True
        self._launch(seat)

    def _count_restart(self, seat: Seat, cause: str) -> None:
        traffic = self._observations.traffic[seat.index]
        if traffic.restarts >= self._job.restarts:
            raise self._failure(seat, cause, f", with no restarts left of {self._job.restarts}")
        traffic.restarts += 1
        self._event("node_restarted", seat, restarts=traffic.restarts)

    def _ping(self) -> None:
        """Besides reassuring nodes, this is how a connection that has closed gets noticed."""
        roster = self.roster
        for route in list(roster.spares):
            if not self._control.send(route, messages.Ping()):
                del roster.spares[route]
        for route, seat in list(roster.by_route.items()):
            if not self._control.send(route, messages.Ping()):
                roster.vacate(seat)
                self._event("node_lost", seat, **self._whereabouts(seat))

    def _forgive(self, seconds: float) -> None:
        """Time in which this process was itself suspended or starved counts against nobody."""
        self._progressed = min(self._now, self._progressed + seconds)
        self._launcher_heard = min(self._now, self._launcher_heard + seconds)
        for seat in self.roster.seats:
            seat.heard = min(self._now, seat.heard + seconds)

    def _check_deadlines(self) -> None:
        job, seats, now = self._job, self.roster.seats, self._now
        if starting := [seat for seat in seats if seat.starting]:
            if now - self._launcher_heard > max(job.timeout, _LAUNCH_SECONDS):
                raise self._failure(starting[0], "could not be started")
            self._progressed = now
        stalled = now - self._progressed > job.timeout
        if not self.roster.begun:
            if stalled:
                missing = [seat for seat in seats if seat.route is None]
                unfilled = missing[len(self.roster.spares) :] or missing
                raise RunFailedError(blame.absent(job, unfilled, self._refusal))
            return
        for seat in seats:
            if now - seat.heard > job.timeout and not (seat.starting or seat.finished):
                raise RunFailedError(blame.silent(job, seat, seats))
        if stalled:
            raise RunFailedError(blame.stalled(job, seats, now))

    def _send(self, seat: Seat, message: messages.Message) -> None:
        if seat.route is not None:
            self._control.send(seat.route, message)

    def _whereabouts(self, seat: Seat) -> dict[str, int]:
        block, round_number = blame.position_of(seat, self.roster.seats)
        return {"round": round_number, "block": block}

    def _event(self, name: str, seat: Seat, **fields: Any) -> None:
        self._observations.event(name, node=self._job.labels[seat.index], **fields)

    def _failure(self, seat: Seat, what: str, ending: str = "") -> RunFailedError:
        where = blame.place(self._job, blame.position_of(seat, self.roster.seats))
        return RunFailedError(f"{self._job.name(seat.index)} {what} {where}{ending}")
