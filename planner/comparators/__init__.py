"""Other people's schemes, as tables for the same node. A new one is a file and a line here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from planner.comparators import choco, float32, progq, tree, yildiz_scaglione
from planner.evolution.forecast import forecast
from planner.evolution.means import silent_table
from planner.problem.problem import MET_IN_SILENCE, Problem
from planner.schedules.schedule import Schedule


@dataclass(frozen=True)
class Comparator:
    """`reconstruction` marks a scheme rebuilt from a second-hand description."""

    plan: Callable[[Problem], Schedule]
    reconstruction: bool = False


def _rebuilt(plan: Callable[[Problem, str], Schedule], quantizer: str) -> Comparator:
    return Comparator(lambda problem: plan(problem, quantizer), reconstruction=True)


COMPARATORS = {
    "progq": _rebuilt(progq.plan, "clipped"),
    "progq-coded": _rebuilt(progq.plan, "clipped-coded"),
    "yildiz-scaglione": _rebuilt(yildiz_scaglione.plan, "clipped"),
    "yildiz-scaglione-coded": _rebuilt(yildiz_scaglione.plan, "clipped-coded"),
    "yildiz-scaglione-ideal-vq": _rebuilt(yildiz_scaglione.plan, "ideal-vq"),
    "choco": Comparator(partial(choco.plan, quantizer="qsgd")),
    "choco-coded": Comparator(partial(choco.plan, quantizer="qsgd-coded")),
    "tree": Comparator(tree.plan),
    "tree-float32": Comparator(float32.plan_on_tree),
    "float32": Comparator(float32.plan),
}


def plan_comparator(name: str, problem: Problem) -> Schedule:
    """Raises `UnreachableTargetError`, with the reason, if the scheme cannot meet the target."""
    rebuilt = COMPARATORS[name].reconstruction
    if problem.is_met_in_silence:  # any scheme would then send nothing
        table, mse_by_round = silent_table(problem.consensus, problem.rounds or 1)
        schedule = forecast(problem.consensus, table, np.zeros(table.sent.shape), mse_by_round)
        schedule = replace(schedule, notes=(MET_IN_SILENCE,))
    else:
        schedule = COMPARATORS[name].plan(problem)
    notes = schedule.notes
    if rebuilt:
        notes += (f"{name} is a reconstruction from a description, not its authors' code",)
    scheme = {"family": "comparator", "robust": False, "reconstruction": rebuilt, **schedule.scheme}
    return replace(schedule, scheme=scheme, notes=notes)
