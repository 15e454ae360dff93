"""A run's report, made from its figures or from its folder."""

from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.reporting.auditing import summary
from orchestrator.reporting.auditing.audited_run import AuditedRun, Conditions
from orchestrator.reporting.auditing.history import History, Stage
from orchestrator.reporting.auditing.measured import Measured
from orchestrator.reporting.auditing.patterns import as_it_fell
from orchestrator.reporting.auditing.report_file import read_estimates, read_figures, report_to_json
from orchestrator.reporting.auditing.verdict import Audit, judge
from planner.notebook import display
from planner.schedules.blocks import block_lengths
from planner.schedules.energy import with_energy
from planner.schedules.schedule import Schedule

__all__ = ["Conditions", "Report", "audit", "make_report", "report_to_json"]


@dataclass(frozen=True, eq=False)
class Report(AuditedRun):
    """An audited run, which a notebook shows as its verdict and checks.

    `failure` is None unless the run was cut short. `estimates` is [samples, m].

    If nodes were dropped, `schedule` and every figure by node are the survivors'. Only `estimates`
    keeps a column, of NaN, for the others.
    """

    def _repr_html_(self) -> str:
        lines = [summary.opening(self), *summary.totals(self), *summary.remarks(self)]
        rows = [summary.CHECK_HEADINGS, *summary.check_rows(self)]
        return display(summary.verdict_line(self), lines, rows if self.audit.checks else ())


def make_report(
    schedule: Schedule,
    conditions: Conditions,
    measured: Measured,
    failure: str | None,
    history: History | None = None,
) -> Report:
    """Audit the figures."""
    drawn = conditions.drawn and None not in measured.data_mean  # no node had its own readings
    if drawn:
        schedule = schedule.as_drawn()
    lengths = dict(conditions.lengths or block_lengths(conditions.samples, conditions.blocks))
    schedule = with_energy(schedule, lengths, conditions.calls)
    judged = as_it_fell(schedule, measured.failures)
    if conditions.retargeted:
        # A call that names its own error is no longer held to a bit budget.
        judged = replace(judged, scheme={**schedule.scheme, "target": "mse"})
    audited = judge(
        judged,
        measured,
        conditions.samples,
        conditions.blocks,
        failure,
        drawn,
        lengths,
        conditions.calls,
    )
    if conditions.retargeted:
        limit = (
            f"{conditions.retargeted:,} of the {conditions.calls:,} averages had a target of their "
            "own; their errors are scaled to the plan's, and the forecast bits are the plan's"
        )
        if schedule.holds_dither:
            limit += "; at each change of target, every message speaks afresh"
        audited = replace(audited, limits=[limit, *audited.limits])
    if measured.failures:
        audited = replace(audited, notes=[measured.failures.note(schedule), *audited.notes])
    if history:
        audited = _with_history(audited, history)
    return Report(schedule, conditions, measured, audited, failure, history=history)


def _with_history(latest: Audit, history: History) -> Audit:
    """The verdict covers the averages under every plan."""
    parts: list[Audit | Stage] = [latest, *history.earlier]
    passed = all(one.passed for one in parts)
    none_failed = all(one.passed or one.unverified for one in parts)
    return replace(
        latest,
        passed=passed,
        unverified=none_failed and not passed,
        notes=[*history.notes(), *latest.notes],
    )


def audit(path: str | Path) -> Report:
    """Open a run's folder and judge its figures afresh against its schedule.

    Raises `RunFailedError` if the run was killed before it could write a report.
    """
    folder = Path(path)
    schedule, stored = read_figures(folder)
    report = make_report(
        schedule, stored.conditions, stored.measured, stored.failure, stored.history
    )
    return replace(report, estimates=read_estimates(folder, report))
