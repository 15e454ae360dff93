"""`meanwire plan`"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli.flags import ScenarioFile, with_flags
from orchestrator.cli.scenario import (
    PLAN_GROUPS,
    FileOptions,
    RadioUseOptions,
    Scenario,
    load_scenario,
)
from orchestrator.cli.terminal import note, progress
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.schedules.schedule import Schedule


@with_flags(*PLAN_GROUPS, RadioUseOptions, FileOptions)
def command(
    scenario: ScenarioFile = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="SCHEDULE.json", help="Where to save the schedule."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the schedule as JSON.")] = False,
    **flags: Any,
) -> None:
    """Choose every node's rate in every round."""
    from orchestrator.cli.summaries import print_schedule
    from orchestrator.storage.files import save_schedule
    from planner.schedules.file_format import schedule_to_json

    options = load_scenario(scenario, flags)
    for name in RadioUseOptions.model_fields if options.radio is None else ():
        if flags[name] is not None:
            raise InputError(f"--{name} needs a radio to plan for, such as --radio cc2420")
    if output is not None:
        _check_output(output, [scenario, *options.given(Scenario).values()])
    schedule = plan_scenario(options)
    if output is not None:
        save_schedule(schedule, output)
    elif not as_json:
        note("the schedule is not saved; pass -o SCHEDULE.json")
    if as_json:
        print(schedule_to_json(schedule), end="")
    else:
        print_schedule(schedule)


def plan_scenario(scenario: Scenario, note: Callable[[str], None] = note) -> "Schedule":
    """Plan, with notes and progress on standard error."""
    from orchestrator.cli.arguments import plan_arguments
    from planner.api import plan_scheme

    arguments = plan_arguments(scenario, note)
    with progress() as update:
        return plan_scheme(**arguments, progress=update, note=note)


def open_schedule(
    path: Path | None, flags: dict[str, Any], note: Callable[[str], None] = note
) -> tuple["Schedule", Scenario]:
    """The schedule in `path`, or planned from a scenario or the flags, and the options given."""
    from orchestrator.inputs import read_text
    from planner.schedules.file_format import schedule_from_json

    if path is None:
        scenario = load_scenario(None, flags)
        return plan_scenario(scenario, note), scenario
    text = (
        "" if path.suffix.lower() == ".toml" else read_text(path, flags.get("encoding") or "utf-8")
    )
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        scenario = load_scenario(path, flags)
        return plan_scenario(scenario, note), scenario
    scenario = load_scenario(None, flags)
    for name in (name for group in PLAN_GROUPS for name in scenario.given(group)):
        raise InputError(
            f"--{name.replace('_', '-')} is for planning, and {path} is already planned"
        )
    return schedule_from_json(text, str(path)), scenario


def _check_output(output: Path, inputs: list[Any]) -> None:
    """Refuse now what would lose a long plan, or a user's file, later."""
    from orchestrator.storage.files import check_writable

    if output.is_dir():
        raise InputError(f"{output} is a folder; -o needs a file name such as schedule.json")
    for name in inputs:
        if (
            isinstance(name, str | Path)
            and output.is_file()
            and Path(name).resolve() == output.resolve()
        ):
            raise InputError(f"-o would overwrite {output}, which is an input of this plan")
    check_writable(output)
