"""The tries of a packet in slots, against closed forms and a simulation written out in full."""

import random

import numpy as np
import pytest

from planner.schedules.mac.tries import Hops, slots_for

MISS = 1e-9


def hops_of(there, back):
    return Hops.of(np.array([there], float), np.array([back], float), MISS)


def simulated(hops, chance, *, is_last):
    """One packet's tries, and those until all listeners have it."""
    links = dict(enumerate(zip(*(one[0].tolist() for one in hops), strict=True)))
    awaited = set(links)
    lacking = set(links)
    tries = 0
    until_heard = 0
    while awaited:
        tries += 1
        if lacking:
            until_heard = tries
        for listener, (there, back, limit) in links.items():
            if (listener in lacking or not is_last) and chance.random() < there:
                lacking.discard(listener)
                if chance.random() < back:
                    awaited.discard(listener)
            if tries >= limit:
                awaited.discard(listener)
    return tries, until_heard


def test_a_sender_gives_up_once_the_packet_has_surely_arrived():
    assert hops_of([1, 0.9, 0.5, 0.001], [1] * 4).limit.tolist() == [[1, 9, 30, 20_713]]


def test_one_listener_in_closed_form():
    hops = hops_of([0.9], [0.6])
    assert hops.middle().mean == pytest.approx((1 - 0.46**9) / 0.54)
    assert hops.last().mean == pytest.approx(0.6 / 0.9 + 0.4 * 9)
    assert hops.arrival().variance == pytest.approx(0.1 / 0.81, rel=1e-6)


@pytest.mark.parametrize("is_last", [False, True])
def test_three_listeners_match_a_simulation(is_last):
    hops = hops_of([0.95, 0.4, 1.0], [0.7, 0.9, 0.5])
    chance = random.Random(0)
    tries, until_heard = np.transpose(
        [simulated(hops, chance, is_last=is_last) for _ in range(40_000)]
    )
    expected = hops.last() if is_last else hops.middle()
    assert expected.mean == pytest.approx(tries.mean(), rel=0.02)
    assert expected.variance == pytest.approx(tries.var(), rel=0.05)
    assert hops.arrival().mean == pytest.approx(until_heard.mean(), rel=0.01)


@pytest.mark.parametrize("packets", [1, 2, 12])
def test_a_burst_is_long_enough_and_not_far_too_long(packets):
    hops = hops_of([0.8, 0.6], [0.7, 0.9])
    (slots,) = slots_for(hops, np.array([packets]), 0.01)
    chance = random.Random(1)
    needed = [
        sum(simulated(hops, chance, is_last=False)[0] for _ in range(packets - 1))
        + simulated(hops, chance, is_last=True)[1]
        for _ in range(3000)
    ]
    assert np.quantile(needed, 0.99) <= slots <= 1.5 * np.quantile(needed, 0.99)


def test_lossless_links_need_a_slot_a_packet():
    hops = Hops.of(np.ones((3, 2)), np.full((3, 2), 0.5), MISS)
    assert slots_for(hops, np.array([1, 2, 70]), 1e-6).tolist() == [1, 2, 70]
