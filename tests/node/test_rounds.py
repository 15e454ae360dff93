"""Nodes joined in memory."""

import contextlib
import random
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from node.assignment import Assignment, Coding, Row
from node.errors import AssignmentError, FrameError
from node.frames import Frame
from node.rounds import BlockDone, Broadcast, Node, Rejected

WEIGHTS = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3
PEERS = [(0, 1), (0, 1, 2), (1, 2)]
SAMPLES = np.random.default_rng(0).normal(size=(3, 50))


def path_of_three(step=0.1, samples=50, block=20, rounds=3):
    def row(index, t):
        coding = Coding("dithered", step, 1.0, predictor=(0.1, 0.6)[2 - min(t, 2) :])
        mix = tuple((WEIGHTS - np.eye(3))[index, list(PEERS[index])].tolist())
        return Row((coding,) * len(mix), 1.0, mix, (0.0,) * len(mix))

    return [
        Assignment(b"run", i, PEERS[i], 7, samples, block, tuple(row(i, t) for t in range(rounds)))
        for i in range(3)
    ]


def play(assignments, post=lambda waiting: waiting):
    """Run to the end. `post` may reorder, repeat or add to the frames on their way."""
    nodes = [Node(one, SAMPLES[one.index]) for one in assignments]
    estimates, sent = [[] for _ in nodes], []
    while not all(node.done for node in nodes):
        waiting = []
        for node in nodes:
            for event in node.events():
                if isinstance(event, Broadcast):
                    sent.append(event.data)
                    waiting += [(peer, event.data) for peer in node.assignment.neighbours]
                elif isinstance(event, BlockDone):
                    estimates[node.assignment.index].append(event.estimate)
        for peer, data in post(waiting):
            with contextlib.suppress(FrameError):
                nodes[peer].receive(data)
    return np.array([np.concatenate(one) for one in estimates]), sent, nodes


def test_fine_steps_give_plain_consensus():
    estimates, _, _ = play(path_of_three(step=1e-11))
    assert estimates == pytest.approx(np.linalg.matrix_power(WEIGHTS, 3) @ SAMPLES, abs=1e-10)


def test_coarse_steps_keep_the_average():
    estimates, _, _ = play(path_of_three(step=2.0))
    assert np.abs(estimates - np.linalg.matrix_power(WEIGHTS, 3) @ SAMPLES).max() > 0.1
    assert estimates.mean(0) == pytest.approx(SAMPLES.mean(0), abs=1e-14)


def test_every_column_of_the_table_has_its_documented_effect():
    loud, quiet = (
        Coding("dithered", 1e-12, 1.0, offset=1.0, gain=0.25),
        Coding("silent", offset=2.0),
    )
    rows = (Row((loud, quiet), 0.5, (3.0, 5.0), (7.0, 11.0)),)
    both = [Assignment(b"run", i, (0, 1), 0, 50, 50, rows, 13.0, 17.0, 19.0) for i in (0, 1)]
    estimates, sent, _ = play(both)
    state = 0.5 * SAMPLES[1] + 3 * (1 + 0.25 * (SAMPLES[0] - 1)) + 5 * 2
    expected = 19 + 7 * SAMPLES[0] + 11 * 2 + 13 * SAMPLES[1] + 17 * state
    assert estimates[1] == pytest.approx(expected, abs=1e-9)
    assert len(sent) == 1


def test_ledgers_count_the_bytes_that_were_sent():
    _, sent, nodes = play(path_of_three())
    assert sum(sum(node.ledger.frame_bytes) for node in nodes) == sum(map(len, sent))
    payloads = sum(len(Frame.unpack(data).payload) for data in sent)
    assert sum(sum(node.ledger.payload_bytes) for node in nodes) == payloads
    assert nodes[1].ledger.heard_payload_bytes == [nodes[i].ledger.payload_bytes for i in (0, 2)]


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_spoilt_repeated_late_and_foreign_frames_change_nothing(seed):
    chance, held, seen = random.Random(seed), [], []

    def post(waiting):
        seen.extend(waiting)
        held.extend(waiting)
        chance.shuffle(held)
        now = [held.pop() for _ in range(chance.randint(0, len(held)))]
        for peer, data in list(now):
            frame = replace(Frame.unpack(data), payload=chance.randbytes(9))
            strays = [{"run": b"other"}, {"sender": peer}, {"round": 99}, {"block": -1}]
            now += [(peer, replace(frame, **change).pack()) for change in strays]
            now += [(peer, replace(frame, payload=bytes(9999)).pack()), (peer, data[:-1])]
            now += [(chance.randrange(3), data), chance.choice(seen)]
        chance.shuffle(now)
        return now

    clean, noisy = play(path_of_three()), play(path_of_three(), post)
    assert noisy[0].tobytes() == clean[0].tobytes()
    assert sorted(noisy[1]) == sorted(clean[1])
    assert [node.ledger for node in noisy[2]] == [node.ledger for node in clean[2]]


def test_an_undecodable_payload_is_rejected_and_the_right_one_is_then_taken():
    assignments = path_of_three()
    node = Node(assignments[0], SAMPLES[0])
    node.receive(Frame(b"run", 1, 0, 0, b"\xff" * 12).pack())
    assert [type(event) for event in node.events()] == [Broadcast, Rejected]
    assert node.waiting_for == [1]
    node.receive(next(Node(assignments[1], SAMPLES[1]).events()).data)
    list(node.events())
    assert node.round == 1


def test_working_memory_does_not_grow_with_the_length():
    def peak(count):
        rows = (Row((Coding("dithered", 0.1, 1.0),), 1.0, (0.0,), (1.0,)),) * 2
        node = Node(Assignment(b"run", 0, (0,), 0, count, 4096, rows), np.resize(SAMPLES, count))
        tracemalloc.start()
        assert sum(isinstance(event, BlockDone) for event in node.events()) == count // 4096
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(409_600) < 1.2 * peak(8192)


def test_an_assignment_survives_the_wire():
    assignment = path_of_three()[1]
    assert Assignment.unpack(assignment.pack()) == assignment
    with pytest.raises(AssignmentError, match="malformed"):
        Assignment.unpack(assignment.pack()[:-3])


def test_the_wrong_number_of_samples_is_the_callers_error():
    with pytest.raises(AssignmentError, match="50 samples a node, but this one has 49"):
        Node(path_of_three()[0], SAMPLES[0, :49])


@pytest.mark.parametrize(
    ("module", "banned"),
    [
        ("node.rounds", {"planner", "orchestrator", "scipy", "zmq"}),
        ("planner.api", {"node", "orchestrator", "zmq", "cvxpy"}),
    ],
)
def test_the_packages_stay_apart(module, banned):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not banned & set(loaded.stdout.split())
