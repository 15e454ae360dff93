"""For every check, a fault in a live run that makes it fail."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import pytest

from node import codec, rounds
from node.frames import Frame
from node.transport import driver
from node.transport.joining import join
from node.transport.outlet import Outlet
from orchestrator import run
from planner import plan
from tests.orchestrator.running.backends.guests import SECRET


@cache
def schedule():
    return plan(
        "ring:nodes=4", mse=1e-3, scheme="consensus", radio="cc2420", loss=0.1, samples=4000
    )


def inline(**options):
    return run(schedule(), backend="inline", **options)


def a_miscalibrated_sensor(monkeypatch):
    return inline(data=schedule().source.draw(4000, 0) * [1, 1, 1.3, 1] + [0, 0.5, 0, 0])


def a_wasteful_coder(monkeypatch):
    encode = codec.encode

    def padded(*given):
        encoded = encode(*given)
        return encoded._replace(payload=encoded.payload + bytes(2000))

    monkeypatch.setattr(codec, "encode", padded)
    return inline()


def a_node_with_another_dither(monkeypatch):
    start = rounds.Node.__init__

    def reseeded(self, assignment, *rest):
        start(self, replace(assignment, seed=assignment.seed + (assignment.index == 1)), *rest)

    monkeypatch.setattr(rounds.Node, "__init__", reseeded)
    return inline()


def nodes_that_round_their_sums(monkeypatch):
    add_up = rounds._add_up
    monkeypatch.setattr(rounds, "_add_up", lambda *given: add_up(*given).round(1))
    return inline()


def a_link_worse_than_planned(monkeypatch):
    return inline(loss=0.5)


def a_node_that_sends_more_than_it_counts(monkeypatch):
    class Padding(Outlet):
        def publish(self, data):
            frame = Frame.unpack(data)
            super().publish(frame._replace(payload=frame.payload + bytes(3)).pack())

    monkeypatch.setattr(driver, "Outlet", Padding)
    monkeypatch.setenv("MEANWIRE_SECRET", SECRET)
    with ThreadPoolExecutor() as pool:

        def invite(event):
            if event["event"] == "listening":
                pool.submit(join, event["address"], SECRET)

        return run(
            schedule(), backend="remote", listen="127.0.0.1:0", remote_nodes=1, on_event=invite
        )


FAULTS = {
    a_miscalibrated_sensor: {"readings' mean", "readings' variance", "residual power"},
    a_wasteful_coder: {"bits per sample", "rate", "joules per sample", "node joules"},
    a_node_with_another_dither: {"MSE", "node MSE", "drift of the average"},
    nodes_that_round_their_sums: {"disagreement"},
    a_link_worse_than_planned: {"packet tries", "latency"},
    a_node_that_sends_more_than_it_counts: {
        "messages counted differently",
        "link bytes",
        "payload bytes",
    },
}


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_a_fault_fails_its_checks(fault, monkeypatch):
    assert {one.name for one in fault(monkeypatch).audit.checks if not one.passed} >= FAULTS[fault]


def test_the_faults_cover_every_check_and_a_sound_run_passes_all():
    report = inline()
    assert report.passed
    assert {one.name for one in report.audit.checks} == set().union(*FAULTS.values())
