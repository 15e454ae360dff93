"""Schedules and audits as text for standard output."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from orchestrator.text.labels import visible
from orchestrator.text.wording import number

if TYPE_CHECKING:
    from orchestrator.auditing.reports import Report
    from planner.schedules.schedule import Schedule


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print rows as plain text, never as markup, with the first `left` columns flush left."""
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if column < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(visible(cell)) for cell in row))
    # A width that nothing reaches: a figure must not be cut to fit the window.
    Console(width=100_000, highlight=False).print(table)


def print_schedule(schedule: "Schedule") -> None:
    """A plan in four lines."""
    predicted, sent, gap = schedule.predicted, schedule.table.sent, schedule.solver.gap_bits
    shown = ("coding", "readout", "distortion", "quantizer", "tune")
    scheme = [f"{key} {schedule.scheme[key]}" for key in shown if key in schedule.scheme]
    print(
        f"{len(schedule.nodes)} nodes, {len(schedule.edges)} links, {schedule.rounds} rounds; "
        f"{sent.sum()} of {sent.size} messages are sent"
    )
    print(visible(f"{schedule.scheme.get('name')}: {', '.join(scheme)}".rstrip(": ")))
    print(
        f"predicted: {predicted.bits_per_sample:.2f} bits per sample"
        f"{' (simulated quantizer)' if schedule.simulated else ''}, MSE {predicted.mse:.4g}, "
        f"worst node {predicted.node_mse.max():.4g}, lossless {predicted.lossless_mse:.4g}"
    )
    proof = "no proven bound" if gap is None else f"within {gap:.2g} bits of the global optimum"
    print(f"planned in {schedule.solver.seconds:.3g} s, {proof}")


def print_audit(report: "Report", *, by_node: bool) -> None:
    """The checks, the rounds, optionally the nodes, and last the verdict."""
    measured, conditions, audit = report.measured, report.conditions, report.audit
    print(
        f"{len(report.schedule.nodes)} nodes, {report.schedule.rounds} rounds, "
        f"{conditions.samples:,} samples, {visible(conditions.backend)} backend, "
        f"{measured.seconds:.2f} s\n"
    )
    if audit.checks:
        _print_checks(report)
    _print_rounds(report)
    if by_node:
        _print_nodes(report)
    resent = sum(one.resent_frames for one in measured.traffic)
    restarts = sum(one.restarts for one in measured.traffic)
    print(
        f"bytes: payload {measured.payload_bytes:,}, frames {measured.frame_bytes:,}, links "
        f"{measured.link_bytes:,}; {resent:,} frames resent, {restarts} restarts"
    )
    for line in (*audit.limits, *audit.findings):
        print(textwrap.fill(visible(line), 100, initial_indent="- ", subsequent_indent="  "))
    print(f"audit: {report.verdict.upper()}{' (simulated)' if report.schedule.simulated else ''}")


def _print_checks(report: "Report") -> None:
    print_table(
        ("check", "furthest off at", "measured", "expected", "allowed", ""),
        (
            (
                check.name,
                check.where,
                number(check.measured, 5),
                number(check.predicted, 5),
                f"{check.low:.5g} to {check.high:.5g}" if check.low < check.high else "exact",
                "ok" if check.passed else "FAIL",
            )
            for check in report.audit.checks
        ),
        left=2,
    )
    print()


def _print_rounds(report: "Report") -> None:
    measured, schedule = report.measured, report.schedule
    print_table(
        ("round", "senders", "bits", "predicted", "state MSE", "predicted", "seconds"),
        (
            (
                t,
                schedule.table.sent[t].sum(),
                f"{sum(measured.rate[t]):.3f}",
                f"{schedule.rate[t].sum():.3f}",
                number(measured.mse_by_round[t + 1]),
                number(schedule.predicted.mse_by_round[t + 1]),
                f"{measured.round_seconds[t]:.3f}",
            )
            for t in range(schedule.rounds)
        ),
    )
    print()


def _print_nodes(report: "Report") -> None:
    measured, schedule = report.measured, report.schedule
    print_table(
        ("node", "bits", "predicted", "MSE", "predicted", "link bytes"),
        (
            (
                label,
                f"{sum(row[i] for row in measured.rate):.3f}",
                f"{schedule.rate[:, i].sum():.3f}",
                number(measured.node_mse[i] if measured.node_mse else None),
                number(schedule.predicted.node_mse[i]),
                f"{measured.traffic[i].link_bytes:,}",
            )
            for i, label in enumerate(schedule.nodes)
        ),
    )
    print()
