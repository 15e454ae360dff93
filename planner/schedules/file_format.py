"""A schedule as versioned JSON, and back.

Any array with a row a round may be stored as a single row that stands for all rounds, except
`distortion` and `rate`, which are always whole.
"""

import math
from dataclasses import fields
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, ValidationError

from planner.arrays import Floats, finite_array
from planner.errors import InputError, suggest
from planner.graphs import as_network
from planner.graphs.network import Network
from planner.graphs.slots import Slots
from planner.limits import MAX_COEFFICIENTS, MAX_MESSAGES, MAX_NODES, MAX_ROUNDS, check_limit
from planner.quantizers import WIRE_QUANTIZERS
from planner.schedules.documents import first_problem, parse_versioned, to_json
from planner.schedules.schedule import Forecast, Margins, Schedule, Setting, SolverReport
from planner.schedules.table import SILENT, Table
from planner.source import Source

SCHEDULE_FORMAT = 1
_MOST_LEVELS = 1 << 52
_LARGEST = 1e300

_Size = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]
_Label = StrictInt | StrictStr


class _Record(BaseModel):
    """Arrays are left as lists here; numpy checks them far faster than a model would."""

    model_config = ConfigDict(extra="ignore")


class _Source(_Record):
    variances: tuple[_Size, _Size] | None = None
    mean: Any = None
    covariance: Any = None


class _Predicted(_Record):
    bits_per_sample: _Size
    gp_bits_per_sample: _Size | None
    mse: _Size
    node_mse: Any
    lossless_mse: _Size
    mse_by_round: Any
    lossless_by_round: Any


class _Margins(_Record):
    bits_per_sample: _Size
    rate: Any
    variance: Any
    mse: _Size
    node_mse: Any


class _Solver(_Record):
    seconds: _Size
    gap_bits: _Size | None


class _Stored(_Record):
    nodes: Annotated[list[_Label], Field(min_length=1, max_length=MAX_NODES)]
    edges: list[tuple[StrictInt, StrictInt]]
    positions: Any
    geographic: bool
    left_out: list[_Label]
    rounds: Annotated[StrictInt, Field(ge=1, le=MAX_ROUNDS)]
    scheme: dict[str, Setting]
    source: _Source
    distortion: Any
    rate: Any
    table: dict[str, Any]
    predicted: _Predicted
    sampling: _Margins
    slack: _Margins | None
    keeps_average: bool
    solver: _Solver
    notes: list[str]


def schedule_to_json(schedule: Schedule) -> str:
    """The text of a schedule file."""
    network, source = schedule.network, schedule.source
    table = _plain(schedule.table, squeeze=True)
    del table["distortion"]
    document = {
        "format": SCHEDULE_FORMAT,
        "scheme": dict(schedule.scheme),
        "notes": schedule.notes,
        "rounds": schedule.rounds,
        "nodes": network.nodes,
        "edges": network.edges,
        "predicted": _plain(schedule.predicted),
        "solver": _plain(schedule.solver),
        "distortion": schedule.distortion.tolist(),
        "rate": schedule.rate.tolist(),
        "positions": None if network.positions is None else network.positions.tolist(),
        "geographic": network.geographic,
        "left_out": network.left_out,
        "source": (
            {"variances": source.variances}
            if source.variances
            else {"mean": source.mean.tolist(), "covariance": source.covariance.tolist()}
        ),
        "keeps_average": schedule.keeps_average,
        "sampling": _plain(schedule.sampling),
        "slack": schedule.slack and _plain(schedule.slack),
        "table": table,
    }
    return to_json(document)


def schedule_from_json(text: str, name: str = "the text") -> Schedule:
    """Parse and check a schedule. `name` is what messages call it."""
    document = parse_versioned(text, name, "schedule", SCHEDULE_FORMAT)
    try:
        return _build(_Stored.model_validate(document))
    except ValidationError as error:
        problem = first_problem(error)
    except InputError as error:
        problem = str(error)
    raise InputError(f"{name} is a damaged schedule: {problem}")


def _plain(record: Any, *, squeeze: bool = False) -> dict[str, Any]:
    def convert(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        same = squeeze and value.ndim > 1 and (value == value[:1]).all()
        return (value[:1] if same else value).tolist()

    return {field.name: convert(getattr(record, field.name)) for field in fields(record)}


def _build(stored: _Stored) -> Schedule:
    size, rounds = len(stored.nodes), stored.rounds
    check_limit(size * rounds, MAX_MESSAGES, "messages (nodes x rounds)")
    network, shape = _network(stored), (rounds, size)
    if stored.source.variances is not None:
        source = Source.signal_plus_noise(size, *stored.source.variances)
    else:
        mean = _array(stored.source.mean, "source.mean", (size,))
        source = Source(mean, _array(stored.source.covariance, "source.covariance", (size, size)))

    def sizes(record: _Record, name: str, **shapes: tuple[int, ...]) -> dict[str, Any]:
        return dict(record) | {
            key: _array(getattr(record, key), f"{name}.{key}", shape, least=0)
            for key, shape in shapes.items()
        }

    def margins(record: _Margins, name: str) -> Margins:
        return Margins(**sizes(record, name, rate=shape, variance=shape, node_mse=(size,)))

    curves = dict.fromkeys(("mse_by_round", "lossless_by_round"), (rounds + 1,))
    return Schedule(
        network=network,
        source=source,
        scheme=stored.scheme,
        table=_table(stored, network),
        rate=_array(stored.rate, "rate", shape, least=0),
        predicted=Forecast(**sizes(stored.predicted, "predicted", node_mse=(size,), **curves)),
        sampling=margins(stored.sampling, "sampling"),
        solver=SolverReport(stored.solver.seconds, stored.solver.gap_bits),
        slack=margins(stored.slack, "slack") if stored.slack else None,
        keeps_average=stored.keeps_average,
        notes=tuple(stored.notes),
    )


def _network(stored: _Stored) -> Network:
    size, edges = len(stored.nodes), stored.edges
    if len(set(map(str, stored.nodes))) < size:
        raise InputError("two nodes have the same label")
    if edges != sorted(set(edges)) or not all(0 <= i < j < size for i, j in edges):
        raise InputError(f"edges must be sorted, distinct pairs i < j of indices below {size}")
    positions = None
    if stored.positions is not None:
        positions = finite_array(stored.positions, "positions")
        if positions.ndim != 2 or len(positions) != size or not positions.shape[1]:
            raise InputError(f"positions must have {size} rows of coordinates")
    nodes, left_out = tuple(stored.nodes), tuple(stored.left_out)
    network = Network(nodes, tuple(edges), positions, stored.geographic, left_out=left_out)
    as_network(network)  # refuses one that is disconnected
    return network


def _table(stored: _Stored, network: Network) -> Table:
    rounds, size, given = stored.rounds, network.size, stored.table
    shape, slots = (rounds, size), len(Slots(network))
    check_limit(rounds * slots, MAX_COEFFICIENTS, "weights (links x 2 x rounds)")
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("variance", "levels", "offset", "gain", "keep"), shape),
        **dict.fromkeys(("mix", "readout"), (rounds, slots)),
        **dict.fromkeys(("initial_weight", "final_weight", "constant"), (size,)),
    }
    if missing := {*shapes, "predictor", "quantizer"} - set(given):
        raise InputError(f"table.{min(missing)} is missing")
    order = finite_array(given["predictor"], "table.predictor").shape[-1:] or (0,)
    check_limit(order[0] * rounds * size, MAX_COEFFICIENTS, "predictor coefficients")
    arrays: dict[str, Any] = {
        key: _array(given[key], f"table.{key}", wanted, repeat=True)
        for key, wanted in {**shapes, "predictor": (*shape, *order)}.items()
    }
    distortion = _array(stored.distortion, "distortion", shape, least=0)
    quantizer, levels = _quantizers(given["quantizer"], shape), arrays.pop("levels")
    if (distortion[quantizer != SILENT] < 1 / _LARGEST).any() or arrays["variance"].min() < 0:
        raise InputError("every message needs a distortion above zero and a variance of 0 or more")
    counted = np.isin(quantizer, [name for name, fixed in WIRE_QUANTIZERS.items() if fixed])
    if (levels % 1).any() or not ((levels >= 2 * counted) & (levels <= _MOST_LEVELS)).all():
        raise InputError("table.levels must be whole, and from 2 to 2^52 for a fixed-width message")
    return Table(
        quantizer=quantizer, distortion=distortion, levels=levels.astype(np.int64), **arrays
    )


def _quantizers(given: Any, shape: tuple[int, int]) -> NDArray[np.str_]:
    rows_fit = isinstance(given, list) and len(given) in (1, shape[0])
    if not rows_fit or not all(isinstance(row, list) and len(row) == shape[1] for row in given):
        raise InputError(f"table.quantizer must be {shape[0]} x {shape[1]}")
    known = [*WIRE_QUANTIZERS, SILENT]
    for name in (name for row in given for name in row if name not in known):
        raise InputError(f"table.quantizer has the unknown {name!r}{suggest(str(name), known)}")
    return np.broadcast_to(np.array(given), shape)


def _array(
    given: Any, name: str, shape: tuple[int, ...], *, least: float = -math.inf, repeat: bool = False
) -> Floats:
    array = finite_array(given, name)
    if array.shape != shape and not (repeat and len(shape) > 1 and array.shape == (1, *shape[1:])):
        wanted, found = (" x ".join(map(str, one)) or "one number" for one in (shape, array.shape))
        raise InputError(f"{name} must be {wanted}, but it is {found}")
    if array.size and (array.min() < least or np.abs(array).max() > _LARGEST):
        raise InputError(f"{name} holds a value that is negative or far too large")
    return np.broadcast_to(array, shape)
