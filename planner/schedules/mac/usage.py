"""From the use of the radios to the figures that users see, alike for a forecast and for a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.quantities import SECONDS_A_DAY
from planner.radio.deployment import Deployment
from planner.schedules.mac.bursts import Bursts
from planner.schedules.mac.counts import SLOT_CAUSES, Counts, seconds_on
from planner.schedules.mac.tries import Hops

CAUSES = (*SLOT_CAUSES, "keep_alives", "sleep")


@dataclass(frozen=True, eq=False)
class Usage:
    """Totals over so many `averages`. The ideal link layer knows of no causes."""

    deployment: Deployment
    averages: float
    joules: Floats  # [m]
    seconds: Floats  # [sending or receiving, m]
    airtime_seconds: float
    by_cause: Floats | None = None  # joules, [causes, m]

    def figures(self, samples: int) -> dict[str, Any]:
        """The figures that users see, by their names in a forecast and in a run's report."""
        deployment = self.deployment
        duty_cycle = None
        battery_days = None
        if deployment.period_seconds and self.averages:
            elapsed = deployment.period_seconds * self.averages
            duty_cycle = self.seconds.sum(axis=0) / elapsed
            if deployment.battery_joules and self.joules.any():
                watts = float(self.joules.max()) / elapsed
                battery_days = deployment.battery_joules / watts / SECONDS_A_DAY
        by_cause = None
        if self.by_cause is not None:
            by_cause = dict(zip(CAUSES, self.by_cause / samples, strict=True))
        return {
            "joules_per_sample": float(self.joules.sum() / samples),
            "node_joules_per_sample": self.joules / samples,
            "airtime_seconds_per_sample": self.airtime_seconds / samples,
            "send_seconds_per_sample": self.seconds[0] / samples,
            "receive_seconds_per_sample": self.seconds[1] / samples,
            "joules_by_cause": by_cause,
            "duty_cycle": duty_cycle,
            "battery_days": battery_days,
        }


def ideal_usage(
    deployment: Deployment, averages: float, sent: Floats, heard: Floats, air_bytes: float
) -> Usage:
    """The usage, from the bytes that each node sends and hears, and all those on the air."""
    radio = deployment.radio
    seconds = radio.air_seconds([sent, heard])
    airtime = 8 * air_bytes / radio.bits_per_second
    return Usage(deployment, averages, radio.joules(sent, heard), seconds, airtime)


def slotted_usage(
    deployment: Deployment,
    averages: int,
    size: int,
    bursts: Bursts,
    hops: Hops,
    payloads: Counts,
    keep_alives: Counts,
) -> Usage:
    """The usage, from what happened to the packets of `payloads` and to the empty ones."""
    radio = deployment.radio
    of_payloads = bursts.by_node(seconds_on(radio, hops, payloads), size)
    of_keep_alives = bursts.by_node(seconds_on(radio, hops, keep_alives).sum(axis=0), size)
    # The resends are a difference, which may round to just below zero.
    by_cause = np.concatenate([of_payloads, of_keep_alives[None]]).clip(0)
    seconds = by_cause.sum(axis=0)
    asleep = ((deployment.period_seconds or 0) * averages - seconds.sum(axis=0)).clip(0)
    joules = np.vstack([radio.watts @ by_cause, radio.slotted.sleep_watts * asleep])
    both = payloads.plus(keep_alives)
    airtime = float(both.try_seconds.sum() + both.heard.sum() * radio.ack_seconds)
    return Usage(deployment, averages, joules.sum(axis=0), seconds, airtime, joules)
