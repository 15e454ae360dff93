"""A study is one case, planned in several ways. Comparisons and sweeps are both studies."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orchestrator.cases import Case
from orchestrator.inputs import checked_readings
from orchestrator.jobs.links import LINK_OPTIONS, Link, pose_links
from orchestrator.options import REMOTE_NODES_REJOIN, RunOptions
from planner.api import check_scheme
from planner.callbacks import Say
from planner.declarations import flag, only
from planner.errors import InputError, UnsuitedSchemeError
from planner.graphs.cycles import mixing_cycle
from planner.limits import check_length
from planner.options import SETTINGS, PlanOptions
from planner.problem.posing import pose_problem
from planner.problem.settings import make_settings
from planner.radio import as_radio

Options = Mapping[str, Any]


class PlanKey(NamedTuple):
    """Names one of a study's plans. If each node has its own limit, `target` is the least."""

    scheme: str
    target: float

    def __str__(self) -> str:
        return f"{self.scheme} at {self.target:g}"


class WindowKey(NamedTuple):
    """Names a plan in a sweep over several windows.

    It is a type of its own because users index other sweeps' results by (scheme, target).
    """

    scheme: str
    target: float
    window: int

    def __str__(self) -> str:
        return f"{self.scheme} at {self.target:g} with a window of {self.window}"


Key = PlanKey | WindowKey


def key_of(record: Mapping[str, Any], has_windows: bool) -> Key:
    """The plan that a row's fields, or a journal's line, belong to."""
    if has_windows:
        return WindowKey(record["scheme"], record["target"], record["window"])
    return PlanKey(record["scheme"], record["target"])


@dataclass(frozen=True, eq=False)
class Study:
    """A case, with the options for each of its plans, which replace the case's `plan_options`."""

    case: Case
    plans: Mapping[Key, PlanOptions]
    emulated: Mapping[tuple[int, int], Link]  # the links that delay, lose or corrupt frames


def make_study(case: Case, plans: Mapping[Key, Options], note: Say) -> Study:
    """Refuse every mistake now, before a plan has cost time or replaced a folder.

    A scheme that does not suit the problem is no mistake, as long as another does.
    """
    run_options: dict[str, Any] = dict(case.run_options)
    if "data" in run_options:
        nodes = case.network.nodes
        run_options["data"] = checked_readings(run_options["data"], nodes, case.samples)
    check_length(case.samples, case.network.size)

    emulated = _emulated_links(case)
    run_options["backend"] = _backend(run_options.get("backend"), bool(emulated), note)
    if run_options["backend"] == "inline" and emulated:
        note("the inline backend has no links, so none is emulated; use --backend process")
        emulated = {}
    if not emulated:
        for name in LINK_OPTIONS:  # a radio's losses are in the network by now
            run_options.pop(name, None)
    case = replace(case, run_options=only(RunOptions, run_options))
    return Study(case, _checked_plans(case, plans), emulated)


def share_settings(options: Options, schemes: Sequence[str], note: Say) -> dict[str, Options]:
    """Each scheme's options: `options`, less the settings that this scheme does not take.

    A setting that none of the schemes takes is refused.
    """
    for scheme in schemes:
        check_scheme(scheme)
    shares = {scheme: {**options, "scheme": scheme} for scheme in schemes}
    for name in SETTINGS:
        if name not in options:
            continue
        refusals = _refusals({name: options[name]}, schemes)
        if len(refusals) == len(schemes):
            raise refusals[schemes[0]]
        if refusals:
            note(f"{flag(name)} does not apply to {', '.join(refusals)}, and is left out there")
        for scheme in refusals:
            del shares[scheme][name]
    return dict(shares)


def listed(given: object) -> list[Any]:
    """The items of a list or of text with commas, or else the one item that is given."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return list(given) if np.iterable(given) else [given]


def _refusals(setting: Options, schemes: Iterable[str]) -> dict[str, InputError]:
    found = {}
    for scheme in schemes:
        try:
            make_settings(only(PlanOptions, {**setting, "scheme": scheme}), fitted=False)
        except InputError as error:
            found[scheme] = error
    return found


def _checked_plans(case: Case, plans: Mapping[Key, Options]) -> dict[Key, PlanOptions]:
    checked = {key: only(PlanOptions, options) for key, options in plans.items()}
    unsuited = []
    weights: Any = case.plan_options.get("weights")
    if weights is not None:
        weights = mixing_cycle(case.network, weights)  # once, since a design may be slow to make
    for options in checked.values():
        posed: Any = {**options, "weights": weights} if "weights" in options else options
        try:
            pose_problem(case.network, case.source, posed)
        except UnsuitedSchemeError as error:
            unsuited.append(error)
    if len(unsuited) == len(checked):
        raise unsuited[0]
    if "radio" in case.plan_options:
        radio = as_radio(case.plan_options["radio"])  # a worker may not see the radio's file
        for options in checked.values():
            options["radio"] = radio
    return checked


def _emulated_links(case: Case) -> dict[tuple[int, int], Link]:
    usual, own = pose_links(case.network, case.run_options)
    if usual == Link() and not own:
        return {}
    links = {edge: own.get(edge, usual) for edge in case.network.edges}
    if "radio" in case.plan_options:  # it loses packets in place of frames, on any backend
        links = {edge: replace(link, loss=0.0) for edge, link in links.items()}
    return {edge: link for edge, link in links.items() if link != Link()}


def _backend(named: str | None, needs_links: bool, note: Say) -> str:
    """The one that was named, or else the quickest that can emulate what is asked."""
    if named == "remote":
        raise InputError(f"--backend remote cannot serve many runs: {REMOTE_NODES_REJOIN}")
    if named is not None:
        return named
    if needs_links:
        note("links are emulated, so the nodes run as processes")
        return "process"
    return "inline"
