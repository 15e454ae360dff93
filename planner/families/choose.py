"""Keeps the cheapest plan. A new family is one file here and one entry in `FAMILIES`."""

from typing import Protocol

from planner.errors import InputError
from planner.families import consensus, relay, stream, tuned
from planner.families.candidate import Candidate
from planner.families.objective import best_of
from planner.problem.problem import Problem
from planner.schedules.schedule import Schedule


class Family(Protocol):
    """A module. `plan` returns None if it finds nothing, or sees that it cannot beat `rival`."""

    def accepts(self, problem: Problem) -> bool: ...

    def plan(self, problem: Problem, rival: Candidate | None) -> Candidate | None: ...


# In the order tried. With no rival, the last one that accepts plans or raises the reason why not.
FAMILIES: tuple[Family, ...] = (relay, tuned, consensus)


def cheapest(problem: Problem) -> Schedule:
    """The best schedule of any family that accepts `problem`.

    Families compete on bits. For joules or traffic, their winner then meets plans made for those.
    A stream's plan is set against the winner for a vector.
    """
    if stream.accepts(problem):
        return stream.plan(problem, plan_vector=cheapest)
    best = None
    for family in FAMILIES:
        if not family.accepts(problem) or (best and best.cost == 0):
            continue
        try:
            found = family.plan(problem, best)
        except InputError:
            if best is None:
                raise
            continue
        if found and (best is None or found.cost < best.cost):
            best = found
    assert best is not None
    if problem.settings.minimise == "bits" or best.cost == 0:
        return best.schedule
    return best_of(problem, [*relay.priced_plans(problem), best.schedule])
