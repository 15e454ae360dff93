"""Plans anew from what a schedule records: for fewer nodes, or robustly."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from planner.api import plan
from planner.comparators import COMPARATORS
from planner.errors import InputError
from planner.graphs.building import without
from planner.graphs.cycles import ONE_PEER, mixing_cycle
from planner.graphs.network import Network
from planner.graphs.weights import DESIGNS
from planner.options import SCHEME_DEFAULTS
from planner.schedules.energy import redeployed
from planner.schedules.mac.period import PeriodError, shortest_period
from planner.schedules.schedule import Schedule
from planner.source import Source

# As a schedule records them, where "auto" has been settled.
_USUAL = SCHEME_DEFAULTS | {"tune": "all", "weights": "metropolis"}


def is_default(schedule: Schedule) -> bool:
    """Whether the user left the scheme to the planner.

    Of a schedule that does not record this, it is assumed if every setting has its usual value.
    """
    record = schedule.scheme
    if "default" in record:
        return record["default"] is True
    changed = set(_unusual_settings(schedule))
    if schedule.relays:
        changed.discard("quantizer")
    return record.get("name") == "meanwire" and not changed


def replan(schedule: Schedule, lost: Collection[int] = (), *, robust: bool = False) -> Schedule:
    """The same scheme and target, on the largest part that is left without the nodes `lost`.

    A user's own weights give way to the default. A limit on the rounds is kept, unless nodes were
    lost and the others cannot keep it; a note then says so.
    """
    limit = schedule.scheme.get("most_rounds")
    try:
        return _replan(schedule, lost, robust, limit)
    except InputError:
        if limit is None or not lost:
            raise
    found = _replan(schedule, lost, robust, None)
    note = f"the survivors need {found.rounds} rounds, and cannot keep the limit of {limit}"
    return replace(found, notes=(*found.notes, note))


def _replan(schedule: Schedule, lost: Collection[int], robust: bool, rounds: object) -> Schedule:
    network = without(schedule.network, lost)
    place = {label: index for index, label in enumerate(schedule.nodes)}
    kept = [place[label] for label in network.nodes]
    options = _scheme_options(schedule) | _target_options(schedule, kept)
    options["window"] = schedule.window
    options["identical"] = schedule.identical
    options["link_failure"] = schedule.link_failure
    if schedule.scheme.get("weights") == ONE_PEER:
        with suppress(InputError):  # the survivors may lack its links
            mixing_cycle(network, ONE_PEER)
            options["weights"] = ONE_PEER
    if rounds is not None:
        options["rounds"] = rounds
    if schedule.node_weights is not None:
        options["node_weights"] = schedule.node_weights[kept]
    if schedule.deployment or schedule.minimises_traffic:
        options["samples"] = None if schedule.window else schedule.usual_samples
        options["minimise"] = schedule.scheme.get("minimise")
    if deployment := schedule.deployment:
        options["radio"] = deployment.radio
        options["battery"] = deployment.battery_joules
        options["period"] = deployment.period_seconds
    found = _planned(network, schedule.source.taken(kept), robust or schedule.robust, options)
    return replace(found, scheme={**found.scheme, "default": is_default(schedule)})


def _planned(network: Network, source: Source, robust: bool, options: dict[str, Any]) -> Schedule:
    """A period that the new plan cannot keep gives way to the shortest that it can."""
    try:
        return plan(network, source, robust=robust, **options)
    except PeriodError as error:
        found = plan(network, source, robust=robust, **{**options, "period": None})
        period = shortest_period(found)
        if period is None:
            raise
        period = max(period, options["period"])
        note = f"this plan's figures are for a period of {period:g} s, since {error}"
        return replace(redeployed(found, {"period": period}), notes=(*found.notes, note))


def _scheme_options(schedule: Schedule) -> dict[str, Any]:
    settings = _unusual_settings(schedule)
    if is_default(schedule):  # all the others are those of the family that happened to win
        settings = {name: value for name, value in settings.items() if name == "quantizer"}
    if settings.get("weights") not in DESIGNS:
        settings.pop("weights", None)
    return {"scheme": schedule.scheme.get("name", "meanwire"), **settings}


def _unusual_settings(schedule: Schedule) -> dict[str, Any]:
    record = schedule.scheme
    names = ["weights"] if record.get("name") in COMPARATORS else list(_USUAL)
    return {name: record[name] for name in names if record.get(name) not in (None, _USUAL[name])}


def _target_options(schedule: Schedule, kept: list[int]) -> dict[str, Any]:
    target = str(schedule.scheme.get("target", "mse"))
    value: Any = schedule.scheme.get("target_value", schedule.predicted.mse)
    if isinstance(value, list):
        return {target: [value[index] for index in kept]}
    if target == "emse_db":  # an excess over these rounds on this graph stands for one MSE
        return {"mse": schedule.predicted.lossless_mse * 10 ** (value / 10)}
    return {target: value}
