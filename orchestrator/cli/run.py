"""`meanwire run`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from orchestrator.cli.flags import with_flags
from orchestrator.cli.plan import PLAN_GROUPS, open_schedule
from orchestrator.cli.terminal import note, progress
from orchestrator.scenario import FileOptions, LinkOptions, RunOptions, SampleOptions

_TOLD = {
    "image": "{message}",
    "listening": "waiting at {address} for {remote} of the nodes to join",
    "node_refused": "refused a node at {host}: {reason}",
    "node_died": "node {node!r} {reason} in round {round}",
    "node_lost": "lost the connection to node {node!r} in round {round}",
    "node_restarted": "node {node!r} starts again",
}


@with_flags(RunOptions, SampleOptions, LinkOptions, FileOptions, *PLAN_GROUPS)
def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="SCHEDULE.json|SCENARIO.toml", help="A scenario is planned first."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The run's folder.")
    ],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", "--force", help="Replace a run that is already in DIR.")
    ] = False,
    **flags: Any,
) -> None:
    """Run a schedule on real nodes, and print its audit."""
    from orchestrator.arguments import run_arguments
    from orchestrator.cli.summaries import print_audit
    from orchestrator.folder import check_free
    from orchestrator.runs import run

    check_free(output, overwrite)
    schedule, scenario = open_schedule(source, flags)
    arguments = run_arguments(scenario, schedule.network, note)
    with progress() as update:
        report = run(
            schedule,
            output,
            **arguments,
            overwrite=overwrite,
            progress=lambda done, total: update("running", done, total),
            on_event=_tell,
        )
    print_audit(report, by_node=False)
    raise typer.Exit(0 if report.passed else 1)


def _tell(event: dict[str, Any]) -> None:
    """Pass on the events that a person watching would want to know of."""
    if text := _TOLD.get(event["event"]):
        note(text.format(**event))
    if event["event"] == "listening" and event["local"]:
        note(f"the other {event['local']} nodes will run as processes beside the orchestrator")
