"""`meanwire sweep`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli.flags import Folder, ScenarioFile, with_flags
from orchestrator.cli.scenario import command_options
from orchestrator.cli.terminal import note, progress
from orchestrator.options import SWEEP
from planner.options import TARGETS

if TYPE_CHECKING:
    from orchestrator.studies.sweeps.results import Sweep


@with_flags(SWEEP, lists=["scheme", "window", *TARGETS])
def command(
    output: Folder,
    scenario: ScenarioFile = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", "--force", help="Start afresh, whatever sweep is in DIR.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    **flags: Any,
) -> None:
    """Measure schemes over targets and seeds, as a CSV and a figure.

    The target, --scheme and --window take values joined by commas; the schemes are by default
    meanwire,paper,tree, or with --window meanwire,tree. Writes sweep.csv, sweep.png and sweep.pdf.
    The same command again does only what is missing, also with more targets, schemes or seeds.

    With several windows, --period is that of the smallest, and a window k times as long gets k
    times the period. With a slotted radio, --period and --battery, the figure is then delay against
    battery life.
    """
    from orchestrator.studies.sweeps.api import sweep
    from orchestrator.studies.sweeps.folder import FIGURES, TABLE

    options = command_options(SWEEP, scenario, flags)
    graph = options.pop("graph", None)
    with progress() as update:
        found = sweep(graph, out=output, overwrite=overwrite, progress=update, note=note, **options)
    if as_json:
        print(found.to_json(), end="")
    else:
        _print(found, [output / name for name in (TABLE, *FIGURES)])


def _print(found: "Sweep", files: list[Path]) -> None:
    from orchestrator.cli.summaries import print_table
    from orchestrator.reporting.text import counted, visible

    seeds = len({row.seed for row in found.rows})
    print(f"means over {counted(seeds, 'seed')} of {counted(found.samples, 'sample')}\n")
    headings, *rows = found.table()
    print_table(headings, rows, left=2)
    print("", *map(visible, files), sep="\n")
