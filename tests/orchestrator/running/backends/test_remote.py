import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from node.errors import JoinError, RunEndedError
from orchestrator.errors import RunFailedError
from planner.errors import InputError
from tests.orchestrator.running.backends.guests import RemoteRun
from tests.orchestrator.running.backends.rig import (
    PACED,
    Run,
    assert_same_result,
    inline_twin,
    is_round,
    ring_job,
)


def test_nodes_join_by_label_by_index_or_for_any_place():
    guests = [
        {},
        {"label": "n0", "advertise": "127.0.0.1"},
        {"index": 1},
        {"advertise": "localhost"},
    ]
    run = RemoteRun(ring_job(nodes=4), guests).go()
    assert run.total("link_bytes") == assert_same_result(run)
    assert [guest.result() for guest in run.guests] == [None] * 4


def test_a_node_with_its_own_readings_gives_away_no_state_probe_or_moment():
    job = ring_job(remote_nodes=1)
    unknown = job.samples.copy()
    unknown[:, 2] = np.nan
    guest = {"label": "n2", "readings": job.samples[:, 2]}
    seen = RemoteRun(replace(job, samples=unknown), [guest]).go().observations
    twin = inline_twin(job).observations
    assert seen.estimates.tobytes() == twin.estimates.tobytes()
    assert seen.private == {2}
    assert np.isnan(seen.probes[:, 2]).all()
    assert not any(seen.ledgers[2].residual_squares)
    assert seen.ledgers[2].payload_bytes == twin.ledgers[2].payload_bytes
    np.testing.assert_allclose(
        seen.state_sum, np.delete(twin.estimates, 2, axis=1).sum(axis=1), atol=1e-12
    )


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"readings": np.zeros(999)}, "has 999 readings, but the run has 1,000 samples"),
        ({"label": "N1"}, "no node 'N1'; did you mean 'n1'"),
        ({"index": 2}, "indices end at 1"),
        ({"secret": "long enough, but not the right secret"}, "the secret is wrong"),
        ({"advertise": "a:b"}, "not HOST or HOST:PORT"),
    ],
)
def test_a_node_that_cannot_take_part_is_told_why_and_the_run_goes_on(options, reason):
    def react(run, event):
        if event["event"] == "listening":
            run.invite(**options).add_done_callback(lambda refused: run.invite())

    run = RemoteRun(ring_job(nodes=2), [{}], react).go()
    with pytest.raises(JoinError, match=reason):
        run.guests[1].result()
    assert_same_result(run)


@pytest.mark.slow
def test_nodes_that_never_come_are_named_and_the_others_are_told():
    run = RemoteRun(ring_job(nodes=3, timeout=2), [{"label": "n1"}])
    with pytest.raises(RunFailedError, match=r"^node 'n0', node 'n2' did not join .* round 0"):
        run.go()
    with pytest.raises(RunEndedError, match="the run failed: node 'n0'"):
        run.guests[0].result()


@pytest.mark.slow
def test_a_spare_takes_the_place_of_a_killed_node():
    processes = []

    def react(run, event):
        if event["event"] == "listening":
            command = [sys.executable, "-m", "node", "--join", run.address]
            processes.append(subprocess.Popen(command))
        elif is_round(event, 1):
            processes[0].kill()
            processes[0].wait()
            run.invite()

    run = RemoteRun(ring_job(link=PACED, remote_nodes=1), [], react).go()
    assert_same_result(run)
    assert [event["node"] for event in run.named("node_restarted")] == ["n0"]


@pytest.mark.slow
def test_a_second_process_for_one_label_replaces_the_first_but_cannot_change_its_data():
    def react(run, event):
        if is_round(event, 1):
            changed = run.invite(label="n1", readings=np.zeros(4000))
            changed.add_done_callback(lambda refused: run.invite(label="n1"))

    job = ring_job(samples=4000, link=PACED, remote_nodes=1)
    run = RemoteRun(job, [{"label": "n1"}], react).go()
    assert_same_result(run)
    assert [str(guest.exception()) for guest in run.guests] == [
        "another process has joined as node 'n1'",
        "node 'n1' began this run without its own data",
        "None",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("change", [lambda own: np.roll(own, 10), lambda own: own + 1e-9])
def test_a_node_that_joins_again_with_other_readings_is_refused_by_name(change):
    job = ring_job(samples=4000, link=PACED, remote_nodes=1)
    guest = {"label": "n1", "readings": job.samples[:, 1].copy()}

    def react(run, event):
        if is_round(event, 1):
            changed = run.invite(label="n1", readings=change(guest["readings"]))
            changed.add_done_callback(lambda refused: run.invite(**guest))

    run = RemoteRun(job, [guest], react).go()
    assert run.observations.estimates.tobytes() == inline_twin(job).observations.estimates.tobytes()
    assert "node 'n1' began this run with other readings" in str(run.guests[1].exception())
    assert run.guests[2].exception() is None


def test_a_node_with_other_entropy_tables_is_refused(monkeypatch):
    monkeypatch.setattr("node.transport.joining.fingerprint", lambda: "another")
    run = RemoteRun(ring_job(nodes=2, timeout=1), [{}])
    with pytest.raises(RunFailedError, match="entropy tables differ"):
        run.go()
    with pytest.raises(JoinError, match="entropy tables differ"):
        run.guests[0].result()


def test_there_is_no_default_secret_and_a_short_one_is_refused(monkeypatch):
    monkeypatch.delenv("MEANWIRE_SECRET", raising=False)
    with pytest.raises(InputError, match="secret is needed"):
        Run(ring_job()).on("remote")
    monkeypatch.setenv("MEANWIRE_SECRET", "hunter2")
    with pytest.raises(InputError, match="at least 24"):
        Run(ring_job()).on("remote")


def test_a_port_in_use_is_bad_input(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        job = ring_job(
            secret_file=tmp_path / "secret", listen=f"127.0.0.1:{taken.getsockname()[1]}"
        )
        with pytest.raises(InputError, match=r"cannot listen at .*in use"):
            Run(job).on("remote")
