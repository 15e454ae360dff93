import pytest

from node.transport.emulation import Emulator, Link


def fates(link, seed=0, sender=0, receiver=1):
    emulator = Emulator(link, seed, sender, receiver)
    return [emulator.carry(bytes(10), number, 0, 0.0) for number in range(4000)]


def test_frames_queue_for_the_bandwidth_and_then_travel():
    emulator = Emulator(Link(latency=0.05, bandwidth=250_000), 0, 0, 1)
    due = [emulator.carry(bytes(3125), number, 0, now)[0] for number, now in enumerate([0, 0, 5])]
    assert due == pytest.approx([0.15, 0.25, 5.15])


def test_jitter_is_even_around_the_latency_and_never_goes_back_in_time():
    due = [when for when, _ in fates(Link(latency=0.05, jitter=0.02))]
    assert (min(due), sum(due) / len(due), max(due)) == pytest.approx((0.03, 0.05, 0.07), abs=1e-3)
    assert min(when for when, _ in fates(Link(jitter=1.0))) == 0


def test_loss_and_corruption_happen_at_their_rates():
    copies = [data for _, data in fates(Link(loss=0.1, corruption=0.5))]
    flips = [int.from_bytes(data).bit_count() for data in copies if data is not None]
    assert 1 - len(flips) / len(copies) == pytest.approx(0.1, abs=0.02)
    assert set(flips) == {0, 1}
    assert sum(flips) / len(flips) == pytest.approx(0.5, abs=0.03)


def test_fates_depend_on_the_seed_and_the_direction_and_nothing_else():
    link = Link(loss=0.5)
    assert fates(link) == fates(link)
    assert fates(link, seed=1) != fates(link) != fates(link, sender=1, receiver=0)
