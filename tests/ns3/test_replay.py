"""Our cells and radio times, held to ns-3's model of IEEE 802.15.4.

The head of replay.cc says what ns-3 checks for itself, and what it is only told. To add a K7 trace
to the networks, run `make test-slow TRACE=FILE`. `make bench PARTS=ns3` shows the figures.
"""

import functools
from dataclasses import replace

import pytest

from tests.ns3 import driver, networks
from tests.ns3.cases import (
    FEW_AVERAGES,
    MANY_PACKETS,
    NETWORKS,
    ONE_PACKET,
    PACKET_BYTES,
    SEVERAL_PACKETS,
    TOLERANCE,
    enough_averages,
    planned,
    replayed,
    shuffled,
    times_off,
)

pytestmark = pytest.mark.slow


@functools.cache
def case_of(network, samples):
    return planned(NETWORKS[network](), samples)


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    return functools.partial(replayed, driver.build(tmp_path_factory.mktemp("ns3")))


def assert_times_agree(seen, ours, samples):
    sending, receiving = times_off(seen, ours, samples)
    assert sending < TOLERANCE
    assert receiving < TOLERANCE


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
