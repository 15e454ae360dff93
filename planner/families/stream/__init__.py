"""Plans for readings that arrive a window at a time. See the page on streams."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from node.codec.base import HELD
from planner.errors import UnreachableTargetError
from planner.families.objective import best_of, cost_of
from planner.families.relay import described
from planner.families.stream.design import cheapest_design
from planner.families.stream.forecast import with_activity
from planner.families.windows import in_windows
from planner.problem.problem import Problem
from planner.schedules.schedule import Schedule

_BUSY = 0.2  # if indices change at a larger share of the readings, a vector's plan may do better
_HEDGE = 1.04  # with no fit, a plan for slow readings may cost this much more on white ones
_FRESH_GAIN = 0.97  # fresh dither never falls silent, so it must win by more than chance
_LEAST_FRESH_FIT = 256  # readings: on fewer, a held plan's first payloads would decide that
_FRESH = "no message will be silent, since this plan does best with fresh dither in each window"
_NO_FIT = (
    "with no fit, the forecast is for readings that are independent from one to the next; "
    "slow ones take fewer messages, and fewer still with --fit"
)


def accepts(problem: Problem) -> bool:
    """Whether the dither can be held: in a robust plan, with scalar quantizers."""
    settings = problem.settings
    if problem.window is None or problem.consensus.size == 1:
        return False
    return settings.robust and settings.quantizer == "dithered"


def plan(problem: Problem, plan_vector: Callable[[Problem], Schedule]) -> Schedule:
    """The best plan for a stream. `plan_vector` makes the best plan for a vector.

    The steps are fitted only roughly, so for traffic the plan with the fewest bits competes too.
    """
    found = _slow_or_vector(problem, plan_vector)
    if problem.settings.minimise != "traffic":
        return found
    for_bits = replace(problem, settings=replace(problem.settings, minimise="bits"))
    rival = _slow_or_vector(for_bits, plan_vector)
    rival = replace(rival, scheme={**rival.scheme, "minimise": "traffic"})
    return best_of(problem, [found, rival])


def _slow_or_vector(problem: Problem, plan_vector: Callable[[Problem], Schedule]) -> Schedule:
    """The cheapest plan for slow readings, or else the one that `plan_vector` makes for a vector.

    A vector's plan predicts each message from others, which pays where the last reading is no
    guide. It may hold its dither too, or keep it fresh and code long windows in bands.
    """
    fit = problem.consensus.source.readings
    best = cheapest_design(problem)
    is_quiet = best and best.activity and best.activity.changes <= _BUSY
    if best is None or fit is None or not is_quiet:
        best = _against_vector(problem, best, plan_vector)
    if not best.holds_dither:
        return best
    best = replace(best, scheme={**described(problem, best).scheme, "family": "stream"})
    if fit is None:
        return replace(best, notes=(*best.notes, _NO_FIT))
    drawn = with_activity(best, fit=None)
    return replace(best, drawn_rate=drawn.message_rate, drawn_activity=drawn.activity)


def _against_vector(
    problem: Problem,
    best: Schedule | None,
    plan_vector: Callable[[Problem], Schedule],
) -> Schedule:
    fit = problem.consensus.source.readings
    try:
        vector = in_windows(plan_vector(replace(problem, window=None)), problem)
    except UnreachableTargetError:
        if best is None:
            raise
        return best
    least = math.inf if best is None else cost_of(problem, best)
    if vector.turns == 1:  # a turn would see only some of each window
        held = with_activity(_holding(vector, problem), fit)
        cost = cost_of(problem, held)
        # Envelopes are most of a stream's traffic, and slow readings would save none of them.
        is_hedged = fit is None and problem.settings.minimise != "traffic"
        if cost * (_HEDGE if is_hedged else 1) < least:
            best = held
            least = cost
    is_long_fit = fit is not None and len(fit) >= _LEAST_FRESH_FIT
    if best is None or (is_long_fit and cost_of(problem, vector) < _FRESH_GAIN * least):
        return replace(vector, notes=(*vector.notes, _FRESH))
    return best


def _holding(vector: Schedule, problem: Problem) -> Schedule:
    messages = replace(vector.messages, quantizer=np.full(len(vector.messages), HELD))
    return replace(vector, messages=messages, drawn_rate=None, deployment=problem.deployment)
