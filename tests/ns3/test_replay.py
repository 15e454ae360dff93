"""Our cells and radio times, held to ns-3's model of IEEE 802.15.4.

The head of replay.cc says what ns-3 checks for itself, and what it is only told. To add a K7 trace
to the networks, run `make test-slow TRACE=FILE`. With `pytest --slow -rP`, the figures are shown.
"""

import functools
import math
import os
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pytest

import meanwire
from orchestrator.reporting.cells import cells_csv
from tests.ns3 import driver, networks

pytestmark = pytest.mark.slow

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


@functools.cache
def case_of(network, samples):
    return planned(NETWORKS[network](), samples)


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    program = driver.build(tmp_path_factory.mktemp("ns3"))

    def call(case, averages):
        labels = [str(node) for node in case.schedule.nodes]
        seen = driver.replay(program, labels, case.ratios, case.bursts, case.payloads, averages)
        print(f"{averages} averages: {seen.collisions} collisions, {seen.intrusions} intrusions")
        return seen

    return call


def enough_averages(case):
    """So many that little is left to chance. With no loss, each of our payloads is sent once."""
    if min(case.ratios.values()) == 1:
        return OUR_AVERAGES
    packets = math.ceil(np.median(case.payloads) / PACKET_BYTES)
    return math.ceil(REPLAYED_PACKETS / packets)


def assert_times_agree(seen, ours, samples):
    """`ours` are forecasts or measurements, whose mean counts."""
    sending = samples * np.mean([one.send_seconds_per_sample for one in ours], axis=0)
    receiving = samples * np.mean([one.receive_seconds_per_sample for one in ours], axis=0)
    worst_sending = np.abs(seen.send_seconds / sending - 1).max()
    worst_receiving = np.abs(seen.receive_seconds / receiving - 1).max()
    print(f"the worst node is off by {worst_sending:.2%} sending, {worst_receiving:.2%} receiving")
    assert worst_sending < TOLERANCE
    assert worst_receiving < TOLERANCE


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


def with_every_cell_used(case):
    """Nothing fades, and each payload fills its burst, whose last cells are seldom needed."""
    return replace(
        case,
        ratios=dict.fromkeys(case.ratios, 1),
        payloads=[[PACKET_BYTES * len(burst.slots)] for burst in case.bursts],
    )


@pytest.mark.parametrize("samples", [ONE_PACKET, SEVERAL_PACKETS])
@pytest.mark.parametrize("network", NETWORKS)
def test_our_cells_never_collide_and_the_times_are_as_forecast(replay, network, samples):
    case = case_of(network, samples)
    seen = replay(case, enough_averages(case))
    assert seen.collisions == 0
    assert seen.intrusions == 0
    assert_times_agree(seen, [case.schedule.predicted], samples)


@pytest.mark.parametrize(
    ("network", "samples"),
    [
        ("grid", ONE_PACKET),
        ("grid", SEVERAL_PACKETS),
        # Where packets are lost, shorter vectors would need thousands of our own averages.
        *((network, MANY_PACKETS) for network in NETWORKS if network != "grid"),
    ],
)
def test_the_times_are_as_our_runs_measure(replay, network, samples):
    case = case_of(network, samples)
    seen = replay(case, enough_averages(case))
    assert seen.collisions == 0
    assert_times_agree(seen, case.measured, samples)


@pytest.mark.parametrize("samples", [ONE_PACKET, SEVERAL_PACKETS])
@pytest.mark.parametrize("network", NETWORKS)
def test_our_cells_do_not_collide_even_if_all_are_used(replay, network, samples):
    seen = replay(with_every_cell_used(case_of(network, samples)), averages=1)
    assert seen.collisions == 0
    assert seen.intrusions == 0


@pytest.mark.parametrize("samples", [ONE_PACKET, SEVERAL_PACKETS])
@pytest.mark.parametrize("network", NETWORKS)
def test_shuffled_cells_collide(replay, network, samples):
    case = case_of(network, samples)
    seen = replay(replace(case, bursts=shuffled(case.bursts)), FEW_AVERAGES)
    assert seen.collisions > 0


def test_cells_that_were_planned_without_the_weak_links_collide(replay):
    links = networks.corridor()
    case = planned(networks.without_weak_links(links), SEVERAL_PACKETS)
    assert replay(case, FEW_AVERAGES).collisions == 0
    assert replay(replace(case, ratios=links.ratios), FEW_AVERAGES).collisions > 0
