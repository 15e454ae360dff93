"""Opens the files that a scenario names, and turns it into arguments for `plan` and `run`."""

from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.cli.scenario import (
    FileOptions,
    LinkOptions,
    RunOptions,
    SampleOptions,
    Scenario,
    SchemeOptions,
    TargetOptions,
)
from orchestrator.inputs import ReadOptions, read_matrix, read_network, read_readings, read_vector
from orchestrator.inputs.options import Note
from orchestrator.jobs.links import parse_link
from planner.errors import InputError
from planner.graphs.network import Network
from planner.graphs.weights import DESIGNS
from planner.source import Source


def plan_arguments(scenario: Scenario, note: Note) -> dict[str, Any]:
    """The keyword arguments of `planner.plan_scheme`."""
    if scenario.graph is None:
        raise InputError("give --graph: a file, or a generator such as ring:nodes=12")
    options = ReadOptions(**scenario.given(FileOptions))
    network = read_network(
        scenario.graph,
        radius=scenario.radius,
        largest_component=bool(scenario.largest_component),
        options=options,
    )
    for text in network.notes:
        note(text)
    arguments = scenario.given(TargetOptions) | scenario.given(SchemeOptions)
    arguments |= {"graph": network, "source": _source(scenario, network, options, note)}
    if isinstance(scenario.rounds, str) and scenario.rounds.isdecimal():
        arguments["rounds"] = int(scenario.rounds[:30])
    if scenario.node_mse is not None:
        what = "the MSE limits"
        arguments["node_mse"] = read_vector(scenario.node_mse, network, what, options, note)
    if (weights := scenario.weights) is not None:
        if weights in DESIGNS or not (Path(weights).suffix or Path(weights).exists()):
            arguments["weights"] = Path(weights).name  # the planner refuses a misspelt name
        else:
            arguments["weights"] = read_matrix(weights, network, "the weight matrix", options, note)
    return arguments


def sample_arguments(scenario: Scenario, network: Network, note: Note) -> dict[str, Any]:
    """The keyword arguments of `run` that say what the nodes hold."""
    arguments = scenario.given(SampleOptions)
    if scenario.data is not None:
        options = ReadOptions(**scenario.given(FileOptions))
        arguments["data"] = read_readings(scenario.data, network, options, note)
    return arguments


def run_arguments(scenario: Scenario, network: Network, note: Note) -> dict[str, Any]:
    """The keyword arguments of `run`."""
    link = parse_link(**scenario.given(LinkOptions))
    links = {
        (one.between[0], one.between[1]): parse_link(**one.given(LinkOptions), base=link)
        for one in scenario.links
    }
    emulation = {"link": link, "links": links}
    return scenario.given(RunOptions) | sample_arguments(scenario, network, note) | emulation


def _source(scenario: Scenario, network: Network, options: ReadOptions, note: Note) -> Source:
    variances = scenario.model_dump(
        include={"signal_variance", "noise_variance"}, exclude_none=True
    )
    ways = [bool(variances), scenario.covariance is not None, scenario.fit is not None]
    if sum(ways) > 1 or (scenario.fit is not None and scenario.mean is not None):
        raise InputError(
            "describe the source one way: by --signal-variance and --noise-variance, by "
            "--covariance and --mean, or by --fit"
        )
    if scenario.fit is not None:
        return Source.fit(read_readings(scenario.fit, network, options, note))
    if scenario.covariance is None:
        source = Source.signal_plus_noise(network.size, **variances)
    else:
        covariance = read_matrix(scenario.covariance, network, "the covariance", options, note)
        source = Source(np.zeros(network.size), covariance)
    if scenario.mean is None:
        return source
    mean = read_vector(scenario.mean, network, "the mean", options, note)
    return Source(mean, None if source.variances else source.covariance, source.variances)
