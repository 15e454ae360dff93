"""How an option is declared, and what follows from that: its checks, its help and its refusals.

A *record* is a TypedDict in which each key is annotated with an `Option`. An editor reads the
types, and an `EntryPoint` reads the rest. Nothing numerical is imported, so `--help` stays quick.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cache, cached_property
from typing import Any, Literal, TypeVar, get_args

from planner.errors import InputError, check_choice, check_switches, suggest

Function = TypeVar("Function", bound=Callable[..., Any])
_HELP_WIDTH = 92  # `help` indents a docstring by up to eight columns


class Topic(Enum):
    """The headings under which help lists the options, in order."""

    NETWORK = "The network"
    SOURCE = "What is known of the readings"
    AVERAGE = "What is averaged"
    TARGET = "The target, of which one is needed"
    SCHEME = "How the messages are made"
    RADIO = "The nodes' radios"
    SAMPLES = "What the nodes hold"
    LINKS = "The links"
    NODES = "Where the nodes run"
    STUDY = "How much is run, and where"
    FILES = "What settles an ambiguous file"


@dataclass(frozen=True)
class Option:
    """All that is said about one option. Wherever it is given, None stands for its default."""

    topic: Topic
    help: str
    default: Any = None
    choices: tuple[str, ...] = ()
    # Called with the value and the flag. It raises `InputError` for a bad value.
    check: Callable[[Any, str], object] | None = None
    needs: tuple[str, str] | None = None  # another option, and the value that it must have
    # What a file that is given for it holds. A scenario's paths are relative to the scenario.
    file: Literal["vector", "matrix", "matrices", "readings", "other"] | None = None
    contents: str = ""  # what a message calls that file's vector or matrix
    # Its type as a flag or a scenario key, where Python also takes objects such as arrays.
    written: Any = None
    placeholder: str | None = None  # stands for its value in `--help`
    has_flag: bool = True
    has_key: bool = True
    # Some schemes settle it for themselves, so a study of several gives it only to the others.
    is_setting: bool = False
    # The entry points that do not take it though they take its record, each with the reason.
    refused_by: Mapping[str, str] = field(default_factory=dict)
    annotation: Any = None  # its type in Python, which `declared` fills in

    @property
    def description(self) -> str:
        """The help, with any choices and the default."""
        if self.choices:
            listed = [f"{one} (default)" if one == self.default else one for one in self.choices]
            return f"{self.help}: {', '.join(listed[:-1])} or {listed[-1]}."
        if self.default is None:
            return f"{self.help}."
        return f"{self.help} (default {self.default})."

    def check_value(self, name: str, value: object) -> None:
        """Refuse what is wrong whatever the other options are."""
        if self.choices:
            check_choice(value, self.choices, flag(name))
        if self.written in (bool, bool | None):
            check_switches(**{name: value})
        if self.check is not None:
            self.check(value, flag(name))


class OptionError(InputError, TypeError):
    """An entry point has no such option, or does not take it."""


def flag(name: str) -> str:
    """An option's name as the command line spells it."""
    return "--" + name.replace("_", "-")


@cache
def declared(record: type) -> Mapping[str, Option]:
    """The options of `record` by name, in the order of their topics."""
    found = {}
    for name, annotated in record.__annotations__.items():
        annotation, option = get_args(annotated)
        written = option.written or (str if option.file else annotation)
        # Types from the numerical libraries are in quotes, and are never looked up.
        annotation = getattr(annotation, "__forward_arg__", annotation)
        found[name] = replace(option, annotation=annotation, written=written)
    topics = list(Topic)
    return dict(sorted(found.items(), key=lambda item: topics.index(item[1].topic)))


def names_under(topic: Topic, record: type) -> tuple[str, ...]:
    """The options of `record` that have this topic."""
    return tuple(name for name, option in declared(record).items() if option.topic is topic)


def only(record: type, options: Mapping[str, Any]) -> Any:
    """Those of `options` that are in `record`."""
    return {name: value for name, value in options.items() if name in record.__annotations__}


def with_defaults(record: type, options: Mapping[str, Any]) -> Any:
    """Every option of `record`, with its default unless it is in `options`."""
    return {name: options.get(name, option.default) for name, option in declared(record).items()}


@dataclass(frozen=True, eq=False)
class EntryPoint:
    """A function or a command, which takes the options of `record`.

    `others` gives the records that it does not take, each with the reason.
    """

    name: str
    record: type
    others: Mapping[type, str] = field(default_factory=dict)

    @cached_property
    def options(self) -> dict[str, Option]:
        """The options that it takes, by name."""
        return {
            name: option
            for name, option in declared(self.record).items()
            if self.name not in option.refused_by
        }

    @cached_property
    def refusals(self) -> dict[str, str]:
        """For each option that it knows of and does not take, the reason."""
        reasons: dict[str, str] = {}
        for record, reason in self.others.items():
            for name in declared(record):
                reasons.setdefault(name, reason)
        for name, option in declared(self.record).items():
            if self.name in option.refused_by:
                reasons[name] = option.refused_by[self.name]
            else:
                reasons.pop(name, None)
        return reasons

    def checked(self, options: Mapping[str, Any]) -> Any:
        """The `options` that are not None. Each must be one that it takes, with a sound value."""
        given = {}
        for name, value in options.items():
            if name not in self.options and name not in self.refusals:
                hint = suggest(name, self.options)
                raise OptionError(f"{self.name} has no option {name!r}{hint}")
            if value is None:
                continue
            if name in self.refusals:
                reason = self.refusals[name]
                raise OptionError(f"{flag(name)} does not apply to {self.name}: {reason}")
            self.options[name].check_value(name, value)
            if needs := self.options[name].needs:
                other, wanted = needs
                if options.get(other) != wanted:
                    raise InputError(f"{flag(name)} needs {flag(other)} {wanted}")
            given[name] = value
        return given

    def documents(self, function: Function) -> Function:
        """A decorator that spells out `**options` in the function's signature and docstring."""
        signature = inspect.signature(function)
        parameters = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        lines = [inspect.cleandoc(function.__doc__ or "")]
        topic = None
        for name, option in self.options.items():
            if name not in signature.parameters:
                kind = inspect.Parameter.KEYWORD_ONLY
                parameters.append(
                    inspect.Parameter(name, kind, default=None, annotation=option.annotation)
                )
            if option.topic is not topic:
                topic = option.topic
                lines += ["", f"{topic.value}:"]
            text = f"{name}: {option.description}"
            lines += textwrap.wrap(
                text, _HELP_WIDTH, initial_indent="  ", subsequent_indent=" " * 6
            )
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = "\n".join(lines)
        return function
