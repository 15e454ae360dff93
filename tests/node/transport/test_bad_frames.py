"""One node of a real run spoils what it sends. Its neighbours, real processes, must not mind."""

import random

import pytest

from node.frames import Frame, frame_limit
from node.transport import driver
from node.transport.outlet import NUMBER_BYTES, Outlet
from orchestrator.errors import RunFailedError
from tests.orchestrator.running.backends.guests import RemoteRun
from tests.orchestrator.running.backends.rig import inline_twin, ring_job

BLOCK = 100


def changed(frame, **fields):
    return Frame.unpack(frame)._replace(**fields).pack()


def flipped(frame, chance):
    at = chance.randrange(len(frame))
    return frame[:at] + bytes([frame[at] ^ 1 << chance.randrange(8)]) + frame[at + 1 :]


SPOILERS = {
    "truncated": lambda frame, chance: frame[: chance.randrange(len(frame))],
    "padded": lambda frame, chance: frame + chance.randbytes(chance.randrange(1, 9)),
    "flipped": flipped,
    "noise": lambda frame, chance: chance.randbytes(chance.randrange(200)),
    "just too large": lambda frame, chance: changed(frame, payload=bytes(frame_limit(BLOCK))),
    "another run": lambda frame, chance: changed(frame, run=b"else", payload=bytes(40)),
    "a stranger": lambda frame, chance: changed(frame, sender=99),
    "no such round": lambda frame, chance: changed(frame, round=2**40),
    "no such block": lambda frame, chance: changed(frame, block=-1),
    "undecodable": lambda frame, chance: changed(frame, payload=b"\xff" * 8),
}


def run_with(monkeypatch, outlet, **settings):
    monkeypatch.setattr(driver, "Outlet", outlet)
    job = ring_job(nodes=4, rounds=5, samples=8 * BLOCK, block=BLOCK, remote_nodes=1, **settings)
    return RemoteRun(job, [{"index": 0}])


def assert_unharmed(run):
    twin = inline_twin(run.job).observations
    assert run.observations.estimates.tobytes() == twin.estimates.tobytes()
    assert run.observations.ledgers == twin.ledgers
    assert run.total("restarts") == 0


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 5))]
)
def test_spoilt_repeated_and_reordered_frames_change_nothing(monkeypatch, seed):
    chance, used = random.Random(seed), set()

    class Spoiling(Outlet):
        def _send(self, route, receiver, number):
            whole = bytes(self._frames[number])
            for _ in range(chance.randrange(3)):  # earlier frames again, and later ones early
                self.listener.send(route, chance.choice(self._frames))
            if chance.random() < 0.1:  # a true frame under another's number, or under none
                other = chance.choice(self._frames)[NUMBER_BYTES:]
                self.listener.send(route, whole[:NUMBER_BYTES] + other)
                self.listener.send(route, b"\xff" * chance.randrange(9))
            elif chance.random() < 0.6:
                used.add(name := chance.choice(list(SPOILERS)))
                spoilt = SPOILERS[name](whole[NUMBER_BYTES:], chance)
                self.listener.send(route, whole[:NUMBER_BYTES] + spoilt)
            else:
                super()._send(route, receiver, number)

    run = run_with(monkeypatch, Spoiling).go()
    assert_unharmed(run)
    assert len(used) >= len(SPOILERS) - 2
    assert run.total("rejected_frames") > 40


def test_frames_in_reverse_order_change_nothing(monkeypatch):
    """A node that hears nobody runs ahead, so that its frames can be sent last first."""

    class Reversing(Outlet):
        def _send(self, route, receiver, number):
            if number % 5 == 4:
                for earlier in range(number, number - 5, -1):
                    super()._send(route, receiver, earlier)

    quiet = [(peer, number) for peer in (1, 3) for number in range(5)]
    monkeypatch.setattr("node.transport.inlet._WINDOW", 40)
    monkeypatch.setattr(
        driver, "Outlet", lambda listener, one: (Outlet if one.index else Reversing)(listener, one)
    )
    job = ring_job(nodes=4, rounds=5, samples=8 * BLOCK, block=BLOCK, silent=quiet)
    assert_unharmed(RemoteRun(job, [{}] * 4).go())


def test_a_frame_so_large_that_the_socket_hangs_up_is_asked_for_again(monkeypatch):
    struck = set()

    class Flooding(Outlet):
        def _send(self, route, receiver, number):
            if number == 7 and receiver not in struck:
                struck.add(receiver)
                self.listener.send(route, bytes(self._frames[number]) + bytes(1 << 22))
            else:
                super()._send(route, receiver, number)

    assert_unharmed(run_with(monkeypatch, Flooding).go())
    assert struck == {1, 3}


@pytest.mark.slow
def test_a_neighbour_that_only_ever_sends_rubbish_is_blamed(monkeypatch):
    class Broken(Outlet):
        def _send(self, route, receiver, number):
            self.listener.send(route, self._frames[number][:-1])

    with pytest.raises(
        RunFailedError, match="in round 0 of block 0: nothing from node 'n0' reaches"
    ):
        run_with(monkeypatch, Broken, timeout=3).go()
