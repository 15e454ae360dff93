"""Turns a scenario into arguments for `plan`, `run`, `compare` and `sweep`."""

from typing import Any

from orchestrator.cli.scenario import (
    PLAN_GROUPS,
    FileOptions,
    LinkOptions,
    RunOptions,
    SampleOptions,
    Scenario,
)
from orchestrator.inputs import ReadOptions, read_readings
from orchestrator.inputs.options import Note
from orchestrator.jobs.links import parse_link
from orchestrator.planning import with_files_read
from orchestrator.posing import with_data_fitted, with_packet_losses
from planner.graphs.network import Network
from planner.problem.posing import SOURCE_OPTIONS, pose_source


def plan_arguments(scenario: Scenario, note: Note) -> dict[str, Any]:
    """The keyword arguments of `planner.plan_scheme`, for the run that the scenario describes."""
    given = with_data_fitted(_given(scenario, *PLAN_GROUPS, FileOptions), scenario.data)
    arguments = with_files_read(given, note)
    network = arguments["graph"]
    described = {name: arguments.pop(name, None) for name in SOURCE_OPTIONS}
    arguments["source"] = pose_source(network, None, **described)
    if scenario.radio is not None:
        arguments["graph"] = with_packet_losses(network, _link_arguments(scenario))
        data = None if scenario.samples else sample_arguments(scenario, network, note).get("data")
        arguments["samples"] = scenario.samples if data is None else len(data)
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
    links = _link_arguments(scenario)
    return scenario.given(RunOptions) | sample_arguments(scenario, network, note) | links


def study_arguments(scenario: Scenario) -> dict[str, Any]:
    """The keyword arguments that `compare` and `sweep` share. They open the files themselves."""
    return {
        "graph": scenario.graph,
        "backend": scenario.backend,
        "timeout": scenario.timeout,
        **_given(scenario, *PLAN_GROUPS, FileOptions, SampleOptions),
        **_link_arguments(scenario),
    }


def _given(scenario: Scenario, *groups: Any) -> dict[str, Any]:
    return {name: value for group in groups for name, value in scenario.given(group).items()}


def _link_arguments(scenario: Scenario) -> dict[str, Any]:
    """The settings of all links stay as they were given, so a loss of 0 differs from none."""
    settings = scenario.given(LinkOptions)
    usual = parse_link(**settings)
    links = {
        tuple(one.between): parse_link(**one.given(LinkOptions), base=usual)
        for one in scenario.links
    }
    return settings | {"links": links}
