"""Gives a command one flag for each option of a scenario group, so that the two cannot differ."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.core import TyperCommand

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


class GroupedCommand(TyperCommand):
    """Its help lists each group's flags under a heading. Typer does that only in drawn boxes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                title = getattr(parameter, "rich_help_panel", None) or usual
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def heading(group: type[BaseModel]) -> str:
    """The first line of the group's docstring."""
    return (group.__doc__ or group.__name__).strip().splitlines()[0].removesuffix(".")


def with_flags(
    *groups: type[BaseModel], without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """The command receives the flags in its `**flags`, as None where they were not given.

    A parameter of the command's own takes the place of the group's flag of that name.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        added = {
            name: _flag(name, field, heading(group))
            for group in groups
            for name, field in group.model_fields.items()
            if name not in without
        }
        added |= {one.name: one.replace(kind=one.KEYWORD_ONLY) for one in own if one.name in added}
        parameters = [*(one for one in own if one.name not in added), *added.values()]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return decorate


def _flag(name: str, field: FieldInfo, title: str) -> inspect.Parameter:
    kinds = get_args(field.annotation)
    kind: Any = str if str in kinds else kinds[0]
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    placeholder = str(extra.get("value") or _PLACEHOLDERS.get(kind, "")) or None
    option = typer.Option(
        help=field.description, metavar=placeholder, show_default=False, rich_help_panel=title
    )
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
