"""The public `plan`, which reads any files and then calls the planner's own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from orchestrator.cases import describes_source, make_case
from orchestrator.inputs.options import SELECTS_ROWS
from orchestrator.options import PLAN, PlanArguments
from planner.callbacks import Say, once
from planner.declarations import flag
from planner.errors import InputError
from planner.problem.posing import NEEDS_RADIO, WINDOW_GIVES_LENGTH
from planner.schedules.schedule import Schedule
from planner.source import Source
from planner.tables.frames import is_frame


@PLAN.documents
def plan(
    graph: object,
    source: Source | None = None,
    *,
    progress: Say | None = None,
    note: Say | None = None,
    **options: Unpack[PlanArguments],
) -> Schedule:
    """Choose every node's rate in every round, for exactly one target.

    `graph` is a file's path, or anything that `as_network` takes. `source` defaults to a fit of
    `data`, or else to the paper's: a common signal of variance 1 plus noise of variance 0.5 at each
    node. Any array may be a file's path or a DataFrame, and None stands for an option's default.
    `progress` is told of each step, and `note` of each assumption or compromise once it is made.
    Raises `InputError` for anything that cannot be planned.
    """
    given = PLAN.checked(options)
    if idle := idle_options(source, given):
        name, reason = next(iter(idle.items()))
        raise InputError(f"{flag(name)} {reason}")
    tell = once(note)
    return make_case(graph, source, given, tell).plan(progress=progress, note=tell)


def idle_options(source: object, options: Mapping[str, Any]) -> dict[str, str]:
    """Those of `options` that would not change this plan, each with the reason."""
    reasons: dict[str, str] = {}
    if "radio" not in options:
        reasons |= dict.fromkeys(("loss", "link", "links"), NEEDS_RADIO)
    length_matters = "radio" in options or options.get("minimise") == "traffic"
    if not length_matters:
        reasons = {"samples": NEEDS_RADIO, **reasons}
    if "window" in options:
        reasons["samples"] = WINDOW_GIVES_LENGTH
    data_gives_length = length_matters and not options.keys() & {"samples", "window"}
    if describes_source(source, options) and not data_gives_length:
        reasons["data"] = "is not fitted, since the source is described already"
    readings = [options.get(name) for name in ("fit", "data") if name not in reasons]
    has_rows = any(isinstance(one, str | Path) or is_frame(one) for one in readings)
    if options.get("where") and not has_rows:
        reasons["where"] = f"{SELECTS_ROWS}, so it needs --fit FILE"
    return {name: reason for name, reason in reasons.items() if name in options}
