"""`meanwire compose`"""

from typing import Annotated, Any

import typer

from orchestrator.cli.flags import Folder, ScheduleFile, with_flags
from orchestrator.cli.opening import open_schedule
from orchestrator.cli.terminal import note
from orchestrator.options import COMPOSE
from planner.declarations import flag
from planner.errors import InputError


@with_flags(COMPOSE)
def command(
    source: ScheduleFile,
    output: Folder,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", "--force", help="Replace a project, keeping its reports.")
    ] = False,
    **flags: Any,
) -> None:
    """Write a Compose project with a container for each node."""
    from orchestrator.containers.compose import write_project
    from orchestrator.running.sessions.setup import make_setup
    from planner.schedules.energy import redeployed

    schedule, options = open_schedule(COMPOSE, source, flags)
    if "links" in options:
        raise InputError(
            "a project takes one setting for all links; for [[links]], use --backend docker"
        )
    # Refuse here what would otherwise be refused inside a container.
    make_setup(redeployed(schedule, options), options)
    data = options.pop("data", None)
    run_flags = [
        flag(name) if value is True else f"{flag(name)}={value}"
        for name, value in options.items()
        if value is not False
    ]
    print(write_project(output, schedule, data, run_flags, overwrite=overwrite))
    note(f"run `docker compose up` in {output}; the report will be under reports/ there")
