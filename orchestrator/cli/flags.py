"""Gives a command a flag for each option that its entry point takes."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand

from orchestrator.cli.scenario import Scenario
from orchestrator.options import NODE
from planner.declarations import EntryPoint, Option, declared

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
    """Its help lists each topic's flags under a heading. Typer does that only in drawn boxes."""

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


def with_flags(entry: EntryPoint, lists: Collection[str] = ()) -> Callable[[Command], Command]:
    """The command receives the flags in its `**flags`, as None where they were not given.

    The options in `lists` take values joined by commas. An option that `entry` refuses gets a
    hidden flag, so that the user is told the reason and not "no such option". A parameter of the
    command's own replaces the flag of the same name.
    """
    options = declared(Scenario)
    taken = list(entry.options)
    if entry is not NODE:  # all others can plan
        taken.insert(0, "graph")

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        for name in (*taken, *entry.refusals):
            if options[name].has_flag and name not in signature.parameters:
                parameters.append(
                    _flag(name, options[name], is_list=name in lists, hidden=name not in taken)
                )
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return decorate


def _flag(name: str, option: Option, *, is_list: bool, hidden: bool) -> inspect.Parameter:
    kind: Any = str if is_list else _flag_type(option)
    placeholder = option.placeholder or ("FILE" if option.file else _PLACEHOLDERS.get(kind))
    settings = typer.Option(
        help=option.description,
        metavar="A,B" if is_list else placeholder,
        show_default=False,
        rich_help_panel=option.topic.value,
        hidden=hidden,
        parser=_whole_or_text if kind is int and list[int] in get_args(option.written) else None,
    )
    annotation = Annotated[kind | None, settings]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _whole_or_text(text: str) -> int | str:
    """Text such as "1,10" passes, so that the option's check can say that only a sweep takes it."""
    try:
        return int(text)
    except ValueError:
        return text


def _flag_type(option: Option) -> Any:
    """Typer needs one type, where an option may have several.

    A list of text makes a flag that can be repeated. Failing that, text is best, as it can spell
    all the others.
    """
    kinds = get_args(option.written) or (option.written,)
    return next(kind for kind in (list[str], str, kinds[0]) if kind in kinds)
