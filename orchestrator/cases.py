"""A case: a problem and the conditions of its run, with every file read.

`plan`, `run`, `compose`, `compare`, `sweep` and `reproduce` all plan and run through a `Case`, so
an option means the same in each.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.inputs import (
    ReadOptions,
    plain_readings,
    read_matrices,
    read_matrix,
    read_network,
    read_readings,
    read_vector,
    readings_by_node,
)
from orchestrator.inputs.options import read_options
from orchestrator.jobs.links import on_radio, pose_links
from orchestrator.options import CaseArguments, RunOptions
from orchestrator.reporting.auditing.reports import Report
from orchestrator.running.runs import run
from planner.api import plan
from planner.arrays import finite_array, real_array
from planner.callbacks import Say
from planner.declarations import declared, only
from planner.errors import InputError
from planner.graphs.cycles import WEIGHT_NAMES
from planner.graphs.labels import by_node
from planner.graphs.network import Network
from planner.limits import default_samples
from planner.options import NETWORK_OPTIONS, SOURCE_OPTIONS, PlanOptions
from planner.problem.posing import (
    check_one_source,
    pose_network,
    pose_source,
    with_ratios_for_radio,
)
from planner.radio.deployment import DEPLOYMENT_OPTIONS
from planner.schedules.schedule import Schedule
from planner.source import Source
from planner.tables.frames import axis_labels, is_frame, square_by_name


@dataclass(frozen=True, eq=False)
class Case:
    """A network and a source, with the options that are left for planning and for running.

    Options such as `radius` and `fit` went into the network and the source, and are in neither
    mapping. Any data is in `run_options`, as an array with a column for each node.
    """

    network: Network
    source: Source
    plan_options: PlanOptions
    run_options: RunOptions

    @property
    def samples(self) -> int:
        """The length of a run."""
        return _length(self.run_options, self.plan_options.get("window"))

    def plan(self, **arguments: Any) -> Schedule:
        """`arguments` are further ones for the planner, such as a scheme or a callback."""
        merged: dict[str, Any] = {**self.plan_options, **arguments}
        if merged.get("minimise") == "traffic" and merged.get("window") is None:
            merged.setdefault("samples", self.samples)  # it decides what the envelopes cost
        return plan(self.network, self.source, **merged)

    def run(self, schedule: Schedule, **arguments: Any) -> Report:
        """`arguments` are further ones for `run`, such as a seed or a folder."""
        merged: dict[str, Any] = {**self.run_options, **arguments}
        return run(schedule, **merged)


def make_case(graph: object, source: object, given: Mapping[str, Any], note: Say) -> Case:
    """Read every file that `given` names. `note` is told of what is assumed about them.

    `given` holds options that an entry point has checked.
    """
    check_one_source(source, given)
    if graph is None:
        raise InputError("give --graph: a file, or a generator such as ring:nodes=12")
    reading = read_options(given, note, graph)
    network = _open_network(graph, given, reading, note)
    options = _with_tables_read(source, given, network, reading, note)

    run_options = only(RunOptions, options)
    for name in DEPLOYMENT_OPTIONS:  # the schedule keeps them
        run_options.pop(name, None)
    if "data" in options:
        run_options["data"] = readings_by_node(options["data"], network.nodes)
        if not describes_source(source, options):
            options["fit"] = options["data"]
    posed_source = pose_source(network, source, options)

    used_up = (*NETWORK_OPTIONS, *SOURCE_OPTIONS, "samples", "loss")
    plan_options = only(PlanOptions, {name: options[name] for name in options.keys() - used_up})
    links = pose_links(network, run_options)
    if "radio" in options:
        network = on_radio(network, *links)
        if "window" not in options:  # the length decides the packets and their headers
            plan_options["samples"] = _length(run_options, None)
    return Case(network, posed_source, plan_options, run_options)


def describes_source(source: object, options: Mapping[str, Any]) -> bool:
    """Whether the caller gave a source. If not, it is fitted to any data, or is the paper's."""
    return source is not None or any(name in options for name in SOURCE_OPTIONS)


def _length(run_options: Mapping[str, Any], window: int | None) -> int:
    usual = len(run_options["data"]) if "data" in run_options else default_samples(window)
    length: int = run_options.get("samples", usual)
    return length


def _open_network(
    graph: object, options: Mapping[str, Any], reading: ReadOptions, note: Say
) -> Network:
    plan_options = only(PlanOptions, options)
    if isinstance(graph, str | Path):
        shaping = {name: options[name] for name in NETWORK_OPTIONS if name in options}
        network = read_network(graph, **shaping, options=reading)
        network = with_ratios_for_radio(network, plan_options)
    else:
        network = pose_network(graph, plan_options)
    known_notes = graph.notes if isinstance(graph, Network) else ()
    for text in network.notes:
        if text not in known_notes:
            note(text)
    return network


def _with_tables_read(
    source: object, given: Mapping[str, Any], network: Network, reading: ReadOptions, note: Say
) -> dict[str, Any]:
    """`given`, with an array for each file, and for each DataFrame that must be read as one."""
    options = dict(given)
    for name, option in declared(CaseArguments).items():
        table: Any = given.get(name)
        if is_frame(table):
            # Data that is not fitted is checked when it is run, and only as far as it is run.
            may_have_gaps = name == "data" and describes_source(source, given)
            if _serves_as_array(table, option.file, network, reading, may_have_gaps):
                continue
        elif not isinstance(table, str | Path):
            continue
        elif name == "weights" and _is_name(table):
            options[name] = Path(table).name  # the planner refuses a misspelt one
            continue
        if option.file == "vector":
            options[name] = read_vector(table, network, option.contents, reading, note)
        elif option.file == "matrix":
            options[name] = read_matrix(table, network, option.contents, reading, note)
        elif option.file == "matrices":
            options[name] = read_matrices(table, network, option.contents, reading, note)
        elif option.file == "readings":
            options[name] = read_readings(table, network, reading, note)
    _align_statistics(options, given, network)
    return options


def _serves_as_array(
    frame: Any, kind: str | None, network: Network, reading: ReadOptions, may_have_gaps: bool
) -> bool:
    """Whether the planner can take `frame` as it stands, and match its names to the nodes."""
    if kind != "readings":
        rows, columns = frame.shape
        return kind in ("matrix", "matrices") and rows == columns and not reading.by_order
    if plain_readings(frame, network, reading, may_have_gaps=True) is None:
        return False
    # A fit uses every column, even one that is no node's.
    return may_have_gaps or bool(np.isfinite(real_array(frame, "the data")).all())


def _align_statistics(options: dict[str, Any], given: Mapping[str, Any], network: Network) -> None:
    """Put the mean and the covariance both in the nodes' order, if only one is in it so far.

    Reading a file gives an array in that order, with no names. If the other is still a labelled
    DataFrame or Series, a `Source` would wrongly take the array to follow those labels.
    """
    if "mean" not in given or "covariance" not in given:
        return
    mean = options["mean"]
    covariance = options["covariance"]
    if mean is not given["mean"] and is_frame(covariance):
        entries = finite_array(covariance, "the covariance")
        options["covariance"] = square_by_name(covariance, entries, network.nodes, "the covariance")
    if covariance is not given["covariance"] and axis_labels(mean, "index"):
        options["mean"] = by_node(mean, network, "--mean")


def _is_name(weights: str | Path) -> bool:
    """Whether `weights` is meant as a name such as "metropolis", and not as a file."""
    return weights in WEIGHT_NAMES or not (Path(weights).suffix or Path(weights).exists())
