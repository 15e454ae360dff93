"""A program that forks, as data loaders do, beside a live network or a peer."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, sys, warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
import node, orchestrator, planner

warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads
schedule = planner.plan("path:nodes=3", mse=1e-6, robust=True)
events = []
options = dict(listen="127.0.0.1:0", secret_file="secret", remote_nodes=1, timeout=30)
pool = ThreadPoolExecutor()


def average():
    answer = pool.submit(peer.average, 6.0)
    estimates = network.average([[1.0, 2.0, 0.0]])
    print(estimates.round(1).tolist(), answer.result().round(1), flush=True)


def be_child(act):
    for call in {
        "call": [lambda: network.average([[1.0] * 3]), network.report, lambda: peer.average(1)],
        "close": [network.close, peer.close],
        "exit": [],
    }[act]:
        try:
            call()
        except (orchestrator.RunFailedError, node.RunEndedError) as error:
            print(str(error).rpartition(", ")[2], flush=True)
    sys.exit(0)


with ExitStack() as stack:
    network = orchestrator.connect(schedule, "remote", on_event=events.append, **options)
    peer = node.join(network.address, secret_file="secret", label=2)
    if sys.argv[1] == "with":
        stack.enter_context(network)
        stack.enter_context(peer)
    average()
    for act in ("exit", "close", "call"):
        if (child := os.fork()) == 0:
            be_child(act)
        assert os.waitpid(child, 0)[1] == 0
        average()
    print(network.report().verdict, sum(one["event"] == "node_started" for one in events))
"""


@pytest.mark.parametrize("style", ["with", "open"])
@pytest.mark.slow
def test_a_child_can_neither_use_nor_end_its_parents_nodes(style, tmp_path):
    command = [sys.executable, "-c", PROGRAM, style]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    average = "[[3.0, 3.0, 3.0]] 3.0"
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [
        *[average] * 3,
        *["not to a fork of it"] * 3,
        average,
        "pass 3",
    ]
