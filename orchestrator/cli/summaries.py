"""Schedules and audits as text for standard output."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from orchestrator.text.labels import visible
from orchestrator.text.wording import number

if TYPE_CHECKING:
    from orchestrator.auditing.reports import Report
    from planner.schedules.schedule import Schedule

_MOST_ROUNDS = 100  # `run` would scroll its checks out of sight; `audit` prints all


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
    """A plan in a few lines."""
    predicted, messages, gap = schedule.predicted, schedule.messages, schedule.solver.gap_bits
    shown = (
        ("family", "quantizer")
        if schedule.relays
        else ("family", "coding", "readout", "distortion", "quantizer", "tune")
    )
    scheme = [f"{key} {schedule.scheme[key]}" for key in shown if key in schedule.scheme]
    scheme += ["robust"] * schedule.robust
    size, sent = len(schedule.nodes), messages.sent.sum()
    speakers = np.count_nonzero(messages.by_node(messages.sent))
    print(
        f"{size} nodes, {len(schedule.edges)} links, {schedule.rounds} rounds; "
        + (
            f"{speakers} nodes send {sent} messages"
            if schedule.relays
            else f"{sent} of {size * schedule.rounds} messages are sent"
        )
    )
    print(visible(f"{schedule.scheme.get('name')}: {', '.join(scheme)}".rstrip(": ")))
    print(
        f"predicted: {predicted.bits_per_sample:.2f} bits per sample"
        f"{' (simulated quantizer)' if schedule.simulated else ''}, MSE {predicted.mse:.4g}, "
        f"worst node {predicted.node_mse.max():.4g}"
        + f", lossless {predicted.lossless_mse:.4g}"
        * (not schedule.relays)
    )
    if predicted.floor_bits_per_sample is not None:
        print(floor_line(predicted.floor_bits_per_sample))
    proof = "no proven bound" if gap is None else f"within {gap:.2g} bits of the global optimum"
    print(f"planned in {schedule.solver.seconds:.3g} s, {proof}")


def floor_line(bits: float) -> str:
    """The floor, in words."""
    return f"floor: no scheme can beat {bits:.2f} bits per sample on Gaussian readings"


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
    if by_node or report.schedule.rounds <= _MOST_ROUNDS:
        _print_rounds(report)
    if by_node:
        _print_nodes(report)
    resent = sum(one.resent_frames for one in measured.traffic)
    restarts = sum(one.restarts for one in measured.traffic)
    print(
        f"bytes: payload {measured.payload_bytes:,}, frames {measured.frame_bytes:,}, links "
        f"{measured.link_bytes:,}; {resent:,} frames resent, {restarts} restarts"
    )
    for line in (*audit.limits, *audit.notes, *audit.findings):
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
                "noted" if check.noted else "ok" if check.passed else "FAIL",
            )
            for check in report.audit.checks
        ),
        left=2,
    )
    print()


def _print_rounds(report: "Report") -> None:
    """A relay plan has no states, and so no columns for them."""
    measured, schedule, messages = report.measured, report.schedule, report.schedule.messages
    columns: dict[str, Iterable[object]] = {
        "round": range(schedule.rounds),
        "senders": messages.by_round(messages.sent).astype(int),
        "bits": [f"{bits:.3f}" for bits in messages.by_round(measured.sent_rate)],
        "predicted": [f"{bits:.3f}" for bits in messages.by_round(schedule.message_rate)],
        "state MSE": map(number, measured.mse_by_round[1:]),
        "predicted MSE": map(number, schedule.predicted.mse_by_round[1:]),
        "seconds": [f"{seconds:.3f}" for seconds in measured.round_seconds],
    }
    if schedule.relays:
        del columns["state MSE"], columns["predicted MSE"]
    print_table(list(columns), zip(*columns.values(), strict=True))
    print()


def _print_nodes(report: "Report") -> None:
    from orchestrator.pages.tables import node_table

    nodes = node_table(report)
    print_table(nodes.headings, nodes.rows)
    if len(nodes.rows) < len(report.schedule.nodes):
        print(f"these are the {len(nodes.rows):,} nodes that spend most; --json has all")
    print()
