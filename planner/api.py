"""`plan` and `plan_scheme`: a graph, a source and a target in; a schedule out."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from planner.comparators import COMPARATORS, plan_comparator
from planner.errors import InputError, UnreachableTargetError, check_choice
from planner.families.choose import cheapest
from planner.floor import floor_bits
from planner.graphs.conversion import for_radio
from planner.graphs.network import Label
from planner.graphs.weights import mixing_matrix
from planner.limits import MAX_RELAY_ROUNDS, check_limit
from planner.problem.consensus import Consensus
from planner.problem.posing import (
    SOURCE_OPTIONS,
    check_joules_can_be_minimised,
    pose_deployment,
    pose_network,
    pose_node_weights,
    pose_rounds,
    pose_source,
    with_loss,
)
from planner.problem.problem import Problem, Say
from planner.problem.settings import CHOICES, make_settings
from planner.problem.targets import TARGETS, make_target
from planner.radios.energy import with_energy
from planner.radios.radio import Radio
from planner.schedules.schedule import Schedule, Setting
from planner.source import Source

# Our own schemes, and the settings that define them.
_OWN: dict[str, dict[str, Any]] = {
    "meanwire": {},
    "relay": {},
    "consensus": {"tune": "none"},
    "paper": {"coding": "memoryless", "readout": "state"},
}
SCHEMES = (*_OWN, *COMPARATORS)
_thread_pools = cache(ThreadpoolController)


def plan(
    graph: object,
    source: Source | None = None,
    *,
    scheme: str = "meanwire",
    robust: bool | None = None,
    rounds: int | str = "auto",
    mse: float | None = None,
    emse_db: float | None = None,
    max_node_mse: float | None = None,
    node_mse: ArrayLike | None = None,
    bits: float | None = None,
    weights: str | ArrayLike | None = None,
    coding: str | None = None,
    readout: str | None = None,
    distortion: str | None = None,
    quantizer: str | None = None,
    rate_model: str | None = None,
    solver: str | None = None,
    tune: str | None = None,
    node_weights: ArrayLike | Mapping[Label, float] | None = None,
    radio: str | Path | Mapping[str, Any] | Radio | None = None,
    minimise: str | None = None,
    samples: int | None = None,
    battery: str | float | None = None,
    loss: str | float | None = None,
    min_delivery: str | float | None = None,
    radius: float | None = None,
    largest_component: bool = False,
    signal_variance: float | None = None,
    noise_variance: float | None = None,
    covariance: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    fit: ArrayLike | None = None,
    progress: Say = lambda text: None,
    note: Say = lambda text: None,
) -> Schedule:
    """Choose every node's rate in every round, for exactly one target.

    `graph` is anything `as_network` takes. `source` defaults to the paper's: a common signal of
    variance 1 plus noise of variance 0.5 at each node. The other arguments are the flags of
    `meanwire plan`, with arrays in place of files; None is a flag's default. `progress` is told of
    each step, and `note` of each compromise as soon as it is made.
    Raises `InputError` for anything that cannot be planned.

    >>> schedule = plan("ring:nodes=6", mse=1e-3, coding="memoryless", readout="state")
    >>> schedule.rate.shape == (schedule.rounds, 6) and schedule.predicted.mse <= 1e-3
    True
    """
    given, said = dict(locals()), list[str]()

    def note_once(text: str) -> None:
        if text not in said:
            said.append(text)
            note(text)

    choices = scheme_choices(scheme, {name: given[name] for name in CHOICES})
    network = pose_network(graph, radius, largest_component, min_delivery)
    if radio is not None:
        network = for_radio(network, largest_component=largest_component)
    network = with_loss(network, loss)
    source = pose_source(network, source, **{name: given[name] for name in SOURCE_OPTIONS})
    shares = pose_node_weights(node_weights, network)
    settings_for = partial(
        make_settings,
        scheme,
        weights,
        choices,
        fitted=source.readings is not None,
        weighted=shares is not None,
        minimise=minimise,
    )
    settings = settings_for(robust)
    deployment = pose_deployment(radio, settings.minimise, samples, battery=battery, loss=loss)
    check_joules_can_be_minimised(
        settings.minimise, settings.quantizer, has_budget=bits is not None
    )
    consensus = Consensus(
        network, "metropolis" if weights is None else mixing_matrix(network, weights), source
    )
    count, started = pose_rounds(rounds), time.perf_counter()
    if settings.relay:
        check_limit(count or 1, MAX_RELAY_ROUNDS, "rounds")
    else:
        consensus.check_rounds(count or 1)
    # Threads slow small products down, and numpy's and scipy's pools fight over the cores.
    with _thread_pools().limit(limits=1):
        target = make_target(consensus, count, **{name: given[name] for name in TARGETS})
        problem = Problem(
            consensus, target, settings, count, progress, note_once, deployment, shares
        )
        try:
            schedule = cheapest(problem) if scheme in _OWN else plan_comparator(scheme, problem)
        except UnreachableTargetError as error:
            if robust or not settings.robust:
                raise
            note_once(
                text
                := f"this plan is not robust, and holds only for readings like the fit: {error}"
            )
            schedule = cheapest(replace(problem, settings=settings_for(False)))
            schedule = replace(schedule, notes=(text, *schedule.notes))
        reached = target.limits if target.budget is None else np.array([schedule.predicted.mse])
        # The floor is for independent samples, and structure along the vector can go below it.
        floor = floor_bits(source, reached, shares) if schedule.drawn_rate is None else None
        predicted = replace(schedule.predicted, floor_bits_per_sample=floor)
    if deployment and schedule.simulated:
        text = "a simulated quantizer sends no real bytes, so no joules are counted"
        schedule, deployment = replace(schedule, notes=(*schedule.notes, text)), None
    for text in schedule.notes:
        note_once(text)
    record: dict[str, Setting] = {
        "name": scheme,
        "weights": (weights or "metropolis") if isinstance(weights, str | None) else "matrix",
        **schedule.scheme,
        "target": target.name,
        "target_value": target.value,
        # What a later plan for the same problem must keep to.
        "default": scheme == "meanwire" and settings.relay and (robust is None or bool(robust)),
        "most_rounds": count if settings.relay else None,
    }
    solved = replace(schedule.solver, seconds=time.perf_counter() - started)
    schedule = replace(
        schedule,
        deployment=deployment,
        node_weights=shares,
        predicted=predicted,
        scheme=record,
        solver=solved,
        notes=network.notes + schedule.notes,
    )
    return with_energy(schedule)


def plan_scheme(graph: object, source: Source | None = None, **options: Any) -> Schedule:
    """`plan`, with None standing for the default of any option.

    >>> schedule = plan_scheme("path:nodes=5", scheme="tree", mse=1e-4)
    >>> schedule.rounds, int((schedule.rate > 0).sum())
    (4, 7)
    """
    return plan(graph, source, **{key: one for key, one in options.items() if one is not None})


def check_scheme(name: str) -> None:
    """Refuse a name that is not in `SCHEMES`."""
    check_choice(name, SCHEMES, "--scheme")


def scheme_choices(scheme: str, given: dict[str, str | None]) -> dict[str, str | None]:
    """The settings given, and those that `scheme` fixes. A comparator takes none."""
    check_scheme(scheme)
    fixed = _OWN.get(scheme, dict.fromkeys(CHOICES))
    for name in (name for name in fixed if given[name] not in (None, fixed[name])):
        raise InputError(
            f"--{name.replace('_', '-')} {given[name]} does not apply to --scheme {scheme}, "
            "which settles that for itself"
        )
    return given | fixed
