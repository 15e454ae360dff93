"""A schedule as versioned JSON, and back.

Format 1 always holds a table, to which every neighbour listens. Format 2 lists its messages.
Format 3 adds a stream's window, format 4 a link layer and a period, format 5 identical estimates
and plans for traffic, and format 6 links that fail. A schedule is written in the earliest format
from 2 on that holds it, so that earlier versions read all that they can.
"""

from dataclasses import fields, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, ValidationError

from node.codec.base import HELD
from planner.arrays import Floats, finite_array
from planner.errors import InputError
from planner.graphs import as_network
from planner.graphs.network import Network
from planner.limits import MAX_NODES, MAX_RELAY_ROUNDS, MAX_SAMPLES, check_limit, check_whole
from planner.precision import SUM_ROUNDING, WIDEST_MSE
from planner.radio.deployment import Deployment
from planner.schedules.activity import Activity
from planner.schedules.documents import Size, as_lists, first_problem, parse_versioned, to_json
from planner.schedules.mac.usage import CAUSES
from planner.schedules.messages import Messages
from planner.schedules.relay import Relay
from planner.schedules.schedule import Forecast, Margins, Schedule, Setting, SolverReport
from planner.schedules.stored_arrays import LARGEST, array
from planner.schedules.stored_deployment import (
    StoredDeployment,
    load_deployment,
    store_deployment,
    with_slotframe,
)
from planner.schedules.stored_relay import load_relay, store_relay
from planner.schedules.stored_table import load_table, store_table, with_link_failure
from planner.schedules.table import Table
from planner.source import Source

SCHEDULE_FORMAT = 6  # the newest that this version reads
_FAILURE_FORMAT = 6
_IDENTICAL_FORMAT = 5
_LINK_LAYER_FORMAT = 4
_STREAM_FORMAT = 3
_PLAIN_FORMAT = 2

_Length = Annotated[StrictInt, Field(ge=1, le=MAX_SAMPLES)]
_Label = StrictInt | StrictStr


class _Record(BaseModel):
    """Arrays are left as lists here; numpy checks them far faster than a model would."""

    model_config = ConfigDict(extra="ignore")


class _Source(_Record):
    variances: tuple[Size, Size] | None = None
    mean: Any = None
    covariance: Any = None


class _Predicted(_Record):
    bits_per_sample: Size
    gp_bits_per_sample: Size | None
    mse: Size
    node_mse: Any
    lossless_mse: Size
    mse_by_round: Any
    lossless_by_round: Any
    floor_bits_per_sample: Size | None = None
    joules_per_sample: Size | None = None
    node_joules_per_sample: Any = None
    airtime_seconds_per_sample: Size | None = None
    averages_per_battery: Size | None = None
    messages_per_sample: Size | None = None
    latency_seconds: Size | None = None
    battery_days: Size | None = None
    duty_cycle: Any = None
    send_seconds_per_sample: Any = None
    receive_seconds_per_sample: Any = None
    joules_by_cause: dict[str, Any] | None = None


class _Margins(_Record):
    bits_per_sample: Size
    rate: Any
    variance: Any
    mse: Size
    node_mse: Any


class _Activity(_Record):
    payloads: Any
    packets: Any
    changes: Size
    deviation: Any
    total_deviation: Annotated[Size, Field(le=MAX_SAMPLES)]
    samples: _Length


class _Solver(_Record):
    seconds: Size
    gap_bits: Size | None


class _ScheduleFile(_Record):
    format: int
    nodes: Annotated[list[_Label], Field(min_length=1, max_length=MAX_NODES)]
    edges: list[tuple[StrictInt, StrictInt]]
    positions: Any
    geographic: bool
    left_out: list[_Label]
    rounds: Annotated[StrictInt, Field(ge=1, le=MAX_RELAY_ROUNDS)]
    scheme: dict[str, Setting]
    source: _Source
    distortion: Any = None
    rate: Any = None
    messages: dict[str, Any] | None = None
    table: dict[str, Any] | None = None
    relay: dict[str, Any] | None = None
    predicted: _Predicted
    sampling: _Margins
    slack: _Margins | None
    forecast_samples: _Length | None = None
    keeps_average: bool
    solver: _Solver
    notes: list[str]
    delivery: Any = None
    weak_links: list[tuple[StrictInt, StrictInt]] = Field(default_factory=list)
    deployment: StoredDeployment | None = None
    slotframe: dict[str, Any] | None = None
    node_weights: Any = None
    window: _Length | None = None
    activity: _Activity | None = None
    drawn_activity: _Activity | None = None


def format_of(schedule: Schedule) -> int:
    """The format that it is written in, and its reports too."""
    if schedule.link_failure:
        return _FAILURE_FORMAT
    # An earlier version would not copy payloads, and would lose either aim when it plans anew.
    if schedule.identical or schedule.minimises_traffic:
        return _IDENTICAL_FORMAT
    deployment = schedule.deployment
    if deployment and (deployment.is_slotted or deployment.period_seconds):
        return _LINK_LAYER_FORMAT
    return _STREAM_FORMAT if schedule.window else _PLAIN_FORMAT


def schedule_to_json(schedule: Schedule) -> str:
    """The text of a schedule file."""
    network = schedule.network
    messages = schedule.messages
    if isinstance(schedule.coefficients, Table):
        coefficients = store_table(messages, schedule.coefficients)
        shape = list(messages.shape)
    else:
        coefficients = store_relay(messages, schedule.coefficients)
        shape = [len(messages)]
        coefficients["messages"]["rate"] = schedule.message_rate.tolist()
        if schedule.drawn_rate is not None:
            coefficients["messages"]["drawn_rate"] = schedule.drawn_rate.tolist()

    def margins(one: Margins) -> dict[str, Any]:
        return _plain(
            replace(one, rate=one.rate.reshape(shape), variance=one.variance.reshape(shape))
        )

    grids = {}
    if messages.fits_grids:
        grids = {"distortion": schedule.distortion.tolist(), "rate": schedule.rate.tolist()}
    document = {
        "format": format_of(schedule),
        "scheme": dict(schedule.scheme),
        "notes": schedule.notes,
        "rounds": schedule.rounds,
        "nodes": network.nodes,
        "edges": network.edges,
        "predicted": _plain(schedule.predicted),
        "solver": _plain(schedule.solver),
        **grids,
        "positions": as_lists(network.positions),
        "delivery": as_lists(network.delivery),
        "deployment": store_deployment(schedule.deployment) if schedule.deployment else None,
        "node_weights": as_lists(schedule.node_weights),
        "geographic": network.geographic,
        "left_out": network.left_out,
        "source": _statistics(schedule.source),
        "keeps_average": schedule.keeps_average,
        "sampling": margins(schedule.sampling),
        "slack": margins(schedule.slack) if schedule.slack else None,
        "forecast_samples": schedule.forecast_samples,
        **coefficients,
    }
    if network.weak_links:
        document["weak_links"] = network.weak_links
    if schedule.slotframe:
        document["slotframe"] = _plain(schedule.slotframe)
    if schedule.window:
        document["window"] = schedule.window
        for name in ("activity", "drawn_activity"):
            activity = getattr(schedule, name)
            document[name] = _plain(activity) if activity else None
    return to_json(document)


def schedule_from_json(text: str, name: str = "the text") -> Schedule:
    """Parse and check a schedule. `name` is what messages call it."""
    document = parse_versioned(text, name, "schedule", SCHEDULE_FORMAT)
    try:
        return _build(_ScheduleFile.model_validate(document))
    except ValidationError as error:
        problem = first_problem(error)
    except InputError as error:
        problem = str(error)
    raise InputError(f"{name} is a damaged schedule: {problem}")


def _statistics(source: Source) -> dict[str, Any]:
    """The shortest form that describes `source`."""
    if not source.variances:
        return {"mean": source.mean.tolist(), "covariance": source.covariance.tolist()}
    if source.mean.any():
        return {"variances": source.variances, "mean": source.mean.tolist()}
    return {"variances": source.variances}


def _plain(record: Any) -> dict[str, Any]:
    return {field.name: as_lists(getattr(record, field.name)) for field in fields(record)}


def _build(stored: _ScheduleFile) -> Schedule:
    size = len(stored.nodes)
    rounds = stored.rounds
    network = _network(stored)
    coefficients: Table | Relay
    shape: tuple[int, ...]
    drawn_rate = None
    if stored.format > 1 and stored.messages is None:
        raise InputError("messages is missing")
    if stored.table is not None:
        messages, coefficients = load_table(
            stored.table, stored.distortion, stored.messages, network, rounds
        )
        shape = messages.shape
        rate = array(stored.rate, "rate", shape, least=0).ravel()
    elif stored.relay is not None and stored.messages is not None:
        messages, coefficients = load_relay(stored.relay, stored.messages, network, rounds)
        shape = (len(messages),)
        rate = array(stored.messages.get("rate"), "messages.rate", shape, least=0)
        _check_grids(stored, messages, rate)
        if "drawn_rate" in stored.messages:
            drawn_rate = array(stored.messages["drawn_rate"], "messages.drawn_rate", shape, least=0)
    else:
        raise InputError("it has neither a table nor a relay")

    if "link_failure" in stored.scheme:
        if not isinstance(coefficients, Table) or stored.deployment:
            raise InputError("links cannot fail in a relay plan, or with a radio")
        coefficients = with_link_failure(coefficients, stored.scheme["link_failure"], network)
    elif stored.format == _FAILURE_FORMAT:
        raise InputError("scheme.link_failure is missing")

    deployment = _deployment(stored)
    weights = _node_weights(stored)
    schedule = Schedule(
        network=network,
        source=_source(stored.source, size),
        messages=messages,
        coefficients=coefficients,
        message_rate=rate,
        predicted=_forecast(stored),
        sampling=_margins(stored.sampling, "sampling", shape, size),
        scheme=stored.scheme,
        solver=SolverReport(stored.solver.seconds, stored.solver.gap_bits),
        slack=_margins(stored.slack, "slack", shape, size) if stored.slack else None,
        forecast_samples=stored.forecast_samples,
        keeps_average=stored.keeps_average,
        notes=tuple(stored.notes),
        drawn_rate=drawn_rate,
        deployment=deployment,
        node_weights=weights,
        window=stored.window,
        activity=_activity(stored.activity, "activity", len(messages)),
        drawn_activity=_activity(stored.drawn_activity, "drawn_activity", len(messages)),
    )
    _check_stream(schedule, stored.format)
    _check_scheme(schedule)
    return with_slotframe(schedule, stored.slotframe)


def _activity(record: _Activity | None, name: str, messages: int) -> Activity | None:
    if record is None:
        return None
    shapes = dict.fromkeys(("payloads", "packets", "deviation"), (messages,))
    return Activity(**_with_arrays(record, name, **shapes))


def _check_stream(schedule: Schedule, version: int) -> None:
    if version == _STREAM_FORMAT and schedule.window is None:
        raise InputError("window is missing")
    if schedule.window and schedule.predicted.messages_per_sample is None:
        raise InputError("predicted.messages_per_sample is missing")
    if not schedule.holds_dither:
        if schedule.activity or schedule.drawn_activity:
            raise InputError(f"it has an activity, but no message is {HELD}")
        return
    is_all_held = (schedule.messages.quantizer == HELD).all()
    if not (is_all_held and schedule.window and schedule.robust and schedule.turns == 1):
        raise InputError(f"{HELD} is only for all messages of a robust stream with one turn")
    if not 0 < schedule.predicted.mse <= WIDEST_MSE:
        raise InputError(f"predicted.mse must be above zero, and at most {WIDEST_MSE:g}")
    forecasts = [(schedule.activity, schedule.message_rate)]
    if schedule.drawn_rate is not None:
        forecasts.append((schedule.drawn_activity, schedule.drawn_rate))
    if not all(activity and activity.payloads.all() and rate.all() for activity, rate in forecasts):
        raise InputError(f"every {HELD} message needs an activity, and a rate above zero")


def _check_scheme(schedule: Schedule) -> None:
    """Of the record of how it was planned, the parts that a run acts on."""
    if "samples" in schedule.scheme:
        check_whole(schedule.scheme["samples"], 1, "scheme.samples")
        check_limit(schedule.usual_samples, MAX_SAMPLES, "samples")
    if not schedule.identical:
        return
    relay = schedule.coefficients
    if not (isinstance(relay, Relay) and schedule.robust):
        raise InputError("only a robust relay plan can be identical")
    copies = relay.forwarded
    is_shifted = relay.offset[copies] != relay.offset[relay.lattice[copies]]
    if is_shifted.any() or relay.predictor.messages.counts[relay.lattice >= 0].any():
        raise InputError(
            "in an identical plan, messages on one lattice must have one offset and no predictor"
        )


def _deployment(stored: _ScheduleFile) -> Deployment | None:
    if stored.deployment is not None:
        return load_deployment(stored.deployment)
    if stored.predicted.joules_per_sample is not None or stored.predicted.node_joules_per_sample:
        raise InputError("it predicts joules, but has no deployment")
    return None


def _node_weights(stored: _ScheduleFile) -> Floats | None:
    if stored.node_weights is None:
        return None
    weights = array(stored.node_weights, "node_weights", (len(stored.nodes),), least=0)
    if abs(weights.sum() - 1) > SUM_ROUNDING:
        raise InputError("node_weights must sum to one")
    return weights


def _forecast(stored: _ScheduleFile) -> Forecast:
    by_node = (len(stored.nodes),)
    by_round = (stored.rounds + 1,)
    shapes = {"node_mse": by_node, "mse_by_round": by_round, "lossless_by_round": by_round}
    if stored.deployment is not None:
        shapes["node_joules_per_sample"] = by_node
    for name in ("duty_cycle", "send_seconds_per_sample", "receive_seconds_per_sample"):
        if getattr(stored.predicted, name) is not None:
            shapes[name] = by_node
    values = _with_arrays(stored.predicted, "predicted", **shapes)
    if (by_cause := stored.predicted.joules_by_cause) is not None:
        values["joules_by_cause"] = {
            cause: array(
                by_cause.get(cause), f"predicted.joules_by_cause.{cause}", by_node, least=0
            )
            for cause in CAUSES
        }
    return Forecast(**values)


def _margins(record: _Margins, name: str, shape: tuple[int, ...], size: int) -> Margins:
    """`shape` is how the file lays out a figure that has an entry a message."""
    found = Margins(**_with_arrays(record, name, rate=shape, variance=shape, node_mse=(size,)))
    return replace(found, rate=found.rate.ravel(), variance=found.variance.ravel())


def _with_arrays(record: _Record, name: str, **shapes: tuple[int, ...]) -> dict[str, Any]:
    """The record's fields, with those in `shapes` checked and made into arrays."""
    values = dict(record)
    for key, shape in shapes.items():
        values[key] = array(values[key], f"{name}.{key}", shape, least=0)
    return values


def _check_grids(stored: _ScheduleFile, messages: Messages, rate: Floats) -> None:
    """A relay plan's grids are copies for scripts. An edit to one must not pass unnoticed."""
    for name, values in (("distortion", messages.distortion), ("rate", rate)):
        given = getattr(stored, name)
        if given is None:
            continue
        if (array(given, name, messages.shape, least=0) != messages.grid(values)).any():
            raise InputError(f"{name} differs from messages.{name}")


def _source(stored: _Source, size: int) -> Source:
    plain = stored.variances is not None and stored.mean is None
    mean = np.zeros(size) if plain else array(stored.mean, "source.mean", (size,))
    if stored.variances is not None:
        return Source(mean, variances=stored.variances)
    return Source(mean, array(stored.covariance, "source.covariance", (size, size)))


def _network(stored: _ScheduleFile) -> Network:
    size = len(stored.nodes)
    edges = stored.edges
    if len(set(map(str, stored.nodes))) < size:
        raise InputError("two nodes have the same label")
    if edges != sorted(set(edges)) or not all(0 <= i < j < size for i, j in edges):
        raise InputError(f"edges must be sorted, distinct pairs i < j of indices below {size}")
    positions = None
    if stored.positions is not None:
        positions = finite_array(stored.positions, "positions")
        if positions.ndim != 2 or len(positions) != size or not positions.shape[1]:
            raise InputError(f"positions must have {size} rows of coordinates")
    delivery = None
    if stored.delivery is not None and edges:
        delivery = array(stored.delivery, "delivery", (len(edges), 2), least=1 / LARGEST)
        if delivery.max() > 1:
            raise InputError("delivery must hold ratios of at most 1")
    network = Network(
        nodes=tuple(stored.nodes),
        edges=tuple(edges),
        positions=positions,
        geographic=stored.geographic,
        left_out=tuple(stored.left_out),
        delivery=delivery,
        weak_links=tuple(stored.weak_links),
    )
    as_network(network)  # refuses one that is disconnected
    return network
