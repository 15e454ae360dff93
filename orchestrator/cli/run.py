"""`meanwire run`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from orchestrator.cli.flags import Folder, Overwrite, with_flags
from orchestrator.cli.opening import open_schedule
from orchestrator.cli.terminal import note, progress
from orchestrator.options import PLAN_AND_RUN

# The note for each kind of event, filled in from the event's fields.
_EVENT_NOTES = {
    "image": "{message}",
    "listening": "waiting at {address} for {remote} of the nodes to join",
    "node_refused": "refused a node at {host}: {reason}",
    "node_died": "node {node!r} {reason} in round {round}",
    "node_lost": "lost the connection to node {node!r} in round {round}",
    "node_restarted": "node {node!r} starts again",
    "part_repeated": "the stream is repeated from block {block}",
    "node_dropped": "{reason}; it is dropped",
    "replanned": "planned anew for {nodes} node(s), in {rounds} round(s)",
    "not_robust": "{message}",
    "call_waiting": "{message}",
    "call_declined": "declined a call: {reason}",
}


@with_flags(PLAN_AND_RUN)
def command(
    output: Folder,
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCHEDULE.json|SCENARIO.toml]",
            help="With neither, the flags are planned, fitted to any --data.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    **flags: Any,
) -> None:
    """Run a schedule on real nodes, and print its audit."""
    from orchestrator.cli.summaries import print_audit
    from orchestrator.reporting.auditing.reports import report_to_json
    from orchestrator.running.runs import run
    from orchestrator.storage.run_folder import check_free

    check_free(output, overwrite)
    schedule, options = open_schedule(PLAN_AND_RUN, source, flags)
    with progress() as update:
        report = run(
            schedule,
            output,
            **options,
            overwrite=overwrite,
            progress=lambda done, total: update("running", done, total),
            on_event=_tell,
        )
    if as_json:
        print(report_to_json(report), end="")
    else:
        print_audit(report, by_node=False)
    raise typer.Exit(0 if report.passed else 1)


def _tell(event: dict[str, Any]) -> None:
    """Pass on the events that a person watching would want to know of."""
    if text := _EVENT_NOTES.get(event["event"]):
        note(text.format(**event))
    if event["event"] == "replanned" and event["robust"]:
        note("that plan is robust, so it meets the target on any readings")
    if event["event"] == "node_left" and event["cause"]:
        note(f"node {event['node']!r} left by an exception ({event['cause']})")
    if event["event"] == "listening" and event["local"]:
        note(f"the other {event['local']} nodes will run as processes beside the orchestrator")
