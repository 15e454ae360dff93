import os
import signal
import threading

import numpy as np
import pytest

from orchestrator.errors import RunFailedError
from tests.orchestrator.running.backends.rig import (
    PACED,
    Run,
    assert_same_result,
    is_alive,
    is_round,
    ring_job,
)


def strike(run, label, how=signal.SIGKILL):
    os.kill(run.latest(label)["pid"], how)


@pytest.mark.parametrize(
    "blows",
    [
        {(0, 1): ["n2"]},
        pytest.param({(0, 2): ["n1", "n2"]}, marks=pytest.mark.slow),
        pytest.param(
            {(0, 0): ["n0"], (1, 3): ["n0", "n1", "n2", "n3", "n4"]}, marks=pytest.mark.slow
        ),
    ],
    ids=["one", "two neighbours", "one and later all"],
)
def test_killed_nodes_replay_to_the_same_bits(blows):
    def react(run, event):
        if event["event"] == "round_done":
            for label in blows.get((event["block"], event["round"]), ()):
                strike(run, label)

    run = Run(ring_job(samples=1500, link=PACED), react).on("process")
    assert run.total("link_bytes") > assert_same_result(run)
    victims = sorted(label for labels in blows.values() for label in labels)
    assert sorted(event["node"] for event in run.named("node_restarted")) == victims
    assert {event["reason"] for event in run.named("node_died")} == {"was killed by SIGKILL"}
    assert run.total("restarts") == len(victims)
    assert len(run.named("round_done")) == 6 * 4


def test_a_node_killed_as_it_starts_is_started_again():
    def react(run, event):
        if (
            event["event"] == "node_started"
            and event["node"] == "n3"
            and not run.named("node_died")
        ):
            strike(run, "n3")

    run = Run(ring_job(link=PACED), react).on("process")
    assert_same_result(run)
    assert run.observations.traffic[3].restarts >= 1


def test_a_node_that_keeps_dying_ends_the_run():
    def react(run, event):
        again = event["event"] == "node_started" and run.total("restarts")
        if again or is_round(event, 1):
            strike(run, "n2")

    run = Run(ring_job(link=PACED, restarts=2), react)
    with pytest.raises(RunFailedError, match=r"^node 'n2' was killed by SIGKILL in round \d.*of 2"):
        run.on("process")
    assert len(run.named("node_died")) == 3


@pytest.mark.slow
def test_a_frozen_node_is_blamed_and_what_was_measured_is_kept():
    def react(run, event):
        if is_round(event, 1):
            strike(run, "n3", signal.SIGSTOP)

    run = Run(ring_job(nodes=7, link=PACED, timeout=3), react)
    with pytest.raises(RunFailedError, match=r"^node 'n3' stopped answering in round") as failure:
        run.on("process")
    # Its neighbours got exactly as far as the first frame that it did not send.
    block, number = divmod(min(run.observations.steps_done[peer] for peer in (2, 4)), 4)
    assert f"in round {number} of block {block}:" in str(failure.value)
    assert all(all(ledger.payload_bytes[:2]) for ledger in run.observations.ledgers)
    assert all(traffic.link_bytes for traffic in run.observations.traffic)
    assert np.isnan(run.observations.estimates[-1]).all()
    assert not any(is_alive(event["pid"]) for event in run.named("node_started"))


@pytest.mark.slow
def test_a_node_frozen_as_it_starts_is_blamed():
    def react(run, event):
        if event["event"] == "node_started" and event["node"] == "n4":
            strike(run, "n4", signal.SIGSTOP)

    with pytest.raises(RunFailedError, match=r"^node 'n4' .*round 0"):
        Run(ring_job(link=PACED, timeout=3), react).on("process")


@pytest.mark.slow
def test_a_node_that_thaws_in_time_costs_no_resend():
    def react(run, event):
        if is_round(event, 0):
            strike(run, "n1", signal.SIGSTOP)
            thaw = threading.Timer(1.5, strike, (run, "n1", signal.SIGCONT))
            thaw.start()

    run = Run(ring_job(link=PACED), react).on("process")
    assert run.total("link_bytes") == assert_same_result(run)
