"""`plan_scheme`: any scheme by name, whether ours, the paper's or a comparator."""

import time
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from planner.comparators import COMPARATORS
from planner.comparators.problem import Problem
from planner.comparators.silence import silence
from planner.errors import InputError, suggest
from planner.graphs import as_network
from planner.planning import Say, plan
from planner.posing import pose
from planner.schedule import Schedule, Setting, SolverReport
from planner.settings import CHOICES
from planner.source import Source
from planner.targets import make_target

# The schemes that `plan` itself makes, and the settings that define them.
_OWN: dict[str, dict[str, Any]] = {
    "meanwire": {},
    "paper": {"coding": "memoryless", "readout": "state"},
}
SCHEMES = (*_OWN, *COMPARATORS)
TARGETS = ("mse", "emse_db", "max_node_mse", "node_mse", "bits")


def plan_scheme(
    graph: object, source: Source | None = None, *, scheme: str = "meanwire", **options: Any
) -> Schedule:
    """Plan the scheme of that name in `SCHEMES`, tuned for the target. `options` are `plan`'s.

    A comparator takes a target, `rounds` and `weights`, and refuses the settings of our own scheme.
    Raises `UnreachableTargetError`, with the reason, if the scheme cannot meet the target.

    >>> schedule = plan_scheme("path:nodes=5", scheme="tree", mse=1e-4)
    >>> schedule.rounds, int(schedule.table.sent.sum())
    (4, 7)
    """
    check_scheme(scheme)
    options = {name: value for name, value in options.items() if value is not None}
    fixed = _OWN.get(scheme, dict.fromkeys(CHOICES))
    for name in (name for name in fixed if options.get(name, fixed[name]) != fixed[name]):
        raise InputError(
            f"--{name.replace('_', '-')} {options[name]} does not apply to --scheme {scheme}, "
            "which settles that for itself"
        )
    if scheme not in _OWN:
        return _plan_comparator(scheme, graph, source, **options)
    schedule = plan(graph, source, **(options | _OWN[scheme]))
    return replace(schedule, scheme={**schedule.scheme, "name": scheme})


def check_scheme(name: str) -> None:
    """Refuse a name that is not in `SCHEMES`."""
    if name not in SCHEMES:
        raise InputError(
            f"--scheme must be one of {', '.join(SCHEMES)}, not {name!r}"
            f"{suggest(str(name), SCHEMES)}"
        )


def _plan_comparator(
    name: str,
    graph: object,
    source: Source | None,
    *,
    rounds: object = "auto",
    weights: str | ArrayLike = "metropolis",
    progress: Say = lambda text: None,
    note: Say = lambda text: None,
    **targets: ArrayLike,
) -> Schedule:
    for unknown in sorted(set(targets) - set(TARGETS)):
        raise TypeError(f"plan_scheme() got an unexpected keyword argument {unknown!r}")
    network, comparator = as_network(graph), COMPARATORS[name]
    consensus, count = pose(network, source, weights, rounds)
    started, target = time.perf_counter(), make_target(consensus, count, **targets)
    problem, notes = Problem(consensus, target, count, progress), []
    with threadpool_limits(limits=1):
        if schedule := silence(problem):
            notes.append("each node's own reading meets the target, so nothing is sent")
        else:
            schedule = comparator.tune(problem)
    if comparator.reconstruction:
        notes.append(f"{name} is a reconstruction from a description, not its authors' code")
    for text in notes:
        note(text)
    scheme: dict[str, Setting] = {
        "name": name,
        "reconstruction": comparator.reconstruction,
        "weights": weights if isinstance(weights, str) else "matrix",
        **schedule.scheme,
        "target": target.name,
        "target_value": target.value,
    }
    solver = SolverReport(time.perf_counter() - started)
    return replace(schedule, scheme=scheme, solver=solver, notes=(*network.notes, *notes))
