"""Emulated radios. The payloads that nodes really sent are cut into packets, and each try counted.

A try's fate follows from the seed, the message and the link alone, so every backend counts alike.
"""

from orchestrator.air.ideal import IdealAir
from orchestrator.air.slotted import SlottedAir
from planner.graphs.network import Network
from planner.schedules.schedule import Schedule

Air = IdealAir | SlottedAir


def air_for(schedule: Schedule, network: Network) -> Air | None:
    """None without a radio. Packets are lost as on the links of `network`."""
    if schedule.deployment is None:
        return None
    kind = SlottedAir if schedule.deployment.is_slotted else IdealAir
    return kind(schedule, network)
