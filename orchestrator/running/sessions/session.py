"""One average after another on the same nodes, with a new plan whenever some are lost."""

import hashlib
import time
from collections.abc import Callable, Collection
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from node.assignment import StreamPart
from node.codec.shapes.tiles import Shape
from orchestrator.errors import MemoryLostError, NodesLostError, RunFailedError
from orchestrator.jobs.assignments import Assigner, takes_shapes
from orchestrator.jobs.failures import Pattern
from orchestrator.jobs.job import Job, Promise
from orchestrator.jobs.observations import Log, Observations
from orchestrator.jobs.shaped import ShapedUpdates
from orchestrator.reporting.auditing.history import Loss
from orchestrator.reporting.auditing.reports import Report
from orchestrator.running.group import Call, NodeGroup
from orchestrator.running.sessions.parts import Parts, StepProgress, as_part
from orchestrator.running.sessions.setup import Setup
from orchestrator.running.sessions.targets import (
    checked_mse,
    magnitudes_of,
    planned_mse,
    promise_for,
)
from orchestrator.running.sessions.totals import SessionTotals
from orchestrator.running.sessions.updates import Updates, strips_in
from planner.arrays import Floats, check_known
from planner.callbacks import say_nothing
from planner.errors import InputError
from planner.precision import SAFETY
from planner.schedules.mac.period import check_period
from planner.schedules.schedule import Schedule
from planner.source import Source

Result = TypeVar("Result")
# Takes a length, a seed and the number of a stream's samples so far, and returns readings. They
# have a column for each node of the first schedule, even for one that has been dropped.
Supply = Callable[[int, int, int], Floats]


def drawing_from(source: Source) -> Supply:
    """Readings drawn from `source`. Each call has its own seed, so `start` is not needed."""
    draw = lru_cache(maxsize=1, typed=True)(source.draw)
    return lambda length, seed, start: draw(length, seed)


class Session:
    """The averages of one `run` or `connect`, which opens a group and passes it to each call.

    `schedule` is the plan in force. In a `live` session the user gets estimates before any audit,
    so `promise` holds the latest call's target and the warnings that must go with its estimates.
    """

    def __init__(
        self,
        schedule: Schedule,
        setup: Setup,
        log: Log,
        *,
        drawn: bool = False,
        live: bool = False,
        progress: StepProgress = say_nothing,
        capture: Path | None = None,
    ) -> None:
        self.totals = SessionTotals(schedule, setup, drawn)
        self.promise = Promise()
        self._warning = ""  # why the plan does not promise its target, if it does not
        self._setup = setup
        self._log = log
        self._live = live
        self._progress = progress
        self._capture = capture
        self._number = 0  # the present call's, from which its seed is made
        self._next_number = 0
        self._opened = time.perf_counter()
        self._factor_in_use = 1.0  # by which `_assigner` scales the noise of every message
        self._strips: tuple[Shape, ...] = ()  # of the call, if it takes the shaped quantizer
        self._last_run = b""  # names the part of a stream that the next part continues
        self._adopt(schedule)
        # The longest vector that is known to fit a radio's period. `run` has checked its own.
        self._longest_checked = max(schedule.usual_samples, setup.site.samples or 0)

    def has_peers(self, group: NodeGroup) -> bool:
        """Wait for the nodes, and say whether any is a user's program."""
        return self._surviving(group, group.gather) > 0

    def average(
        self, group: NodeGroup, call: Call | None, supply: Supply | Updates
    ) -> Floats | None:
        """Make `call`, or else the one that the peers agree on. None if they have all left.

        Updates are given their own averages, and a shaped call's table of estimates has no rows.
        The owner opens the call first. One that cannot be made raises `InputError`, and sends
        nothing; the owner then declines it.
        """
        started = time.perf_counter() if self.totals.calls else self._opened
        parts = Parts(self.schedule, self.totals.streamed, started)
        try:
            return self._surviving(group, partial(self._attempt, group, call, supply, parts))
        finally:  # a call that was given up has used its dither too
            self._number = self._next_number

    def report(self, failure: str | None, supply: Supply, samples: int) -> Report:
        """Audit what has been done.

        If no average was begun, the report is of one on `samples` of `supply` that got nowhere.
        """
        if self.totals.is_empty:
            readings = supply(samples, self._seed, 0)[:, self.totals.columns]
            self._use_coding(self._factor_in_use, ())
            self.totals.begin(*self._prepare(readings))
        return self.totals.report(failure, time.perf_counter() - self._opened)

    def _attempt(
        self, group: NodeGroup, own: Call | None, supply: Supply | Updates, parts: Parts
    ) -> Floats | None:
        """Make the `parts` of the call that are still to be made."""
        has_peers = group.gather() > 0
        is_unaudited = self._live or bool(group.private())
        if is_unaudited and not (self.schedule.robust or self._warning):
            self._secure_promise()
        call = group.agree(own, self._usual_mse, parts.start if self.schedule.window else None)
        if call is None:
            return None
        names_target = call.is_relative or call.mse not in (None, self._usual_mse)
        named = checked_mse(call.mse) if names_target else None
        if named:
            self._allow_own_target(call.is_relative)
        private = group.private()
        samples = self._samples(call, supply, private, parts.start)
        strips = strips_in(call, samples)
        mse = named or planned_mse(self.schedule)
        promise = Promise(mse)
        # A plain run of a plan that is not robust promises nothing: its audit measures the error.
        if is_unaudited or self.schedule.robust:
            magnitudes = magnitudes_of(samples, private)
            promise = promise_for(self.schedule, mse, call.is_relative, magnitudes, bool(strips))
        if self._warning:
            promise = promise._replace(warnings=(self._warning, *promise.warnings))
        self.promise = promise
        self._check_length(call.samples)
        self._use_coding(self._factor(promise.mse) if named else 1.0, strips)
        self._next_number = self._number + 1
        for span in parts.remaining(call.samples, has_peers):
            part = samples if isinstance(samples, ShapedUpdates) else samples[span]
            self._execute(group, part, as_part(self._progress, span, call.samples))
            continues_call = span.start > 0
            parts.add(self.totals.finish(parts.lap(), self._factor_in_use, continues_call))
        return parts.joined()

    def _samples(
        self, call: Call, supply: Supply | Updates, private: Collection[int], start: int
    ) -> Floats | ShapedUpdates:
        is_shaped = bool(call.shapes) and takes_shapes(self.schedule)
        if isinstance(supply, Updates):
            return supply.as_samples(self.schedule, private, is_shaped)
        if is_shaped:  # all are peers
            return ShapedUpdates([None] * len(self.schedule.nodes), call.samples, None)
        return self._to_hand_out(supply(call.samples, self._seed, start), private)

    def _execute(
        self, group: NodeGroup, samples: Floats | ShapedUpdates, progress: StepProgress
    ) -> None:
        """Run one part, and again if a node starts afresh and so forgets its stream.

        The repeats end, since each relies on the memories of fewer nodes than the one before.
        """
        while True:
            job, seen = self._prepare(samples, group.forgetful(), progress)
            self.totals.begin(job, seen)
            try:
                group.execute(job, seen)
            except MemoryLostError:
                self._log({"event": "part_repeated", "block": self.totals.blocks})
            else:
                self._last_run = job.assignments[0].run if self.schedule.holds_dither else b""
                return

    def _to_hand_out(self, supplied: Floats, private: Collection[int]) -> Floats:
        """The columns of the nodes that are left, with zeros for those that bring their own."""
        is_known = np.isfinite(supplied)
        is_used = np.zeros(supplied.shape[1], dtype=bool)
        is_used[self.totals.columns] = True
        is_used[np.flatnonzero(is_used)[list(private)]] = False
        is_known[:, ~is_used] = True
        check_known(is_known, "the data")
        readings = np.where(is_used, supplied, 0.0) if private else supplied
        return readings[:, self.totals.columns]

    def _check_length(self, samples: int) -> None:
        """A vector that is longer than planned needs more slots, which must fit the period too."""
        if self.schedule.window is None and samples > self._longest_checked:
            check_period(self.schedule, samples)
            self._longest_checked = samples

    def _use_coding(self, factor: float, strips: tuple[Shape, ...]) -> None:
        """Scale the messages' noise by `factor`. With `strips`, use the shaped quantizer.

        A change makes a stream begin afresh, since its nodes remember indices of the old steps.
        """
        if (factor, bool(strips)) != (self._factor_in_use, bool(self._strips)):
            self._assigner = Assigner(self.schedule.coarser(factor), shaped=bool(strips))
            self._factor_in_use = factor
            self._last_run = b""
        self._strips = strips

    def _prepare(
        self,
        samples: Floats | ShapedUpdates,
        forgetful: Collection[int] = (),
        progress: StepProgress = say_nothing,
    ) -> tuple[Job, Observations]:
        totals = self.totals
        schedule = self.schedule
        seed = self._seed
        part = None
        if schedule.window is not None:
            seed = self._setup.seed  # one serves a whole stream, since its blocks are numbered on
            part = StreamPart(schedule.window, totals.blocks, totals.streamed, self._last_run)
        pattern = None
        if schedule.link_failure:
            pattern = Pattern(schedule, seed, part.first_block if part else 0)
        assignments = self._assigner.assign(
            len(samples), seed, part, forgetful, self._strips, pattern
        )
        nodes = range(len(assignments))
        remembering = frozenset(nodes if self._last_run else ()).difference(forgetful)
        total = len(assignments) * assignments[0].blocks * schedule.rounds
        done = 0

        def advance(steps: int) -> None:
            nonlocal done
            done += steps
            progress(done, total)

        job = Job(assignments, samples, self._link, self._links, self.promise, remembering, pattern)
        seen = Observations(
            assignments, self._log, advance, self._capture, totals.blocks, job.shaped
        )
        return job, seen

    @property
    def _seed(self) -> int:
        """The user's seed for the first call, and then a hash of it and the call's number."""
        if self._number == 0:
            return self._setup.seed
        digest = hashlib.sha256(f"{self._setup.seed} {self._number}".encode()).digest()
        return int.from_bytes(digest[:8]) >> 1  # a seed has 63 bits

    @property
    def _can_be_robust(self) -> bool:
        schedule = self.schedule
        is_ours = schedule.scheme.get("name") == "meanwire"
        return schedule.relays or (is_ours and not schedule.link_failure)

    @property
    def _usual_mse(self) -> float | None:
        """The `mse` that a call may name and still mean the plan as it is.

        It is None while the plan could still be made robust, since naming any `mse` asks for that.
        """
        record = self.schedule.scheme
        is_final = self.schedule.robust or not self._can_be_robust
        usual = record.get("target_value") if is_final and record.get("target") == "mse" else None
        return usual if isinstance(usual, float) else None

    def _secure_promise(self) -> None:
        """No audit will stand between a wrong estimate and its user, so the plan must be robust."""
        from planner.replanning import is_default  # the solvers take a while to load

        reason = "the default scheme with --robust meets it on any readings"
        if self.schedule.link_failure:
            reason = "a robust plan needs links that send again, as with --loss"
        elif is_default(self.schedule):
            try:
                self._become_robust()
                return
            except InputError as error:
                reason = str(error)
        self._warning = (
            "this plan is not robust, so it meets its target only on readings like its source, and "
            f"may miss it by far on others; {reason}"
        )
        self._log({"event": "not_robust", "message": self._warning})

    def _become_robust(self) -> None:
        self._adopt(_replan(self.schedule, robust=True))
        self.totals.note_robust()
        self._warning = ""
        self._log_replanned()

    def _allow_own_target(self, is_relative: bool) -> None:
        """Make the plan robust for a call that names its target, or else refuse the call.

        A call meets its target by scaling the noise, and only a robust plan's error is all noise.
        """
        if is_relative and self.schedule.window:
            raise InputError("a stream keeps one step throughout, so it takes no relative_mse")
        if not self.schedule.robust:
            if not self._can_be_robust:
                raise InputError("only a relay plan can change its target from call to call")
            try:
                self._become_robust()
            except InputError as error:
                raise InputError(
                    f"a call that names an mse needs a robust plan, but {error}"
                ) from None
        if is_relative and not takes_shapes(self.schedule):
            raise InputError("relative_mse needs a plan whose quantizer is dithered or e8")

    def _factor(self, mse: float) -> float:
        """The factor on every message's noise that meets `mse`.

        An `mse` of 0 means that all inputs are zero, and those stay exact at any step.
        """
        return SAFETY * mse / (self.schedule.predicted.mse or mse) if mse else 1.0

    def _surviving(self, group: NodeGroup, action: Callable[[], Result]) -> Result:
        while True:
            try:
                return action()
            except NodesLostError as error:
                if not self._setup.replans:
                    raise
                self._recover(group, error)

    def _recover(self, group: NodeGroup, error: NodesLostError) -> None:
        before = self.schedule
        block, round_number = error.position
        call, block = self.totals.place_of(block)
        seconds = time.perf_counter() - self._opened
        if len(error.causes) == len(before.nodes):
            raise RunFailedError(f"{error}, and no node is left")
        try:
            schedule = _replan(before, lost=error.causes)
        except InputError as reason:
            raise RunFailedError(f"{error}, and the others cannot go on: {reason}") from None
        kept = set(schedule.nodes)
        causes = {
            index: f"node {label!r} was cut off from the largest part that is left"
            for index, label in enumerate(before.nodes)
            if label not in kept
        }
        causes |= error.causes
        group.drop(causes)
        self._adopt(schedule)
        lost_first = sorted(causes, key=lambda index: index not in error.causes)
        for index in lost_first:
            loss = Loss(before.nodes[index], causes[index], call, block, round_number, seconds)
            self.totals.lose(loss)
            self._log({"event": "node_dropped", "node": loss.node, "reason": loss.reason})
        self._log_replanned()

    def _log_replanned(self) -> None:
        schedule = self.schedule
        self._log(
            {
                "event": "replanned",
                "nodes": len(schedule.nodes),
                "rounds": schedule.rounds,
                "robust": schedule.robust,
            }
        )

    def _adopt(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self._link, self._links = self._setup.emulation(schedule)
        self._assigner = Assigner(schedule)
        self._factor_in_use = 1.0
        self._strips = ()
        self._last_run = b""
        self._longest_checked = schedule.usual_samples
        self.totals.switch_to(schedule)


def _replan(schedule: Schedule, lost: Collection[int] = (), robust: bool = False) -> Schedule:
    from planner.replanning import replan  # the solvers take a while to load

    return replan(schedule, lost, robust=robust)
