"""A schedule's rates on standard output.

The table is laid out here and not by rich, which takes seconds for every ten thousand cells.
"""

import csv
import shutil
import sys

from rich.cells import cell_len

from orchestrator.reporting.text import shortened, spreadsheet_cell
from planner.schedules.schedule import Schedule

_ROWS_PER_HEADING = 50  # the heading is repeated about once a screen
_LONGEST_NAME = 32  # longer labels would crowd the rounds out


def print_rates(schedule: Schedule) -> None:
    """A row a node and a column a round, in as many panels as the window's width needs."""
    if not schedule.messages.fits_grids:
        print("this plan is too large for a table; --csv lists its messages\n")
        return
    rate = schedule.rate
    sent = schedule.messages.grid(schedule.messages.sent)
    rows = [
        [f"{bits:.2f}" if speaks else "." for bits, speaks in zip(row, flags, strict=True)]
        for row, flags in zip(rate.T.tolist(), sent.T.tolist(), strict=True)
    ]
    headings = [*map(str, range(schedule.rounds)), "total"]
    for row, total in zip(rows, rate.sum(axis=0), strict=True):
        row.append(f"{total:.2f}")
    totals = [f"{bits:.2f}" for bits in (*rate.sum(axis=1), rate.sum())]
    senders = [str(count) for count in (*sent.sum(axis=1), sent.sum())]
    names = [shortened(label, _LONGEST_NAME) for label in schedule.nodes]
    margin = max(map(cell_len, [*names, "node \\ round"]))
    width = 2 + max(map(len, [*headings, *totals, *senders]))
    fitting = max(1, (shutil.get_terminal_size((100, 24)).columns - margin) // width)

    def line(name: str, cells: list[str]) -> str:
        return name + " " * (margin - cell_len(name)) + "".join(one.rjust(width) for one in cells)

    print(f"bits per sample{'' if sent.all() else '; a dot is a silent round'}\n")
    for start in range(0, len(headings), fitting):
        panel = slice(start, start + fitting)
        heading = line("node \\ round", headings[panel])
        rule = "-" * len(heading)
        for i, (name, row) in enumerate(zip(names, rows, strict=True)):
            if i % _ROWS_PER_HEADING == 0:
                print(f"\n{heading}" if i else heading, rule, sep="\n")
            print(line(name, row[panel]))
        print(rule, line("total", totals[panel]), line("messages", senders[panel]), "", sep="\n")


def print_csv(schedule: Schedule) -> None:
    """A row for each node and round, with zeros where it is silent. A huge plan omits those."""
    print("node,round,rate,distortion")
    # A label is quoted and comes first, so it stays one cell even where semicolons split cells.
    writer = csv.writer(sys.stdout, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    messages = schedule.messages
    if not messages.fits_grids:
        cells = [spreadsheet_cell(schedule.nodes[i]) for i in messages.sender]
        columns = (messages.round, schedule.message_rate, messages.distortion)
        writer.writerows(zip(cells, *(one.tolist() for one in columns), strict=True))
        return
    for i, cell in enumerate(map(spreadsheet_cell, schedule.nodes)):
        pairs = zip(schedule.rate[:, i].tolist(), schedule.distortion[:, i].tolist(), strict=True)
        writer.writerows((cell, t, *pair) for t, pair in enumerate(pairs))
