"""A session's accounts: the averages under each schedule, and those that were given up."""

from dataclasses import replace

import numpy as np

from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations
from orchestrator.reporting.auditing.history import History, Loss, Stage
from orchestrator.reporting.auditing.reports import Conditions, Report, make_report
from orchestrator.reporting.auditing.totals import Totals
from orchestrator.running.sessions.parts import end_to_end
from orchestrator.running.sessions.setup import Setup
from planner.arrays import Floats
from planner.schedules.schedule import Schedule


class SessionTotals:
    """`calls` and `blocks` count what was finished. `columns` picks the nodes that are left.

    In a stream, each window counts as a call, and `streamed` counts their samples.
    """

    def __init__(self, schedule: Schedule, setup: Setup, drawn: bool) -> None:
        self.calls = 0
        self.blocks = 0
        self.streamed = 0
        self._earlier_link_bytes = 0  # under earlier schedules, and of averages given up
        self.columns: slice | list[int] = slice(None)
        self._setup = setup
        self._drawn = drawn
        self._first = schedule
        self._history = History(list(schedule.nodes))
        self._totals = self._new_totals(schedule)
        self._open: tuple[Job, Observations] | None = None
        # Nodes go on reporting on an abandoned job until they finish another, so it is added late.
        self._given_up: list[tuple[Schedule, Job, Observations]] = []
        self._estimates: list[Floats] | None = []  # by part, until there is a second call

    @property
    def is_empty(self) -> bool:
        """Whether nothing was even begun under the schedule in force."""
        return not self._totals.calls and self._open is None

    @property
    def payload_bytes(self) -> int:
        """The payload bytes of all averages, including those that were given up."""
        earlier = sum(one.payload_bytes for one in self._history.earlier)
        return earlier + self._history.wasted_bits // 8 + self._totals.payload_bytes

    @property
    def link_bytes(self) -> int:
        """The bytes of every copy of every frame, in all averages."""
        return self._earlier_link_bytes + self._totals.link_bytes

    @property
    def joules(self) -> float | None:
        """The energy of all nodes in all averages. None without a radio."""
        latest = _joules(self._totals)
        if latest is None:
            return None
        earlier = sum(one.joules or 0 for one in self._history.earlier)
        return earlier + (self._history.wasted_joules or 0) + latest

    def begin(self, job: Job, seen: Observations) -> None:
        """An average is under way. Any other that was is given up."""
        self._give_up()
        self._open = job, seen

    def finish(self, seconds: float, factor: float, continues_call: bool) -> Floats:
        """Enter the job that was under way, and return its estimates."""
        assert self._open is not None
        job, seen = self._open
        self._open = None
        self._totals.add(job, seen, seconds, factor)
        self._write_off()
        estimates = self._for_all_nodes(seen.estimates)
        if self.calls and not continues_call:
            self._estimates = None
        if self._estimates is not None:
            self._estimates.append(estimates)
        first = job.assignments[0]
        self.calls += first.windows
        self.blocks += first.blocks
        self.streamed += first.samples if first.stream else 0
        return estimates

    def switch_to(self, schedule: Schedule) -> None:
        """Later averages follow `schedule`."""
        if schedule is self._totals.schedule:
            return
        self._give_up()
        totals = self._totals
        earlier = self._history.earlier
        if totals.calls:
            verdict = self._audited(totals, None, None).verdict
            stage = Stage(
                nodes=list(totals.schedule.nodes),
                calls=totals.calls,
                payload_bytes=totals.payload_bytes,
                joules=_joules(totals),
                passed=verdict == "pass",
                unverified=verdict == "unverified",
                samples=totals.samples,
            )
            earlier = [*earlier, stage]
        self._history = replace(self._history, replanned=True, earlier=earlier)
        self._earlier_link_bytes += totals.link_bytes
        self._totals = self._new_totals(schedule)
        kept = set(schedule.nodes)
        self.columns = [index for index, label in enumerate(self._first.nodes) if label in kept]

    def place_of(self, block: int) -> tuple[int, int]:
        """For a `block` of the job under way, the call and block that a report should name."""
        first = self._open[0].assignments[0] if self._open else None
        if first is None or first.stream is None:
            return self.calls, self.blocks if self._first.window else block
        return self.calls + first.span(block).start // first.window, first.first_block + block

    def note_robust(self) -> None:
        """The schedule in force has replaced one that was not robust."""
        self._history = replace(self._history, made_robust=True)

    def lose(self, loss: Loss) -> None:
        """A node has been dropped."""
        self._history = replace(self._history, lost=[*self._history.lost, loss])

    def report(self, failure: str | None, seconds: float) -> Report:
        """Audit the finished averages under the latest schedule, or else the one cut short.

        Estimates are kept only where there was a single call, and that was not shaped.
        """
        totals = self._totals
        parts = self._estimates or []
        if totals.calls:
            self._give_up()
        else:
            assert self._open is not None
            failure = failure or "no average was finished under the latest plan"
            job, seen = self._open
            # A stream's estimates have a row for each of its samples, under whichever plan.
            cut_short = self._for_all_nodes(seen.estimates)
            if not self._first.window:
                parts = [cut_short]
            elif self._estimates is not None:
                parts = [*parts, cut_short]
            totals = self._new_totals(totals.schedule)
            totals.add(job, seen, seconds)
        self._write_off()
        eventful = self._history.replanned or self._history.wasted_bits
        report = self._audited(totals, failure, self._history if eventful else None)
        return replace(report, estimates=end_to_end(parts) if any(map(len, parts)) else None)

    def _new_totals(self, schedule: Schedule) -> Totals:
        return Totals(schedule, self._setup.radio_links(schedule), self._drawn)

    def _audited(self, totals: Totals, failure: str | None, history: History | None) -> Report:
        setup = self._setup
        conditions = Conditions(
            backend=setup.backend,
            samples=totals.samples,
            blocks=totals.lengths.total(),
            seed=setup.seed,
            drawn=self._drawn and not totals.retargeted,
            link=setup.link,
            links=[(*ends, one) for ends, one in sorted(setup.links_in(totals.schedule).items())],
            calls=totals.calls,
            retargeted=totals.retargeted,
            lengths=sorted(totals.lengths.items()) if totals.calls > 1 else None,
        )
        return make_report(totals.schedule, conditions, totals.measured(), failure, history)

    def _give_up(self) -> None:
        if self._open is not None:
            job, seen = self._open
            seen.abandon()
            self._given_up.append((self._totals.schedule, job, seen))
        self._open = None

    def _write_off(self) -> None:
        """Count what the abandoned jobs sent as wasted."""
        for schedule, job, seen in self._given_up:
            history = self._history
            totals = self._new_totals(schedule)
            totals.add(job, seen, 0.0)
            self._earlier_link_bytes += totals.link_bytes
            joules = _joules(totals)
            self._history = replace(
                history,
                wasted_bits=history.wasted_bits + 8 * totals.payload_bytes,
                wasted_joules=None if joules is None else joules + (history.wasted_joules or 0),
            )
        self._given_up.clear()

    def _for_all_nodes(self, estimates: Floats) -> Floats:
        if estimates.shape[1] == len(self._first.nodes):
            return estimates
        widened = np.full((len(estimates), len(self._first.nodes)), np.nan)
        widened[:, self.columns] = estimates
        return widened


def _joules(totals: Totals) -> float | None:
    by_node = totals.joules
    return None if by_node is None else float(by_node.sum())
