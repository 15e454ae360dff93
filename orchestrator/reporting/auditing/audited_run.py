"""What is known of a run: how it was made, what it measured, and how that was judged."""

from dataclasses import dataclass, field
from functools import cached_property

from orchestrator.jobs.links import Link
from orchestrator.reporting.auditing.history import History
from orchestrator.reporting.auditing.measured import Measured
from orchestrator.reporting.auditing.patterns import as_it_fell
from orchestrator.reporting.auditing.verdict import Audit
from planner.arrays import Floats
from planner.graphs.network import Label
from planner.schedules.schedule import Forecast, Schedule


@dataclass(frozen=True)
class Conditions:
    """How a run was made. `drawn` says that the samples came from the schedule's own source.

    `samples` and `blocks` are totals over `calls` averages, of which `retargeted` had a target of
    their own. With more than one, `lengths` lists each length of a block and its count. In a
    stream, each window is an average.
    """

    backend: str
    samples: int
    blocks: int
    seed: int
    drawn: bool
    link: Link
    links: list[tuple[int, int, Link]]
    calls: int = 1
    retargeted: int = 0
    lengths: list[tuple[int, int]] | None = None


@dataclass(frozen=True, eq=False)
class AuditedRun:
    """The content of a `Report`, from which its summary and its file are written."""

    schedule: Schedule = field(repr=False)
    conditions: Conditions
    measured: Measured = field(repr=False)
    audit: Audit = field(repr=False)
    failure: str | None = None
    estimates: Floats | None = field(default=None, repr=False)
    history: History | None = field(default=None, repr=False)

    @property
    def nodes(self) -> tuple[Label, ...]:
        """All that the run began with."""
        return tuple(self.history.nodes) if self.history else self.schedule.nodes

    @property
    def survivors(self) -> list[Label]:
        """Those whose average this is."""
        return list(self.schedule.nodes)

    @property
    def first_sample(self) -> int:
        """In a stream, the samples under earlier plans. The figures are of those after them."""
        if self.history is None or self.schedule.window is None:
            return 0
        return sum(stage.samples or 0 for stage in self.history.earlier)

    @cached_property
    def judged(self) -> Schedule:
        """The schedule with the forecasts that the run is held to."""
        return as_it_fell(self.schedule, self.measured.failures)

    @property
    def predicted(self) -> Forecast:
        """The schedule's prediction, or where links fail, that for the failures that were drawn."""
        return self.judged.predicted

    @property
    def expectation(self) -> Forecast | None:
        """Where links fail, the schedule's own prediction, which is a mean over all failures."""
        return self.schedule.predicted if self.schedule.link_failure else None

    @property
    def passed(self) -> bool:
        """Whether every figure is within tolerance, and the error was measured or guaranteed."""
        return self.audit.passed

    @property
    def verdict(self) -> str:
        """One of "pass", "fail", "partial" and "unverified"."""
        if self.failure:
            return "partial"
        if self.audit.unverified:
            return "unverified"
        return "pass" if self.passed else "fail"

    @property
    def averages_per_battery(self) -> float | None:
        """How many averages or whole windows the hardest-worked node lasts, as measured."""
        deployment = self.schedule.deployment
        if self.failure or deployment is None:
            return None
        most_joules = max(self.measured.node_joules_per_sample or [0.0])
        length = self.schedule.window or self.conditions.samples / self.conditions.calls
        return deployment.averages_per_battery(most_joules, length)
