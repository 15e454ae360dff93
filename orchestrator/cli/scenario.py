"""A command's options: its flags, over the keys of a scenario file."""

import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

from orchestrator.cli.terminal import note
from orchestrator.options import FOR_RUNNING, RunOptions, StudyArguments
from planner.declarations import EntryPoint, Option, Topic, declared, names_under
from planner.errors import InputError, suggest
from planner.options import SCHEME_DEFAULTS, TARGETS

SCENARIO_FORMAT = 1


class Scenario(StudyArguments, total=False):
    """Every option, and the graph, which Python takes by position."""

    graph: Annotated[
        str | None,
        Option(
            Topic.NETWORK,
            "A topology file, or a generator such as rgg:nodes=20,radius=0.35,seed=0",
            file="other",
            placeholder="FILE|GENERATOR",
        ),
    ]


KEYS = {name: option for name, option in declared(Scenario).items() if option.has_key}
# What a `[[links]]` table may hold beside its ends.
_LINK_KEYS = [
    name for name in names_under(Topic.LINKS, RunOptions) if declared(RunOptions)[name].has_flag
]
# Ways to say the same thing. A flag for one way replaces whatever the file says in another.
_RIVAL_WAYS = (
    [{name} for name in TARGETS],
    [{"signal_variance", "noise_variance"}, {"covariance", "mean"}, {"fit"}],
)


def command_options(
    entry: EntryPoint,
    path: Path | None,
    flags: Mapping[str, Any],
    idle: Callable[[Mapping[str, Any]], Collection[str]] = lambda options: (),
) -> dict[str, Any]:
    """The arguments for `entry`, with any `graph`, from its `flags` and the scenario in `path`.

    One scenario serves several commands, so a key that `entry` does not take is left out with a
    note. So is any key that `idle` names: it is given all the options, and returns those that would
    have no effect.
    """
    given = {name: value for name, value in flags.items() if value is not None}
    stored = {} if path is None else read_scenario(path)
    for name in _replaced_keys(entry, stored, given):
        stored.pop(name, None)

    reasons = dict.fromkeys(idle(stored | given), FOR_RUNNING) | entry.refusals
    left_out: dict[str, list[str]] = {}
    for name in list(stored):
        if name in reasons and name not in given:
            left_out.setdefault(reasons[name], []).append(name)
            del stored[name]
    for reason, names in left_out.items():
        note(f"{entry.name} leaves out {', '.join(names)} from {path}: {reason}")

    options = stored | given
    if "links" in options:
        options["links"] = _parsed_links(options)
    return options


def read_scenario(path: Path) -> dict[str, Any]:
    """Its keys under their Python names, with paths that no longer depend on where the file is."""
    from orchestrator.inputs import read_text

    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a valid TOML scenario: {error}") from None
    version = document.pop("format", SCENARIO_FORMAT)
    if version != SCENARIO_FORMAT:
        raise InputError(
            f"{path} has scenario format {version!r}, and this meanwire reads only the "
            f"number {SCENARIO_FORMAT}"
        )
    values = _checked_table(document, {name: one.written for name, one in KEYS.items()}, path)
    for name, value in values.items():
        if KEYS[name].file and not _is_name(name, value):
            values[name] = str(path.parent / value)
    if tables := values.pop("links", None):
        values["links"] = [_checked_link(one, place, path) for place, one in enumerate(tables)]
    return values


def _replaced_keys(
    entry: EntryPoint, stored: Mapping[str, Any], given: Mapping[str, Any]
) -> set[str]:
    """The file's keys that the `given` flags make obsolete, beside those of the same names."""
    from orchestrator.inputs import is_generator
    from planner.problem.settings import DEFAULT_SCHEME

    replaced = set[str]()
    for ways in _RIVAL_WAYS:
        unchosen = [way for way in ways if way.isdisjoint(given)]
        if len(unchosen) < len(ways):
            replaced.update(*unchosen)
    # A study's schemes each take the settings that apply to them.
    is_study = entry.record is StudyArguments
    if not is_study and given.get("scheme") not in (None, stored.get("scheme", DEFAULT_SCHEME)):
        replaced.update(("robust", *SCHEME_DEFAULTS))  # the settings of the file's scheme
    if "fit" in replaced and "data" not in {**stored, **given}:
        replaced.add("where")  # it selected rows of that fit
    if "graph" in given and is_generator(given["graph"]):
        replaced.add("radius")
    return replaced


def _checked_table(
    table: Mapping[str, Any], types: Mapping[str, Any], path: Path, prefix: str = ""
) -> dict[str, Any]:
    """Keys may be spelled with hyphens, as flags are, or with underscores."""
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in types:
            spelled = [one.replace("_", "-") if "-" in key else one for one in types]
            hint = "; a scenario's keys stand at its top level" if isinstance(value, dict) else ""
            raise InputError(f"{path} has the unknown key {key!r}{hint or suggest(key, spelled)}")
        if name in values:
            raise InputError(f"{path} gives {name} twice")
        try:
            values[name] = _checked_value(value, types[name])
        except ValueError as error:
            raise InputError(f"{path} has a bad value for {prefix}{name}: {error}") from None
    return values


def _checked_value(value: object, kind: Any) -> object:
    from pydantic import TypeAdapter, ValidationError

    try:
        for listing in (list[float], list[int]):  # as a sweep's flags spell its targets and windows
            if listing in get_args(kind) and isinstance(value, str) and "," in value:
                value = TypeAdapter(listing).validate_python(value.split(","))
        return TypeAdapter(kind).validate_python(value, strict=True)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].lower()) from None


def _checked_link(table: Mapping[str, Any], place: int, path: Path) -> dict[str, Any]:
    types = {"between": list[int | str]} | {name: KEYS[name].written for name in _LINK_KEYS}
    prefix = f"links.{place}."
    link = _checked_table(table, types, path, prefix)
    if len(link.get("between", ())) != 2:
        raise InputError(
            f"{path} has a bad value for {prefix}between: it needs the link's two ends"
        )
    return link


def _is_name(key: str, value: str) -> bool:
    """Whether `value` names something that is built in, and not a file."""
    from orchestrator.inputs import is_generator
    from planner.graphs.cycles import WEIGHT_NAMES
    from planner.radio import RADIOS

    if key == "graph":
        return is_generator(value)
    names: dict[str, Collection[str]] = {"weights": WEIGHT_NAMES, "radio": RADIOS}
    return value.lower() in names.get(key, ())


def _parsed_links(options: Mapping[str, Any]) -> dict[tuple[Any, ...], Any]:
    """Each `[[links]]` table overrides the settings that hold for all links."""
    from orchestrator.jobs.links import parse_link

    def settings(table: Mapping[str, Any]) -> dict[str, Any]:
        return {name: table[name] for name in _LINK_KEYS if name in table}

    usual = parse_link(**settings(options))
    return {
        tuple(table["between"]): parse_link(**settings(table), base=usual)
        for table in options["links"]
    }
