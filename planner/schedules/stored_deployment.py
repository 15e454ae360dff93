"""A schedule's radio and slotframe, as its file holds them."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, StrictInt

from planner.errors import InputError
from planner.radio import as_radio
from planner.radio.deployment import Deployment, period_seconds
from planner.schedules.documents import Size
from planner.schedules.mac.layout import check_layout
from planner.schedules.mac.slotted import SlottedSchedule
from planner.schedules.schedule import Schedule
from planner.schedules.slotframe import Slotframe
from planner.schedules.stored_arrays import indices

_MOST_SLOTS = 1 << 53  # whole numbers are read through float64


class StoredDeployment(BaseModel):
    """The file's `deployment`."""

    radio: dict[str, Any]
    samples: StrictInt
    battery_joules: Size | None
    period_seconds: Size | None = None


def store_deployment(deployment: Deployment) -> dict[str, Any]:
    """The file's `deployment`. Only format 4 has a period, so a missing one is left out."""
    stored = {**vars(deployment), "radio": deployment.radio.record()}
    if deployment.period_seconds is None:
        del stored["period_seconds"]
    return stored


def load_deployment(stored: StoredDeployment) -> Deployment:
    """The inverse of `store_deployment`."""
    period = None if stored.period_seconds is None else period_seconds(stored.period_seconds)
    return Deployment(as_radio(stored.radio), stored.samples, stored.battery_joules, period)


def with_slotframe(schedule: Schedule, stored: dict[str, Any] | None) -> Schedule:
    """Add the `stored` slotframe, which a slotted radio must have, and no other may."""
    deployment = schedule.deployment
    if deployment is None or not deployment.is_slotted:
        if stored is not None:
            raise InputError("it has a slotframe, but no radio with a mac")
        return schedule
    if stored is None:
        raise InputError("slotframe is missing")
    slotted = SlottedSchedule(schedule)
    columns = {
        name: indices(stored.get(name), f"slotframe.{name}", len(slotted.bursts), _MOST_SLOTS)
        for name in ("start", "slots", "channel")
    }
    slotframe = Slotframe(**columns)
    if ((slotframe.slots > 0) != slotted.carries(slotted.planned_length)).any():
        raise InputError("slotframe.slots must be above zero for just the bursts with samples")
    check_layout(schedule.network, slotted.bursts, slotframe, deployment.radio.slotted.channels)
    return replace(schedule, slotframe=slotframe)
