"""`plan`: a graph, a source and a target in; a schedule out."""

import time
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from planner.callbacks import Say, once, say_nothing
from planner.comparators import COMPARATORS, plan_comparator
from planner.declarations import EntryPoint
from planner.errors import UnreachableTargetError, check_choice
from planner.families.choose import cheapest
from planner.families.windows import in_windows
from planner.floor import floor_bits
from planner.options import PlanOptions
from planner.problem.posing import one_thread, pose_problem
from planner.problem.problem import Problem
from planner.problem.settings import DEFAULT_SCHEME, OWN_SCHEMES, make_settings
from planner.schedules.energy import with_energy
from planner.schedules.mac.period import check_period
from planner.schedules.schedule import Schedule, Setting
from planner.source import Source

SCHEMES = (*OWN_SCHEMES, *COMPARATORS)
_PLAN = EntryPoint("plan", PlanOptions)


@_PLAN.documents
def plan(
    graph: object,
    source: Source | None = None,
    *,
    progress: Say | None = None,
    note: Say | None = None,
    **options: Unpack[PlanOptions],
) -> Schedule:
    """Choose every node's rate in every round. This is `meanwire.plan` without the files.

    >>> schedule = plan("ring:nodes=6", mse=1e-3, coding="memoryless", readout="state")
    >>> schedule.rate.shape == (schedule.rounds, 6) and schedule.predicted.mse <= 1e-3
    True
    """
    options = _PLAN.checked(options)
    scheme = options.get("scheme", DEFAULT_SCHEME)
    check_scheme(scheme)
    started = time.perf_counter()
    problem = pose_problem(graph, source, options)
    note_once = once(note)
    problem = replace(problem, progress=progress or say_nothing, note=note_once)
    for text in problem.notes:
        note_once(text)
    with one_thread():
        schedule = _solve(problem, options)
        if schedule.window is None:
            schedule = in_windows(schedule, problem)
        schedule = _with_floor(schedule, problem)

    deployment = problem.deployment
    notes = problem.notes + schedule.notes
    if deployment and schedule.simulated:
        deployment = None
        notes += ("a simulated quantizer sends no real bytes, so no joules are counted",)
    for text in notes:
        note_once(text)
    schedule = replace(
        schedule,
        deployment=deployment,
        node_weights=problem.node_weights,
        scheme=_scheme_record(schedule, problem, options),
        solver=replace(schedule.solver, seconds=time.perf_counter() - started),
        notes=problem.consensus.network.notes + notes,
    )
    schedule = with_energy(schedule)
    check_period(schedule)
    return schedule


def plan_scheme(graph: object, source: Source | None = None, **options: Any) -> Schedule:
    """Another name for the planner's `plan`."""
    return plan(graph, source, **options)


def check_scheme(name: object) -> None:
    """Refuse a name that is not in `SCHEMES`."""
    check_choice(name, SCHEMES, "--scheme")


def _solve(problem: Problem, options: PlanOptions) -> Schedule:
    """Plan the scheme. If it is robust only by default and misses the target, drop that."""
    scheme = options.get("scheme") or DEFAULT_SCHEME
    if scheme in COMPARATORS:
        return plan_comparator(scheme, problem)
    try:
        return cheapest(problem)
    except UnreachableTargetError as error:
        if options.get("robust") or problem.settings.identical or not problem.settings.robust:
            raise
        text = f"this plan is not robust, and holds only for readings like its source: {error}"
    problem.note(text)
    settings = make_settings({**options, "robust": False}, fitted=True)
    schedule = cheapest(replace(problem, settings=settings))
    return replace(schedule, notes=(text, *schedule.notes))


def _with_floor(schedule: Schedule, problem: Problem) -> Schedule:
    """Add the floor, unless the plan uses structure along the vector and so may go below it."""
    floor = None
    if schedule.drawn_rate is None and not schedule.holds_dither:
        target = problem.target
        reached = target.limits if target.budget is None else np.array([schedule.predicted.mse])
        floor = floor_bits(problem.consensus.source, reached, problem.node_weights)
    return replace(schedule, predicted=replace(schedule.predicted, floor_bits_per_sample=floor))


def _scheme_record(
    schedule: Schedule, problem: Problem, options: PlanOptions
) -> dict[str, Setting]:
    """How the schedule came about, from which it can be planned anew."""
    scheme = options.get("scheme") or DEFAULT_SCHEME
    weights = options.get("weights", "metropolis")
    if not isinstance(weights, str):
        weights = "matrix" if len(problem.consensus.cycle) == 1 else "cycle"
    may_relay = problem.settings.relay
    may_be_robust = bool(options.get("robust", True))
    record: dict[str, Setting] = {
        "name": scheme,
        "weights": weights,
        **schedule.scheme,
        "target": problem.target.name,
        "target_value": problem.target.value,
        # What a later plan for the same problem must keep to.
        "default": scheme == DEFAULT_SCHEME and may_relay and may_be_robust,
        "most_rounds": problem.rounds if may_relay else None,
    }
    if problem.settings.minimise == "traffic" and problem.window is None:
        record["samples"] = problem.samples
    if problem.consensus.link_failure:
        record["link_failure"] = problem.consensus.link_failure
    return record
