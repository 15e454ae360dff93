"""`meanwire show`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.terminal import note
from planner.errors import InputError


def command(
    source: Annotated[
        Path, typer.Argument(metavar="SCHEDULE.json", help="A schedule, or a run's folder.")
    ],
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV instead, a row a message, at full precision.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
    cells: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Also write a radio's slots and channels."),
    ] = None,
) -> None:
    """Print a schedule's rate table."""
    from orchestrator.cli.rate_table import print_csv, print_rates
    from orchestrator.cli.summaries import print_schedule
    from orchestrator.reporting.plots.figures import check_figure_path
    from orchestrator.storage.files import check_writable, load_schedule, write_text
    from orchestrator.storage.run_folder import SCHEDULE

    if source.suffix.lower() == ".toml":
        raise InputError(f"{source} is a scenario; make its schedule with `meanwire plan` first")
    if plot is not None:
        check_figure_path(plot)
    path = source / SCHEDULE if os.path.isfile(source / SCHEDULE) else source
    if cells is not None:
        if cells.resolve() == path.resolve():
            raise InputError(f"--cells would overwrite {cells}, which is the schedule")
        check_writable(cells)
    schedule = load_schedule(path)
    # The files go first, so that `| head` cannot cut them off.
    if cells is not None:
        from orchestrator.reporting.cells import cells_csv

        write_text(cells, cells_csv(schedule))
        note(f"wrote {cells}")
    if plot is not None:
        from orchestrator.reporting.plots.schedule import plot_schedule

        plot_schedule(schedule, plot)
        note(f"wrote {plot}")
    if as_csv:
        print_csv(schedule)
    else:
        print_rates(schedule)
        print_schedule(schedule)
