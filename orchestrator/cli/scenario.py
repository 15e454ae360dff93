"""The options of planning and running. Each is both a flag and a key of a scenario file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from planner.errors import InputError, suggest

SCENARIO_FORMAT = 1


def _option(text: str, *, path: bool = False, value: str | None = None) -> Any:
    extra = {"path": path, "value": value or ("FILE" if path else None)}
    return Field(default=None, description=text, json_schema_extra=extra)  # type: ignore[arg-type]


class _Options(BaseModel):
    """None is an option that was not given."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    def given(self, group: type["_Options"]) -> dict[str, Any]:
        """The options of `group` that have a value."""
        values = {name: getattr(self, name) for name in group.model_fields}
        return {name: value for name, value in values.items() if value is not None}


class GraphOptions(_Options):
    """The network."""

    graph: str | None = _option(
        "A topology file, or a generator such as rgg:nodes=20,radius=0.35,seed=0.",
        path=True,
        value="FILE|GENERATOR",
    )
    radius: float | None = _option(
        "With positions: link nodes at most this far apart (km for lat/lon)."
    )
    largest_component: bool | None = _option("Keep the largest part of a disconnected graph.")
    min_delivery: str | float | None = _option(
        "Leave out links that deliver less than this either way (default 0.1).", value="X"
    )
    weights: str | None = _option(
        "Consensus weights: metropolis, max-degree, best-constant, fastest, or a matrix file.",
        path=True,
        value="NAME|FILE",
    )


class SourceOptions(_Options):
    """What is known of the readings."""

    signal_variance: float | None = _option(
        "Variance of the signal that all nodes see (default 1)."
    )
    noise_variance: float | None = _option("Variance of each node's own noise (default 0.5).")
    covariance: str | None = _option("The readings' covariance across nodes.", path=True)
    mean: str | None = _option("The readings' mean at each node (default 0).", path=True)
    fit: str | None = _option("Readings to take the mean and covariance from.", path=True)


class AverageOptions(_Options):
    """What is averaged."""

    node_weights: str | None = _option("A weight a node, for a weighted average.", path=True)


class RadioOptions(_Options):
    """The nodes' radios."""

    radio: str | None = _option(
        "cc2420, lora-sf7, lora-sf12 or a TOML file: count packets and joules.",
        path=True,
        value="NAME|FILE",
    )
    minimise: str | None = _option(
        "bits (default), energy (the network's) or lifetime (the hardest-worked node's)."
    )
    battery: str | float | None = _option("Each node's capacity, such as 27kJ or 2500mAh@3V.")


class TargetOptions(_Options):
    """The target, of which one is needed."""

    mse: float | list[float] | None = _option("Target: the mean square error over all nodes.")
    emse_db: float | list[float] | None = _option(
        "Target: dB over lossless consensus; needs --rounds."
    )
    max_node_mse: float | list[float] | None = _option("Target: the MSE of the worst node.")
    node_mse: str | None = _option("Target: a file with one MSE a node.", path=True)
    bits: float | list[float] | None = _option(
        "Target: the least MSE for this many bits per sample."
    )

    @field_validator("mse", "emse_db", "max_node_mse", "bits", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        """A sweep's targets are a list, or text with commas as in its flags."""
        return (
            list(map(float, value.split(","))) if isinstance(value, str) and "," in value else value
        )


class SchemeOptions(_Options):
    """How the messages are made."""

    scheme: str | None = _option(
        "meanwire (default: the cheapest family), relay, consensus or paper; or a comparator: "
        "progq, yildiz-scaglione or choco, each also with -coded; yildiz-scaglione-ideal-vq; "
        "tree; tree-float32; float32.",
        value="NAME",
    )
    robust: bool | None = _option("Meet the error target for any readings (default: with --fit).")
    rounds: int | str | None = _option(
        "The most rounds, or auto (default): the count with the fewest bits."
    )
    coding: str | None = _option("predictive (default) or memoryless.")
    readout: str | None = _option("linear (default) or state.")
    distortion: str | None = _option("per-node (default), or shared: one value a round.")
    quantizer: str | None = _option(
        "dithered (default), uniform, fixed-rate, e8 or ideal-vq (simulated)."
    )
    rate_model: str | None = _option(
        "exact (default): what the coder spends; or gp: the program's rate."
    )
    solver: str | None = _option("structured (default), or cvxpy for the paper's program.")
    tune: str | None = _option("auto (default), all, messages (keep the weights) or none.")


class FileOptions(_Options):
    """What settles an ambiguous file."""

    encoding: str | None = _option("The encoding of text that is not Unicode, such as cp1251.")
    delimiter: str | None = _option("comma, semicolon, tab, space or another mark.")
    decimal: str | None = _option("The decimal mark: point or comma.")
    header: bool | None = _option("Whether the first row holds names.")
    index_column: bool | None = _option("Whether the first column holds labels or times.")
    by_order: bool | None = _option("Match columns to nodes by order, whatever their names.")
    missing: str | None = _option("Missing readings: refuse (default), drop, mean or interpolate.")
    graph_format: str | None = _option(
        "edges, adjlist, matrix, positions, gml, graphml, gexf or json."
    )
    missing_value: str | float | None = _option(
        "What marks a missing reading, such as -9999; none if every number is a reading.", value="X"
    )
    value_column: str | int | None = _option(
        "The column of a long table to average, or the array of a .npz or .mat file.", value="NAME"
    )
    where: list[str] | None = _option(
        "Keep only the rows of readings with this value in that column; may be repeated.",
        value="NAME=VALUE",
    )
    time_column: str | int | None = _option(
        "The readings' column of times, or several joined by commas; none keeps the file's order.",
        value="NAME",
    )
    date_order: str | None = _option("How to read a date such as 03/04/22: dmy, mdy or ymd.")

    @field_validator("where", mode="before")
    @classmethod
    def _as_flags(cls, value: object) -> object:
        """A scenario may give one condition, a list of them, or a table of names and values."""
        from orchestrator.inputs.options import spelled_conditions

        return list(spelled_conditions(value)) if isinstance(value, str | dict) else value


class RadioUseOptions(_Options):
    """What a plan for a radio counts on."""

    samples: int | None = _option("The vector's length, for packets and headers (default 10000).")
    loss: str | float | None = _option("The chance that a packet is lost, on every link.")


class SampleOptions(_Options):
    """What the nodes hold."""

    samples: int | None = _option(
        "Samples a node (default: all of --data, as planned for a radio, or 10000)."
    )
    seed: int | None = _option("Fixes the samples, the dither and the links' losses (default 0).")
    data: str | None = _option("Real readings: a row a sample, a column a node.", path=True)


class LinkOptions(_Options):
    """Link emulation."""

    latency: str | float | None = _option("Delay of each frame, such as 50ms.")
    jitter: str | float | None = _option("The most that a delay varies, such as 10ms.")
    bandwidth: str | float | None = _option("Each link's rate, such as 250kbit.")
    loss: str | float | None = _option(
        "The chance that a frame, or with a radio a packet, is lost."
    )
    corruption: str | float | None = _option("The chance that a frame arrives with a flipped bit.")


class RunOptions(_Options):
    """Where the nodes run."""

    backend: str | None = _option("process (default), docker, remote or inline.")
    capture: bool | None = _option("Keep every coded payload under capture/.")
    timeout: float | None = _option("The longest wait without progress, in seconds (default 60).")
    restarts: int | None = _option("How often one node may start again (default 3).")
    on_death: str | None = _option(
        "If a node cannot be brought back: fail (default), or replan for the survivors."
    )
    listen: str | None = _option(
        "Remote backend: where nodes join (default 127.0.0.1:7400).", value="HOST:PORT"
    )
    secret_file: str | None = _option(
        "Remote backend: the run's secret, written if missing (default: $MEANWIRE_SECRET).",
        path=True,
    )
    remote_nodes: int | None = _option(
        "Remote backend: how many nodes will join (default all); the rest run here."
    )
    peer_timeout: float | None = _option(
        "Remote backend: the most seconds that peers in a call wait for one that has not made it "
        "(default: no limit)."
    )


class SweepOptions(_Options):
    """How much is swept."""

    seeds: int | None = _option("Runs of each plan, with the seeds from --seed on (default 1).")
    jobs: int | None = _option("Processes at work (default: one a core).")


class OneLink(LinkOptions):
    """A `[[links]]` table of a scenario."""

    between: list[int | str] = Field(min_length=2, max_length=2)


class Scenario(
    GraphOptions,
    SourceOptions,
    AverageOptions,
    RadioOptions,
    TargetOptions,
    SchemeOptions,
    FileOptions,
    SampleOptions,
    LinkOptions,
    RunOptions,
    SweepOptions,
):
    """Every option, with paths that no longer depend on where the file was."""

    links: list[OneLink] = Field(default_factory=list)


PLAN_GROUPS = (
    GraphOptions,
    SourceOptions,
    AverageOptions,
    TargetOptions,
    SchemeOptions,
    RadioOptions,
)

# A flag replaces whatever else the file says on the same matter.
_RIVALS = (
    tuple({name} for name in TargetOptions.model_fields),
    ({"signal_variance", "noise_variance"}, {"covariance", "mean"}, {"fit"}),
)


def load_scenario(path: str | Path | None, flags: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario in `path`, if any, overridden by the `flags` that are not None."""
    from orchestrator.inputs import is_generator

    given = {name: value for name, value in (flags or {}).items() if value is not None}
    stored = {} if path is None else _read(Path(path))
    for choices in _RIVALS:
        if chosen := [names for names in choices if names & set(given)]:
            for name in set[str]().union(*choices) - set[str]().union(*chosen):
                stored.pop(name, None)
    if given.get("scheme") not in (None, stored.get("scheme", "meanwire")):
        for name in set(SchemeOptions.model_fields) - {"rounds"}:
            stored.pop(name, None)  # those were settings of the file's scheme
    if "graph" in given and is_generator(given["graph"]):
        stored.pop("radius", None)
    return Scenario.model_validate(stored | given)


def _read(path: Path) -> dict[str, Any]:
    from orchestrator.inputs import is_generator, read_text
    from planner.graphs.weights import DESIGNS
    from planner.radios.radio import RADIOS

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
    values = _known_keys(document, Scenario, path)
    if isinstance(values.get("links"), list):
        values["links"] = [
            _known_keys(one, OneLink, path) if isinstance(one, dict) else one
            for one in values["links"]
        ]
    try:
        Scenario.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"][: 3 if first["loc"][0] == "links" else 1])
        raise InputError(f"{path} has a bad value for {key}: {first['msg'].lower()}") from None
    for name, value in values.items():
        extra = Scenario.model_fields[name].json_schema_extra
        if not isinstance(extra, dict) or not extra["path"]:
            continue
        named = {"weights": list(DESIGNS), "radio": list(RADIOS)}.get(name, [])
        if not (value.lower() in named or (name == "graph" and is_generator(value))):
            values[name] = str(path.parent / value)
    return values


def _known_keys(table: dict[str, Any], model: type[_Options], path: Path) -> dict[str, Any]:
    """Keys may be spelled with hyphens, as flags are, or with underscores."""
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in model.model_fields:
            spelled = [one.replace("_", "-") if "-" in key else one for one in model.model_fields]
            hint = "; a scenario's keys stand at its top level" if isinstance(value, dict) else ""
            raise InputError(f"{path} has the unknown key {key!r}{hint or suggest(key, spelled)}")
        if name in values:
            raise InputError(f"{path} gives {name} twice")
        values[name] = value
    return values
