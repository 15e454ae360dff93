"""Gives a command one flag for each option of a scenario group, so that the two cannot differ."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

Command = Callable[..., None]
ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO.toml]", help="Flags override its keys.")
]
ScheduleFile = Annotated[
    Path, typer.Argument(metavar="SCHEDULE.json|SCENARIO.toml", help="A scenario is planned first.")
]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", "--force", help="Replace what is in DIR.")]
_PLACEHOLDERS = {str: "TEXT", float: "X", int: "N"}


def with_flags(*groups: type[BaseModel]) -> Callable[[Command], Command]:
    """The command receives the flags in its `**flags`, as None where they were not given."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        added = [_flag(*field) for group in groups for field in group.model_fields.items()]
        command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in own + added}
        return command

    return decorate


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    kinds = get_args(field.annotation)
    kind: Any = str if str in kinds else kinds[0]
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    placeholder = str(extra.get("value") or _PLACEHOLDERS.get(kind, "")) or None
    option = typer.Option(help=field.description, metavar=placeholder, show_default=False)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
