"""`join`, from threads and processes of the test, against a real remote run."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from node import JoinError, RunEndedError, join
from node.errors import ConnectionLostError
from node.transport import messages
from node.transport.caller import Caller
from orchestrator import RunFailedError, audit, connect, run
from orchestrator.running.supervision.calls import Calls
from orchestrator.running.supervision.control_socket import ControlSocket
from orchestrator.running.supervision.membership import Membership
from planner import plan
from tests.orchestrator.running.backends.rig import eventually
from tests.orchestrator.running.sessions.hub import PATH, remote, serving

VALUES = np.random.default_rng(0).normal(size=(3, 20, 30)) + np.array([0, 10, 50])[:, None, None]


@pytest.fixture(scope="module")
def schedule():
    return plan(PATH, mse=1e-4, robust=True)


@pytest.fixture
def hub(schedule, tmp_path):
    return partial(serving, schedule, tmp_path)


@pytest.mark.slow
def test_any_shape_and_float_type_and_no_reading_reaches_the_orchestrator(
    hub, tmp_path, monkeypatch
):
    heard, receive = [], ControlSocket.receive

    def spy(self, seconds):
        for route, message in receive(self, seconds):
            heard.append(messages.pack(message))
            yield route, message

    monkeypatch.setattr(ControlSocket, "receive", spy)
    with hub(timeout=1.5) as (ran, _, call):
        given = [VALUES[0], VALUES[1].astype(np.float32), VALUES[2].ravel().tolist()]
        found = [one.result() for one in call(*((one,) for one in given))]
        assert [(one.shape, one.dtype) for one in found] == [
            ((20, 30), "f8"),
            ((20, 30), "f4"),
            ((600,), "f8"),
        ]
        assert ((found[0] - VALUES.mean(axis=0)) ** 2).mean() < 1.5e-4
        time.sleep(2)  # longer than the timeout
        found = [one.result() for one in call((1, 1e-12), (2, 1e-12), (6, 1e-12))]
        assert [(one.shape, round(float(one), 4)) for one in found] == [((), 3)] * 3
    report = ran.result()
    assert (report.passed, report.measured.mse, report.conditions.calls) == (True, None, 2)
    assert audit(tmp_path / "run").measured.payload_bytes == report.measured.payload_bytes
    assert not any(value.tobytes() in b"".join(heard) for value in VALUES[0, 0])


def test_peers_that_disagree_are_named_and_may_try_again(hub):
    with hub() as (ran, _, call):
        for answer in call((np.ones(4),), (np.ones(5),), (np.ones(4),)):
            with pytest.raises(
                JoinError,
                match="on the length: node 'cellar' asked for 5 values; node 'roof', node 'shed'",
            ):
                answer.result()
        for answer in call((1, 1e-4), (1,), (1, 0.5)):
            with pytest.raises(JoinError, match=r"on the target: node 'shed' asked for mse 0\.5"):
                answer.result()
        assert [round(float(one.result())) for one in call((0,), (3,), (9,))] == [4] * 3
    assert ran.result().passed


def test_a_peer_that_leaves_early_is_named(hub):
    with hub() as (ran, peers, call):
        peers[2].close()
        for answer in call((1,), (2,)):
            with pytest.raises(RunEndedError, match="node 'shed' has left"):
                answer.result()
    with pytest.raises(RunFailedError, match="node 'shed' has left"):
        ran.result()


def test_or_else_the_others_go_on_and_are_told(hub):
    with hub(on_death="replan") as (ran, peers, call):
        peers[2].close()
        with pytest.warns(UserWarning, match="this average leaves out node 'shed'"):
            assert [round(float(one.result())) for one in call((1,), (5,))] == [3, 3]
        assert peers[0].lost == ["shed"]
    assert ran.result().survivors == ["roof", "cellar"]


def test_a_peer_that_missed_its_estimate_is_not_mixed_into_the_next_call(
    hub, tmp_path, monkeypatch
):
    hear = Caller.hear

    def hear_no_answer(self, message, send):
        if self is not peers[2]._caller or not isinstance(message, messages.Done):
            hear(self, message, send)

    with hub() as (ran, peers, call):
        monkeypatch.setattr(Caller, "hear", hear_no_answer)
        *answers, missed = call((1,), (2,), (6,))
        assert [round(float(one.result())) for one in answers] == [3] * 2
        with (
            join(ran.address, secret_file=tmp_path / "secret", label="shed") as again,
            pytest.raises(JoinError, match="node 'shed' died before it got the last average"),
        ):
            again.average(6)
        assert "another process has joined" in str(missed.exception())
        join(ran.address, secret_file=tmp_path / "secret", label="shed").close()


def test_a_wrong_label_is_refused_at_once(hub, tmp_path):
    with hub() as (ran, _, _), pytest.raises(JoinError, match="did you mean 'roof'"):
        join(ran.address, secret_file=tmp_path / "secret", label="roff")
    with pytest.raises(RunFailedError, match="before any average"):
        ran.result()


PROGRAM = """
import os, signal, sys, node
with node.join(sys.argv[1], secret_file=sys.argv[2], label="shed") as peer:
    os.write(1, b"%d" % round(float(peer.average(3.0 * peer.calls))))
    if sys.argv[3] == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize("kills", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_a_program_that_is_killed_as_its_call_returns_is_taken_back(schedule, tmp_path, kills):
    with connect(schedule, "remote", **remote(tmp_path, remote_nodes=1)) as network:
        for step, ends in enumerate(["killed"] * kills + ["leaves"]):
            command = [sys.executable, "-c", PROGRAM, network.address, tmp_path / "secret"]
            with subprocess.Popen([*command, ends], stdout=subprocess.PIPE) as program:
                assert network.average([[1.0, 2.0, np.nan]]).round().tolist() == [[1 + step] * 3]
                assert int(program.stdout.read()) == 1 + step
        assert program.returncode == 0
        assert network.report().passed


def test_all_are_warned_of_a_new_process_that_seems_to_repeat_a_step(hub, tmp_path, monkeypatch):
    with hub() as (ran, peers, call):
        wait(call((1,), (2,), (6,)))
        peers[2].close()
        with monkeypatch.context() as patch:
            patch.setattr("node.transport.joining.os", SimpleNamespace(getpid=lambda: 1))
            peers[2] = join(ran.address, secret_file=tmp_path / "secret", label="shed")
        with peers[2], pytest.warns(UserWarning, match="node 'shed' has started again") as said:
            wait(call((10,), (20,), (6,)))
    assert len(said) == 3


def test_a_new_process_is_told_of_a_declined_call_that_it_missed(hub, tmp_path, monkeypatch):
    hear = Caller.hear

    def hear_no_answer(self, message, send):
        if self is not first or not isinstance(message, messages.Declined):
            hear(self, message, send)
        else:
            missed.set()

    with hub() as (ran, peers, call):
        first, missed = peers[2]._caller, threading.Event()
        monkeypatch.setattr(Caller, "hear", hear_no_answer)
        call((np.inf,), (2,), (6,))
        assert missed.wait(60)
        with join(ran.address, secret_file=tmp_path / "secret", label="shed") as peers[2]:
            assert peers[2].calls == 0
            with pytest.raises(JoinError, match="node 'roof' cannot make this call"):
                peers[2].average(6)
            assert [round(float(one.result())) for one in call((1,), (2,), (6,))] == [3] * 3
            assert [peer.calls for peer in peers] == [2] * 3


def test_a_peer_without_a_label_counts_its_calls_from_the_first(schedule, tmp_path):
    """It takes the place of one that made a bad call and died, before the run began."""
    events = []
    options = remote(tmp_path, remote_nodes=2, on_event=events.append, timeout=5)
    with connect(schedule, "remote", **options) as network, ThreadPoolExecutor() as pool:
        command = [sys.executable, "-c", FAULTS_AND_DIES, network.address, tmp_path / "secret"]
        assert subprocess.run(command).returncode == -signal.SIGKILL
        eventually(lambda: any(one["event"] == "node_lost" for one in events))
        with (
            join(network.address, secret_file=tmp_path / "secret", label="cellar") as one,
            join(network.address, secret_file=tmp_path / "secret") as other,
        ):
            for step, outcome in enumerate((ValueError, type(None))):
                own = pool.submit(network.average, [[step] * 3])
                for answer in (own, *(pool.submit(peer.average, step) for peer in (one, other))):
                    assert isinstance(answer.exception(), outcome)


FAULTS_AND_DIES = """
import os, signal, sys, node
try:
    node.join(sys.argv[1], secret_file=sys.argv[2], label="roof").average(None)
finally:
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_peer_too_many_is_refused(hub, tmp_path, monkeypatch):
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setattr(Membership, "tick", lambda self: None)  # so that the run does not begin
            ran, _, call = stack.enter_context(hub())
            surplus = stack.enter_context(join(ran.address, secret_file=tmp_path / "secret"))
        with pytest.raises(JoinError, match="no free place"):
            surplus.average(1)
        assert [round(float(one.result())) for one in call((1,), (2,), (6,))] == [3] * 3


def test_a_call_returns_only_once_the_orchestrator_knows_of_it(hub, monkeypatch):
    heard, hear = [], Calls.hear

    def hear_slowly(self, node, message):
        if isinstance(message, messages.Taken):
            time.sleep(0.1)
            heard.append(node.label)
        hear(self, node, message)

    monkeypatch.setattr(Calls, "hear", hear_slowly)
    with hub() as (_, peers, call):
        call((1,), (2,))
        peers[2].average(6)
        assert "shed" in heard


@pytest.mark.parametrize("lost", [messages.Done, messages.Declined, messages.Noted])
def test_an_answer_that_is_lost_with_its_connection_is_given_again(hub, monkeypatch, lost):
    breaks, hear = [ConnectionLostError], Caller.hear

    def hear_or_break(self, message, send):
        if self is peers[1]._caller and isinstance(message, lost) and breaks:
            raise breaks.pop()
        hear(self, message, send)

    with hub() as (ran, peers, call):
        monkeypatch.setattr(Caller, "hear", hear_or_break)
        for answer in call((np.inf,), (1,), (1,)):
            assert "node 'roof' cannot make this call" in str(answer.exception())
        for step in (10, 20):
            found = [round(float(one.result())) for one in call((step,), (step,), (step + 3,))]
            assert found == [step + 1] * 3
    assert (breaks, ran.result().conditions.calls) == ([], 2)


def test_a_peer_that_leaves_by_an_exception_tells_the_others_which(hub):
    with hub() as (ran, peers, call):
        with pytest.raises(ZeroDivisionError), peers[2]:
            raise ZeroDivisionError("no \x1b[31m batch")
        for answer in call((1,), (2,)):
            words = "node 'shed' has left by an exception (ZeroDivisionError: no  [31m batch)"
            assert words in str(answer.exception())
    assert words in str(ran.exception())


def test_peers_are_told_whom_they_wait_for(hub, caplog, tmp_path):
    with hub(timeout=1) as (ran, peers, call):
        answers = call((1,), (2,))
        eventually(lambda: len(caplog.messages) >= 2)
        assert round(float(peers[2].average(6))) == 3
        assert [round(float(one.result())) for one in answers] == [3, 3]
    assert ran.result().passed
    assert re.fullmatch(r"this call has waited \d+ s for node 'shed'", caplog.messages[0])
    assert '"call_waiting"' in (tmp_path / "run" / "events.jsonl").read_text()


@pytest.mark.slow
def test_the_peer_timeout_does_not_run_before_a_peer_has_joined(hub, tmp_path):
    with hub(("roof", "cellar"), peer_timeout=3) as (ran, _, call):
        answers = call((1,), (2,))
        time.sleep(3.5)
        with join(ran.address, secret_file=tmp_path / "secret", label="shed") as last:
            time.sleep(0.3)  # for the run to begin, and to look at its deadlines
            assert round(float(last.average(6))) == 3
        assert [round(float(one.result())) for one in answers] == [3, 3]


FREEZES = """
import os, signal, sys, node
with node.join(sys.argv[1], secret_file=sys.argv[2], label="shed") as peer:
    peer.average(6)
    os.kill(os.getpid(), signal.SIGSTOP)
    try:
        peer.average(6)
    except node.RunEndedError as error:
        print(error)
"""


@pytest.mark.filterwarnings("ignore:this average leaves out")
@pytest.mark.parametrize("on_death", ["replan", "fail"])
@pytest.mark.slow
def test_a_frozen_peer_is_waited_for_until_the_peer_timeout(hub, tmp_path, on_death):
    words = "node 'shed' did not make the call that the others were in"
    with hub(("roof", "cellar"), on_death=on_death, peer_timeout=1) as (ran, peers, call):
        command = [sys.executable, "-c", FREEZES, ran.address, tmp_path / "secret"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as program:
            try:
                call((1,), (2,))
                os.waitpid(program.pid, os.WUNTRACED)
                answers = call((1,), (5,))
                wait(answers)
            finally:
                program.send_signal(signal.SIGCONT)
            assert words in program.stdout.read()
        if on_death == "fail":
            assert all(words in str(one.exception()) for one in (*answers, ran))
            return
        assert [round(float(one.result())) for one in answers] == [3, 3]
        assert peers[0].lost == ["shed"]
    assert words in ran.result().history.lost[0].reason


def test_only_the_missing_remote_node_is_blamed(schedule, tmp_path):
    with pytest.raises(RunFailedError, match=r"^1 of the remote nodes did not join within 0.3 s"):
        run(schedule, backend="remote", **remote(tmp_path, remote_nodes=1, timeout=0.3))
