"""An orchestrator that is suspended or not there yet, and processes that are short of something."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from node.errors import JoinError, RunEndedError
from node.transport import joining, messages, sockets
from node.transport.addresses import Address
from orchestrator.errors import RunFailedError
from orchestrator.running.supervision.control_socket import open_control_socket
from tests.orchestrator.running.backends.guests import SECRET, RemoteRun
from tests.orchestrator.running.backends.rig import eventually, ring_job


@contextmanager
def dead_end():
    """A tunnel with nothing behind it. Yields its address, and a list that grows with each call."""
    calls = []

    def hang_up():
        with suppress(OSError):
            while True:
                server.accept()[0].close()
                calls.append(None)

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        pool.submit(hang_up)
        try:
            yield Address(*server.getsockname()), calls
        finally:
            server.shutdown(socket.SHUT_RDWR)


@pytest.mark.slow
def test_a_tunnel_that_never_comes_up_is_named_when_the_timeout_ends():
    with (
        dead_end() as (address, _),
        pytest.raises(RunEndedError, match=r"not answered for 2 s; .* tunnel"),
    ):
        joining.join(str(address), SECRET, timeout=2)


@pytest.mark.parametrize(
    ("secret", "said"), [(SECRET, "you got through"), (SECRET.upper(), "the secret is wrong")]
)
@pytest.mark.slow
def test_a_node_keeps_trying_until_the_tunnel_is_up(secret, said):
    def dismiss_callers():
        for route, _ in control.receive(0.05):
            control.send(route, messages.Dismiss(2, "you got through"))
        return guest.done()

    with ThreadPoolExecutor() as pool:
        with dead_end() as (address, calls):
            guest = pool.submit(joining.join, str(address), secret)
            eventually(lambda: len(calls) > 12 or guest.done())
            assert not guest.done()
        with open_control_socket(address, SECRET, 1) as control:
            eventually(dismiss_callers)
    with pytest.raises(JoinError, match=said):
        guest.result()


@pytest.mark.slow
def test_handshakes_that_run_out_of_time_are_no_wrong_secret(monkeypatch):
    """The kernel of a suspended orchestrator still accepts connections."""
    monkeypatch.setitem(sockets._OPTIONS, sockets.zmq.HANDSHAKE_IVL, 100)
    monkeypatch.setattr(joining, "_REFUSAL_SECONDS", 0.05)
    with (
        socket.create_server(("127.0.0.1", 0)) as suspended,
        pytest.raises(RunEndedError, match=r"has not answered for 2 s$"),
    ):
        joining.join(str(Address(*suspended.getsockname())), SECRET, timeout=2)


SUSPENDED = """
import os, signal
from tests.orchestrator.running.backends.rig import *
def react(run, event):
    if is_round(event, 0):
        print(flush=True)
        os.kill(os.getpid(), signal.SIGSTOP)
run = Run(ring_job(nodes=3, samples=4 * 32768, block=32768, link=PACED), react).on("process")
assert_same_result(run)
print(run.total("restarts"), run.total("resent_bytes"))
"""


@pytest.mark.slow
def test_a_suspended_orchestrator_costs_no_restart():
    """The blocks are long, so that the nodes' results fill the window of every connection."""
    with subprocess.Popen([sys.executable, "-c", SUSPENDED], stdout=subprocess.PIPE) as script:
        script.stdout.readline()
        time.sleep(20)
        script.send_signal(signal.SIGCONT)
        assert script.communicate(timeout=120)[0].split() == [b"0", b"0"]


def with_files(limit, *arguments):
    return ["sh", "-c", f'ulimit -n {limit}; exec "$@"', "sh", sys.executable, *arguments]


def test_an_orchestrator_short_of_descriptors_says_so():
    program = "from tests.orchestrator.running.backends.rig import *\n"
    program += "Run(ring_job(nodes=60)).on('process')"
    done = subprocess.run(with_files(64, "-c", program), capture_output=True, text=True)
    assert "InputError: 60 nodes cannot join with too few file descriptors" in done.stderr


def test_a_node_short_of_descriptors_says_so_and_so_does_the_run():
    guests = []

    def react(run, event):
        if event["event"] == "listening":
            command = with_files(32, "-m", "node", f"--join={run.address}", "--label=n1")
            guests.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))

    with pytest.raises(RunFailedError, match=r"node 'n1' .*too few file descriptors"):
        RemoteRun(ring_job(nodes=3, remote_nodes=1), [], react).go()
    assert guests[0].communicate(timeout=120)[1].startswith("error: too few file descriptors")


@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["node", "--join=127.0.0.1:1"], 130), (["node.transport.fork_server"], -signal.SIGINT)],
)
def test_ctrl_c_during_the_imports_prints_nothing(arguments, code, tmp_path):
    (tmp_path / "numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    program = (
        "import runpy, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (code, b"")
