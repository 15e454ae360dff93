"""The plans that are replayed in ns-3, and how a replay is set against our own figures."""

import functools
import math
import os
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

import meanwire
from orchestrator.reporting.cells import cells_csv
from tests.ns3 import driver, networks

NETWORKS = {
    "grid": networks.grid,
    "lossy grid": functools.partial(networks.grid, loss=0.2),
    "corridor": networks.corridor,
}
if os.environ.get("TRACE"):
    NETWORKS["trace"] = functools.partial(networks.k7_trace, os.environ["TRACE"])

# How far each node's time sending, and its time receiving, may be from ours.
TOLERANCE = 0.03
# Vectors whose payloads take one packet, about eight, and over two hundred.
ONE_PACKET = 1
SEVERAL_PACKETS = 1000
MANY_PACKETS = 30_000
# A payload that fills a packet.
PACKET_BYTES = 116
# So many packets of each message leave a node's times with about 0.5% of chance.
REPLAYED_PACKETS = 3000
# Our own averages, which give the payloads' sizes. With many packets in each, they are also enough
# to leave our measured times with under 1% of chance.
OUR_AVERAGES = 40
# Cells that collide at all do so within a few averages.
FEW_AVERAGES = 20


@dataclass(frozen=True)
class Case:
    """A schedule, and what our own averages on it measured."""

    schedule: meanwire.Schedule
    ratios: dict
    bursts: list[driver.Burst]
    payloads: list[list[int]]  # each burst's, in each average
    measured: list


def planned(links, samples):
    schedule = meanwire.plan(
        links.graph,
        mse=1e-4,
        radio="cc2420",
        channels=1,
        samples=samples,
        minimise="energy",
        loss=links.loss,
    )
    measured = [
        meanwire.run(schedule, backend="inline", samples=samples, seed=seed).measured
        for seed in range(OUR_AVERAGES)
    ]
    senders = [str(schedule.nodes[sender]) for sender in schedule.messages.sender]
    messages = list(zip(senders, schedule.messages.round, strict=True))
    bursts = driver.read_bursts(cells_csv(schedule))
    places = [messages.index((burst.sender, burst.round)) for burst in bursts]
    assert set(places) == set(range(len(messages)))
    payloads = [[one.sent_bytes[place] for one in measured] for place in places]
    return Case(schedule, links.ratios, bursts, payloads, measured)


def replayed(program, case, averages):
    labels = [str(node) for node in case.schedule.nodes]
    return driver.replay(program, labels, case.ratios, case.bursts, case.payloads, averages)


def enough_averages(case):
    """So many that little is left to chance. With no loss, each of our payloads is sent once."""
    if min(case.ratios.values()) == 1:
        return OUR_AVERAGES
    packets = math.ceil(np.median(case.payloads) / PACKET_BYTES)
    return math.ceil(REPLAYED_PACKETS / packets)


def times_off(seen, ours, samples):
    """How far the worst node's time sending, and its time receiving, are from ours, as shares.

    `ours` are forecasts or measurements, whose mean counts.
    """
    sending = samples * np.mean([one.send_seconds_per_sample for one in ours], axis=0)
    receiving = samples * np.mean([one.receive_seconds_per_sample for one in ours], axis=0)
    worst_sending = np.abs(seen.send_seconds / sending - 1).max()
    worst_receiving = np.abs(seen.receive_seconds / receiving - 1).max()
    return worst_sending, worst_receiving


def shuffled(bursts):
    """Each cell moves to a random slot in which its nodes are free, so only interference shows."""
    random = np.random.default_rng(0)
    length = 1 + max(max(burst.slots) for burst in bursts)
    busy = defaultdict(set)
    moved = []
    for burst in bursts:
        taken = set().union(*(busy[node] for node in burst.nodes))
        # The slotframe grows only where the cells would not fit.
        room = max(length, len(taken) + len(burst.slots))
        free = sorted(set(range(room)) - taken)
        slots = random.choice(free, len(burst.slots), replace=False).tolist()
        for node in burst.nodes:
            busy[node].update(slots)
        moved.append(replace(burst, slots=tuple(slots)))
    return moved
