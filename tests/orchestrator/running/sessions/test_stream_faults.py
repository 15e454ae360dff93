"""Streams on real sockets: processes that die, and peers."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from node import JoinError, join
from node.transport import joining, messages
from orchestrator import RunFailedError, audit, connect, run
from orchestrator.running.supervision.attempt import Attempt
from planner import plan
from tests.orchestrator.running.sessions.hub import PATH, remote, serving
from tests.streams import MSE, slow_readings, stream_plan

DATA = slow_readings(200)


class Killer:
    """Follows a run's events, and kills the `victims` of a block as its first estimate comes.

    Nodes get their readings at most two blocks ahead, so the blow lands there on any machine.
    """

    def __init__(self):
        self.victims = {}
        self.pids = {}
        self.events = []

    def __call__(self, event):
        self.events.append(event)
        if event["event"] == "node_started":
            self.pids[event["node"]] = event["pid"]

    def named(self, name):
        return [event for event in self.events if event["event"] == name]

    def strike(self, block):
        for label in self.victims.pop(block, ()):
            os.kill(self.pids[label], signal.SIGKILL)


@pytest.fixture
def killer(monkeypatch):
    killer = Killer()
    record = Attempt.record

    def watched(self, node, message, now):
        if isinstance(message, messages.Result):
            killer.strike(self.job.assignments[0].first_block + message.block)
        record(self, node, message, now)

    monkeypatch.setattr(Attempt, "record", watched)
    return killer


def undisturbed(schedule, data=DATA):
    return run(schedule, backend="inline", data=data)


@pytest.mark.slow
def test_processes_send_the_same_bytes_as_inline_nodes():
    schedule = stream_plan(7, radio="cc2420", loss=0.3)
    data = slow_readings(500)  # more windows than a part has
    report = run(schedule, data=data)
    twin = undisturbed(schedule, data)
    assert report.estimates.tobytes() == twin.estimates.tobytes()
    for figure in ("sent_bytes", "sent_payloads", "largest_errors", "on_air", "link_bytes"):
        assert getattr(report.measured, figure) == getattr(twin.measured, figure)
    assert report.passed


@pytest.mark.parametrize(
    "victims",
    [{70: [1]}, {3: [0], 70: [1, 4, 0], 140: range(6)}],
)
@pytest.mark.slow
def test_nodes_that_die_come_back_without_the_history_and_no_estimate_changes(victims, killer):
    killer.victims = dict(victims)
    report = run(stream_plan(), data=DATA, on_event=killer)
    twin = undisturbed(stream_plan())
    assert report.estimates.tobytes() == twin.estimates.tobytes()
    assert len(killer.named("node_died")) == sum(map(len, victims.values()))
    repeated = {event["block"] for event in killer.named("part_repeated")}
    assert repeated == {block // 64 * 64 for block in victims} - {0}
    # Only the messages that begin afresh cost more, and by a payload or two each.
    extra = report.measured.payload_bytes - twin.measured.payload_bytes
    assert 0 < extra < 4 * len(stream_plan().messages) * len(repeated)
    assert report.history.wasted_bits > 0
    assert report.passed


@pytest.mark.slow
def test_a_node_that_dies_between_calls_costs_only_its_own_messages(killer):
    twin = undisturbed(stream_plan(), DATA[:20])
    listed = stream_plan().messages
    leaf = int(listed.by_node(twin.measured.sent_payloads).argmin())
    with connect(stream_plan(), on_event=killer) as network:
        first = network.average(DATA[:10])
        os.kill(killer.pids[leaf], signal.SIGKILL)
        second = network.average(DATA[10:20])
    assert np.concatenate([first, second]).tobytes() == twin.estimates.tobytes()
    rows = zip(listed.sender, listed.listeners.tolist(), strict=True)
    its_own = np.array([leaf in (sender, *listeners) for sender, listeners in rows])
    differs = np.not_equal(network.report().measured.sent_bytes, twin.measured.sent_bytes)
    assert differs.any()
    assert not differs[~its_own].any()


@pytest.mark.slow
def test_the_survivors_go_on_and_the_estimates_before_the_death_stand(tmp_path, killer):
    killer.victims = {70: [0]}
    options = {"data": DATA, "restarts": 0, "on_death": "replan"}
    run(stream_plan(), tmp_path, on_event=killer, **options)
    report = audit(tmp_path)
    assert (report.verdict, report.survivors, report.first_sample) == ("pass", [1, 2, 3, 4, 5], 64)
    assert report.estimates[:64].tobytes() == undisturbed(stream_plan()).estimates[:64].tobytes()
    assert np.isnan(report.estimates[64:, 0]).all()
    errors = report.estimates[64:, 1:] - DATA[64:, 1:].mean(axis=1, keepdims=True)
    assert (errors**2).mean() == pytest.approx(report.measured.mse)
    assert report.measured.messages_per_sample < 2
    (loss,) = report.history.lost
    assert 64 <= loss.call == loss.block <= 73


@pytest.mark.slow
def test_a_stream_that_fails_keeps_the_estimates_that_it_had(tmp_path, killer):
    killer.victims = {70: [0]}
    with pytest.raises(RunFailedError, match=r"node 0 .* of block \d\d+, with no restarts"):
        run(stream_plan(), tmp_path, data=DATA, restarts=0, on_event=killer)
    report = audit(tmp_path)
    assert report.verdict == "partial"
    assert report.estimates.tobytes() == undisturbed(stream_plan()).estimates[:64].tobytes()


@pytest.mark.slow
def test_a_nodes_memory_is_flat(killer):
    """A new process's resident memory climbs by about 0.5 MB before it levels off.

    The first call takes up most of that. The second's frames alone come to over 2 MB at each node.
    """
    schedule = plan(PATH, mse=1e-12, window=500)
    held = []
    with connect(schedule, on_event=killer) as network:
        for windows in (800, 1600):
            network.average(schedule.source.draw(500 * windows, windows))
            held.append([psutil.Process(pid).memory_info().rss for pid in killer.pids.values()])
    assert (np.diff(held, axis=0) < 500_000).all()


@pytest.fixture(scope="module")
def path():
    return plan(PATH, fit=DATA[:50, :3], mse=MSE, window=2)


def test_peers_continue_the_stream_beside_a_node_that_reads_on_through_the_data(path, tmp_path):
    data = DATA[:12, :3]
    twin = undisturbed(path, data)
    options = {"labels": path.nodes[:2], "remote_nodes": 2, "data": data}
    with serving(path, tmp_path, **options) as (ran, peers, call):
        for span in (slice(0, 2), slice(2, 10), slice(10, 12)):
            answers = call((data[span, 0],), (data[span, 1],))
            assert answers[1].result().tobytes() == twin.estimates[span, 1].tobytes()
        for answer in call(([1.0],), ([1.0],)):
            with pytest.raises(JoinError, match=r"13 values were asked for, but .* 12 rows"):
                answer.result()
        for peer in peers:
            peer.close()
        report = ran.result()
    assert report.measured.sent_bytes == twin.measured.sent_bytes
    assert set(report.measured.timeline.average) == {None}
    assert report.measured.largest_errors.count(None) >= 2
    assert report.passed


@pytest.mark.slow
def test_a_peer_that_joins_again_gets_the_same_estimates(path, tmp_path):
    data = DATA[:8, :3]
    twin = undisturbed(path, data)
    with serving(path, tmp_path) as (ran, peers, call):
        for span in (slice(0, 4), slice(4, 8)):
            answers = call(*((column,) for column in data[span].T))
            found = np.column_stack([answer.result() for answer in answers])
            assert found.tobytes() == twin.estimates[span].tobytes()
            peers[1].close()
            if span.start == 0:
                peers[1] = join(ran.address, secret_file=tmp_path / "secret", label=path.nodes[1])
        for peer in peers:
            peer.close()
        assert ran.result().passed


@pytest.mark.slow
def test_a_node_with_a_file_of_its_own_reads_on_through_it(path, tmp_path):
    data = DATA[:, :3]  # more windows than a part has
    with ThreadPoolExecutor() as pool:

        def invite(event):
            if event["event"] == "listening":
                secret = (tmp_path / "secret").read_text().strip()
                pool.submit(joining.join, event["address"], secret, index=2, readings=data[:, 2])

        options = remote(tmp_path, remote_nodes=1, data=data * [1, 1, 0], on_event=invite)
        report = run(path, backend="remote", **options)
    assert report.estimates.tobytes() == undisturbed(path, data).estimates.tobytes()
