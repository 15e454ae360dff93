"""The node that is written from docs/wire.md, in whole runs of default plans."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import orchestrator
import planner
from node.assignment import StreamPart
from node.codec.base import LONGEST_BLOCK
from node.frames import Frame
from node.rounds import BlockDone, Broadcast, Node
from orchestrator.jobs.assignments import Assigner
from tests.node.manual_node import payloads
from tests.node.manual_node.held import encode_held
from tests.node.manual_node.rounds import ManualNode

SEED = 11
TARGET = 1e-3
NODES = 5
PATH = f"path:nodes={NODES}"  # its root is in the middle, so each neighbour of that forwards
RING = f"ring:nodes={NODES}"  # it has several trees, for a lifetime plan to take in turns
SAMPLES = 3001  # in a run whose error is measured
# Nodes share most of their error, so a run's MSE is about a mean of SAMPLES squares. This allows
# three of that mean's standard deviations, which is 8%.
ALLOWED_MSE = TARGET * (1 + 3 * (2 / SAMPLES) ** 0.5)
FLOAT_ERROR = 1e-12  # the last bits of a reading, where a second rounding would add about 0.01


def readings(kind, samples):
    random = np.random.default_rng(0)
    white = random.normal(size=(samples, 1)) + random.normal(size=(samples, NODES))
    if kind == "smooth":
        return np.cumsum(white, axis=0) / 30
    if kind == "layered":
        return white * 10.0 ** (3 * np.arange(samples)[:, None] // samples - 2)
    if kind == "outlying":
        white[[1, samples // 2], [0, NODES - 1]] = 1e6
    return white


@cache
def default_plan(graph=PATH, **options):
    return planner.plan(graph, mse=TARGET, robust=True, **options)


def lifetime_plan():
    return default_plan(RING, radio="cc2420", minimise="lifetime")


def forms(decoded_payloads):
    """Which of the forms of payload occur."""
    found = set()
    for decoded in decoded_payloads:
        if not decoded.values:
            found.add("empty")
        elif decoded.header is None:
            found |= {"plain", *decoded.parts}
        else:
            found.add("wavelet" if decoded.header.is_wavelet else "stretches")
    return found


class ReplayingNode(ManualNode):
    """Its inbox holds its own captured payloads too, and it sends those."""

    def encode(self, values, message, heard_header):
        return self.inbox[self.index, self.block, self.round]


def replay_a_captured_run(schedule, data, folder):
    """Check that the payloads alone give every node's estimate, and return the replaying nodes."""
    report = orchestrator.run(
        schedule, folder / "run", backend="inline", data=data, seed=SEED, capture=True
    )
    captured = {}
    for path in (folder / "run" / "capture").iterdir():
        sender, round_number, block = map(int, re.findall(r"\d+", path.name))
        captured[sender, block, round_number] = path.read_bytes()
    nodes = []
    for assignment in Assigner(schedule).assign(len(data), SEED):
        node = ReplayingNode(assignment.pack(), data[:, assignment.index].tolist())
        node.inbox = captured
        assert all(node.work()), "it waits for a payload that was never sent"
        assert node.estimate == report.estimates[:, node.index].tolist()
        nodes.append(node)
    return nodes


def heard_forms(nodes):
    return forms(decoded for node in nodes for decoded in node.heard)


def forwarded_forms(nodes):
    return forms(decoded for node in nodes for decoded in node.forwarded)


@pytest.mark.parametrize(
    ("kind", "samples", "form"),
    [
        ("white", 1, "plain"),
        ("white", 500, "plain"),
        ("smooth", 7, "plain"),
        ("smooth", 99, "wavelet"),
        ("smooth", 1001, "wavelet"),
        ("layered", 601, "stretches"),
        ("outlying", 31, "outliers"),
    ],
)
def test_captured_payloads_give_every_estimate(kind, samples, form, tmp_path):
    nodes = replay_a_captured_run(default_plan(), readings(kind, samples), tmp_path)
    assert form in heard_forms(nodes)
    assert form in forwarded_forms(nodes)


def test_captured_payloads_of_a_plan_that_is_fitted_to_its_readings(tmp_path):
    data = readings("smooth", 801) + np.arange(NODES)
    schedule = planner.plan(RING, planner.Source.fit(data), mse=TARGET)
    nodes = replay_a_captured_run(schedule, data, tmp_path)
    headers = [decoded.header for node in nodes for decoded in node.heard if decoded.header]
    assert "wavelet" in forwarded_forms(nodes)
    assert any(band.predicted for header in headers for band in header.bands)


@pytest.mark.parametrize(
    ("kind", "samples", "form"),
    [("white", 301, "plain"), ("smooth", 1501, "wavelet"), ("white", 2, "empty")],
)
@pytest.mark.slow
def test_captured_payloads_of_a_lifetime_plan_with_turns(kind, samples, form, tmp_path):
    schedule = lifetime_plan()
    assert len(schedule.coefficients.shares) > 1
    nodes = replay_a_captured_run(schedule, readings(kind, samples), tmp_path)
    assert form in forwarded_forms(nodes)


def test_captured_payloads_of_a_consensus_plan(tmp_path):
    schedule = planner.plan(RING, mse=0.05, scheme="consensus")
    assert not schedule.relays
    nodes = replay_a_captured_run(schedule, readings("white", 101), tmp_path)
    assert "plain" in heard_forms(nodes)


@pytest.mark.slow
def test_captured_payloads_of_several_blocks(tmp_path):
    data = readings("smooth", LONGEST_BLOCK + 1001)
    nodes = replay_a_captured_run(default_plan(), data, tmp_path)
    assert {node.block for node in nodes} == {1}
    assert "wavelet" in forwarded_forms(nodes)


class LayoutDroppingNode(ManualNode):
    """It breaks the page's rule, and forwards everything in plain payloads."""

    def encode(self, values, message, heard_header):
        return super().encode(values, message, None)


def work_of_our_node(node, estimate):
    """meanwire's node, made to yield what `ManualNode.work` does."""
    while not node.done:
        for event in node.events():
            if isinstance(event, Broadcast):
                yield event.data, event.listeners
            elif isinstance(event, BlockDone):
                estimate += event.estimate.tolist()
        yield None


def run_with_guests(schedule, data, guests, guest_type=ManualNode):
    """The estimates, when the nodes `guests` are not meanwire's own; and those nodes."""
    nodes = []
    estimates = []
    workers = []
    for whole in Assigner(schedule).assign(len(data), SEED):
        assignment = replace(whole, block=len(data) // 2 + 1)  # two blocks, of unequal length
        own = data[:, assignment.index]
        if assignment.index in guests:
            node = guest_type(assignment.pack(), own.tolist())
            estimates.append(node.estimate)
            workers.append(node.work())
        else:
            node = Node(assignment, own)
            estimates.append([])
            workers.append(work_of_our_node(node, estimates[-1]))
        nodes.append(node)

    exchange_frames(nodes, workers, estimates, len(data))
    return np.array(estimates).T, [nodes[index] for index in guests]


def exchange_frames(nodes, workers, estimates, samples):
    """Let the nodes work until all have their estimates, and return the frames, sorted."""
    frames = []
    while any(len(estimate) < samples for estimate in estimates):
        sent = 0
        for worker in workers:
            while broadcast := next(worker, None):
                frame, listeners = broadcast
                sent += 1
                frames.append(frame)
                for listener in listeners:
                    nodes[listener].receive(frame)
        assert sent or all(len(estimate) == samples for estimate in estimates), "all wait"
    return sorted(frames)


def forwarders(schedule):
    return set(schedule.messages.sender[schedule.coefficients.forwarded].tolist())


def mse(estimates, data):
    return ((estimates - data.mean(axis=1, keepdims=True)) ** 2).mean()


@pytest.mark.parametrize(
    ("kind", "form"), [("white", "plain"), ("smooth", "wavelet"), ("layered", "stretches")]
)
def test_forwarders_from_the_page_meet_the_target_and_add_no_error(kind, form):
    schedule = default_plan()
    data = readings(kind, SAMPLES)
    estimates, guests = run_with_guests(schedule, data, forwarders(schedule))
    assert forwarded_forms(guests) == {form}
    assert mse(estimates, data) <= ALLOWED_MSE
    assert max(guest.forwarding_error for guest in guests) < FLOAT_ERROR


@pytest.mark.slow
def test_a_forwarder_from_the_page_meets_the_target_in_turns():
    data = readings("smooth", SAMPLES)
    estimates, guests = run_with_guests(lifetime_plan(), data, guests={0})
    assert "wavelet" in forwarded_forms(guests)
    assert mse(estimates, data) <= ALLOWED_MSE
    assert guests[0].forwarding_error < FLOAT_ERROR


def test_forwarders_that_drop_the_layout_miss_the_target():
    schedule = default_plan()
    data = readings("smooth", SAMPLES)
    estimates, guests = run_with_guests(schedule, data, forwarders(schedule), LayoutDroppingNode)
    assert "wavelet" in heard_forms(guests)
    assert mse(estimates, data) > ALLOWED_MSE


WINDOW = 8
BLOCK = 5  # so that a window has two blocks, of unequal length
PART = 3 * WINDOW + 2  # samples in an assignment, whose last window is short
PART_BLOCKS = 7


def drifting(samples):
    """Readings that stand still, drift, and are white, in turn."""
    white = readings("white", samples)
    phase = np.arange(samples)[:, None] // (2 * WINDOW) % 3
    return np.cumsum(white * (phase == 1), axis=0) / 30 + white * (phase == 2)


@cache
def held_plan():
    fitted = planner.Source.fit(readings("smooth", 400) / 10)
    schedule = planner.plan(PATH, fitted, mse=TARGET, window=WINDOW)
    assert schedule.holds_dither
    return schedule


def stream_part(schedule, number, after=None, forgetful=()):
    """The assignments of that part, which go on from the assignments `after`."""
    run = after[0].run if after else b""
    part = StreamPart(WINDOW, number * PART_BLOCKS, number * PART, run)
    assignments = Assigner(schedule).assign(PART, SEED, part, forgetful)
    return [replace(assignment, block=BLOCK) for assignment in assignments]


class PlainPreferringNode(ManualNode):
    """In a held stream, it makes the choice that `ManualNode` never does."""

    def encode(self, values, message, heard_header):
        return encode_held(values, message, prefers_plain=True)


class Stream:
    """Nodes that are given one part after another. The `guests` are not meanwire's own."""

    def __init__(self, data, guests=(), guest_type=ManualNode):
        self.data = data
        self.guests = guests
        self.guest_type = guest_type
        self.nodes = [None] * NODES

    def run(self, assignments):
        """The part's estimates and frames."""
        estimates = []
        workers = []
        for index, assignment in enumerate(assignments):
            own = self.data[:, index]
            if index in self.guests:
                node = self.guest_type(assignment.pack(), own.tolist(), self.nodes[index])
                estimates.append(node.estimate)
                workers.append(node.work())
            else:
                samples = own[assignment.stream.first_sample :][:PART]
                node = Node(assignment, samples, self.nodes[index])
                estimates.append([])
                workers.append(work_of_our_node(node, estimates[-1]))
            self.nodes[index] = node
        frames = exchange_frames(self.nodes, workers, estimates, PART)
        return estimates, frames

    def replay(self, assignments, frames):
        """The estimates that the `frames` of other nodes give."""
        inbox = {}
        for frame in map(Frame.unpack, frames):
            inbox[frame.sender, frame.block, frame.round] = frame.payload
        for index, assignment in enumerate(assignments):
            own = self.data[:, index].tolist()
            node = self.guest_type(assignment.pack(), own, self.nodes[index])
            node.inbox = inbox
            assert all(node.work()), "it waits for a payload that was never sent"
            self.nodes[index] = node
        return [node.estimate for node in self.nodes]


class CheckingNode(ReplayingNode):
    """It sends the captured payloads, and would have written the same unless they are plain."""

    def encode(self, values, message, heard_header):
        captured = super().encode(values, message, heard_header)
        trial = replace(message, memory=replace(message.memory))
        if "held plain" not in payloads.decode(captured, trial).parts:
            assert encode_held(values, message) == captured
        return captured


def troubled_parts(schedule):
    """Each part's assignments, and the nodes that start again before it.

    Node 1 starts again while part 2 is made, and node 4 after part 3.
    """
    first = stream_part(schedule, 0)
    second = stream_part(schedule, 1, first)
    given_up = stream_part(schedule, 2, second)
    third = stream_part(schedule, 2, second, forgetful={1})
    fourth = stream_part(schedule, 3, third)
    fifth = stream_part(schedule, 4, fourth, forgetful={4})
    return [(first, []), (second, []), (given_up, []), (third, [1]), (fourth, []), (fifth, [4])]


def restart(streams, indices):
    for stream in streams:
        for index in indices:
            stream.nodes[index] = None


def test_a_held_stream_agrees_in_every_frame_through_parts_and_restarts():
    data = drifting(5 * PART)
    ours = Stream(data)
    manual = Stream(data, guest_type=CheckingNode)
    seen = set()
    for assignments, restarted in troubled_parts(held_plan()):
        restart([ours, manual], restarted)
        estimates, frames = ours.run(assignments)
        assert manual.replay(assignments, frames) == estimates
        assert assignments[0].blocks == manual.nodes[0].block + 1 == PART_BLOCKS
        seen |= forwarded_forms(manual.nodes)
    assert seen >= {"silence", "changes", "held plain"}


@pytest.mark.parametrize("guest_type", [ManualNode, PlainPreferringNode])
@pytest.mark.parametrize("guests", [{1, 3}, {0, 2, 4}])
def test_nodes_from_the_page_change_no_estimate_of_a_held_stream(guests, guest_type):
    data = drifting(5 * PART)
    ours = Stream(data)
    mixed = Stream(data, guests, guest_type)
    for assignments, restarted in troubled_parts(held_plan()):
        restart([ours, mixed], restarted)
        assert mixed.run(assignments)[0] == ours.run(assignments)[0]


def test_a_stream_that_is_not_held_numbers_its_dither_on_through_the_parts():
    data = readings("white", 2 * PART)
    ours = Stream(data)
    manual = Stream(data, guest_type=ReplayingNode)
    for number in range(2):
        assignments = stream_part(default_plan(), number)
        estimates, frames = ours.run(assignments)
        assert manual.replay(assignments, frames) == estimates
