"""A schedule's forecast on its radio, under either link layer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.declarations import flag
from planner.errors import InputError
from planner.radio.deployment import DEPLOYMENT_OPTIONS
from planner.schedules.blocks import Lengths, block_lengths, total_samples
from planner.schedules.mac import ideal
from planner.schedules.mac.period import check_period
from planner.schedules.mac.slotted import SlottedSchedule
from planner.schedules.schedule import Schedule


def with_energy(schedule: Schedule, lengths: Lengths | None = None, averages: int = 1) -> Schedule:
    """Add the radio's forecast for so many `averages`, whose blocks have these `lengths` in all.

    With no `lengths`, it is for the planned vector. Slots are laid out if they are not yet.
    """
    deployment = schedule.deployment
    if deployment is None:
        return schedule
    lengths = lengths or block_lengths(deployment.samples)
    slotted = SlottedSchedule(schedule) if deployment.is_slotted else None
    figures = _energy_figures(schedule, slotted, lengths, averages)
    most_joules = float(np.max(figures["node_joules_per_sample"]))
    length = schedule.window or total_samples(lengths) / averages
    predicted = replace(
        schedule.predicted,
        **figures,
        latency_seconds=slotted.latency_seconds(lengths, averages) if slotted else None,
        averages_per_battery=deployment.averages_per_battery(most_joules, length),
    )
    slotframe = slotted.slotframe(slotted.planned_length) if slotted else None
    return replace(schedule, predicted=predicted, slotframe=slotframe)


def node_joules_per_sample(schedule: Schedule) -> Floats:
    """Each node's joules for the planned vector, which need no slots to be laid out."""
    deployment = schedule.deployment
    assert deployment is not None
    slotted = SlottedSchedule(schedule) if deployment.is_slotted else None
    figures = _energy_figures(schedule, slotted, block_lengths(deployment.samples), 1)
    return np.asarray(figures["node_joules_per_sample"])


def _energy_figures(
    schedule: Schedule, slotted: SlottedSchedule | None, lengths: Lengths, averages: int
) -> dict[str, Any]:
    if slotted is None:
        return ideal.usage_per_sample(schedule, lengths, averages).figures(1)
    return slotted.usage(lengths, averages, schedule.rate_in_turn).figures(total_samples(lengths))


def redeployed(schedule: Schedule, options: Mapping[str, Any]) -> Schedule:
    """`schedule` with any battery, period or link layer that `options` give. Messages stay."""
    given = [name for name in DEPLOYMENT_OPTIONS if name in options]
    if not given:
        return schedule
    if schedule.deployment is None:
        raise InputError(f"{flag(given[0])} needs a plan for a radio, such as --radio cc2420")
    deployment = schedule.deployment.with_options(options)
    slotframe = schedule.slotframe if deployment.radio == schedule.deployment.radio else None
    schedule = with_energy(replace(schedule, deployment=deployment, slotframe=slotframe))
    check_period(schedule)
    return schedule
