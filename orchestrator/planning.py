"""`plan` with files: every flag of `meanwire plan`, under its own name and spelling."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from orchestrator.inputs import ReadOptions, read_matrix, read_network, read_readings, read_vector
from orchestrator.inputs.options import Note
from planner.errors import InputError, check_switches
from planner.graphs.conversion import for_radio
from planner.graphs.weights import DESIGNS
from planner.problem.posing import check_one_source, pose_network
from planner.schedules.schedule import Schedule

_VECTORS = {"node_mse": "the MSE limits", "mean": "the mean", "node_weights": "the nodes' weights"}
_MATRICES = {"covariance": "the covariance", "weights": "the weight matrix"}


def plan(graph: object, source: object = None, **options: Any) -> Schedule:
    """`planner.plan`, where any array may be a file's path, and None stands for a default."""
    from planner.api import plan_scheme

    if options.get("where") and not isinstance(options.get("fit"), str | Path):
        raise InputError("--where selects rows of a file of readings, so it needs --fit FILE")
    note = options.get("note") or (lambda text: None)
    return plan_scheme(source=source, **with_files_read({"graph": graph, **options}, note))  # type: ignore[arg-type]


def with_files_read(given: dict[str, Any], note: Note) -> dict[str, Any]:
    """The arguments of `planner.plan`, with a `Network` as the graph and arrays for all files.

    A file of `data` is read too, for those that go on to run the plan.
    """
    found = {name: value for name, value in given.items() if value is not None}
    check_one_source(found)
    reading = {one.name: found.pop(one.name) for one in fields(ReadOptions) if one.name in found}
    options, graph = ReadOptions(**reading), found.get("graph")
    shaping = {name: found.pop(name, None) for name in ("radius", "min_delivery")}
    shaping["largest_component"] = found.pop("largest_component", False)
    check_switches(largest_component=shaping["largest_component"])
    if graph is None:
        raise InputError("give --graph: a file, or a generator such as ring:nodes=12")
    if isinstance(graph, str | Path):
        network = read_network(graph, **shaping, options=options)
        known_notes: tuple[str, ...] = ()
    else:
        network = pose_network(graph, **shaping)
        known_notes = network.notes
    if "radio" in found:
        network = for_radio(network, largest_component=shaping["largest_component"])
    for text in network.notes:
        if text not in known_notes:
            note(text)
    for name, path in [(name, one) for name, one in found.items() if isinstance(one, str | Path)]:
        if name == "weights" and (
            path in DESIGNS or not (Path(path).suffix or Path(path).exists())
        ):
            found[name] = Path(path).name  # the planner refuses a misspelt name
        elif name in _VECTORS:
            found[name] = read_vector(path, network, _VECTORS[name], options, note)
        elif name in _MATRICES:
            found[name] = read_matrix(path, network, _MATRICES[name], options, note)
        elif name in ("fit", "data"):
            found[name] = read_readings(path, network, options, note)
    return found | {"graph": network}
