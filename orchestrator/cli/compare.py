"""`meanwire compare`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli.flags import Overwrite, ScenarioFile, with_flags
from orchestrator.cli.scenario import command_options
from orchestrator.cli.terminal import note, progress
from orchestrator.options import COMPARE
from planner.errors import UnreachableTargetError

if TYPE_CHECKING:
    from orchestrator.studies.comparison.results import Comparison


@with_flags(COMPARE, lists=["scheme"])
def command(
    scenario: ScenarioFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A bar a scheme: PNG, SVG or PDF.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="For the JSON, plot and schedules."),
    ] = None,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Tune every scheme for one target, run each, and rank them.

    Here --scheme takes names joined by commas. Only those are then compared with the default.
    """
    from orchestrator.reporting.plots.figures import check_figure_path
    from orchestrator.studies.comparison.api import compare, usual_schemes
    from orchestrator.studies.comparison.folder import check_free, write_folder
    from orchestrator.studies.comparison.plot import save_plot
    from orchestrator.studies.study import listed

    if plot is not None:
        check_figure_path(plot)
    if output is not None:
        check_free(output, overwrite)
    options = command_options(COMPARE, scenario, flags)
    if flags["scheme"] is None:  # a scenario's own scheme is compared beside the usual ones
        options["scheme"] = [*usual_schemes(options), *listed(options.get("scheme", []))]
    graph = options.pop("graph", None)
    with progress() as update:
        comparison = compare(graph, **options, progress=update, note=note)
    if as_json:
        print(comparison.to_json(), end="")
    else:
        _print(comparison)
    if plot is not None:
        save_plot(comparison, plot)
    if output is not None:
        write_folder(comparison, output)
    if all(entry.period_too_short for entry in comparison.schemes):
        raise UnreachableTargetError("no scheme can keep the period")
    if all(entry.unreachable for entry in comparison.schemes):
        raise UnreachableTargetError("no scheme can reach the target")


def _print(comparison: "Comparison") -> None:
    from orchestrator.cli.summaries import print_list, print_table

    if comparison.samples:
        print(comparison.opening(), end="\n\n")
    headings, *rows = comparison.table()
    print_table(headings, rows, left=2)
    print()
    print_list(comparison.conclusions())
