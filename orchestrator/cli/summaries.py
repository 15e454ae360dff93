"""Schedules and audits as text for standard output."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from orchestrator.reporting.auditing import summary as audited
from orchestrator.reporting.text import number, visible

if TYPE_CHECKING:
    from orchestrator.reporting.auditing.reports import Report
    from planner.schedules.schedule import Schedule

_MOST_ROUNDS = 100  # `run` would scroll its checks out of sight; `audit` prints all
_TEXT_WIDTH = 100  # as in `--help`


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print rows as plain text, never as markup, with the first `left` columns flush left."""
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if column < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(visible(cell)) for cell in row))
    # A width that nothing reaches: a figure must not be cut to fit the window.
    Console(width=100_000, highlight=False).print(table)


def print_list(items: Iterable[str]) -> None:
    """Print each item after a dash, wrapped."""
    for item in items:
        text = visible(item)
        print(textwrap.fill(text, _TEXT_WIDTH, initial_indent="- ", subsequent_indent="  "))


def print_schedule(schedule: "Schedule") -> None:
    """A plan in a few lines."""
    for line in schedule.summary():
        print(visible(line))


def print_audit(report: "Report", *, by_node: bool) -> None:
    """The checks, the rounds, optionally the nodes, and last the verdict."""
    print(visible(audited.opening(report)), end="\n\n")
    if report.audit.checks:
        print_table(audited.CHECK_HEADINGS, audited.check_rows(report), left=2)
        print()
    if by_node or report.schedule.rounds <= _MOST_ROUNDS:
        _print_rounds(report)
    if by_node:
        _print_nodes(report)
    for line in audited.totals(report):
        print(visible(line))
    print_list(audited.remarks(report))
    print(audited.verdict_line(report))


def _print_rounds(report: "Report") -> None:
    """A relay plan has no states, and so no columns for them."""
    measured = report.measured
    schedule = report.judged
    messages = schedule.messages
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
    if schedule.holds_dither:  # its nodes report whole windows
        del columns["seconds"]
    print_table(list(columns), zip(*columns.values(), strict=True))
    print()


def _print_nodes(report: "Report") -> None:
    from orchestrator.reporting.pages.tables import node_table

    nodes = node_table(report)
    print_table(nodes.headings, nodes.rows)
    if len(nodes.rows) < len(report.schedule.nodes):
        print(f"these are the {len(nodes.rows):,} nodes that spend most; --json has all")
    print()
