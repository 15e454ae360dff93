"""`--on-death replan`, with real processes."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from orchestrator import RunFailedError, audit, run
from planner import plan
from planner.replanning import replan
from tests.orchestrator.running.backends.rig import is_alive
from tests.orchestrator.running.sessions.hub import remote

LABELS = "abcdef"
RING = list(zip(LABELS, LABELS[1:] + LABELS[0], strict=True))
DATA = np.random.default_rng(0).normal(size=(2000, 6)) + 10 * np.arange(6)


class Killer:
    """`blows` maps an event's name to the victims of each of its occurrences."""

    def __init__(self, how=signal.SIGKILL, **blows):
        self.how, self.blows, self.pids, self.events = how, blows, {}, []

    def __call__(self, event):
        self.events.append(event)
        if event["event"] == "node_started":
            self.pids[event["node"]] = event["pid"]
        if self.blows.get(event["event"]):
            for label in self.blows[event["event"]].pop(0):
                os.kill(self.pids[label], self.how)


def survive(schedule, killer, out=None, **options):
    """With the latency, a blow on the first round's end lands before the last."""
    options = {"restarts": 0, "latency": 0.05, "on_death": "replan", "data": DATA, **options}
    report = run(schedule, out, on_event=killer, **options)
    assert not any(map(is_alive, killer.pids.values()))
    return report


def assert_survivors_average(report, survivors):
    columns = [LABELS.index(label) for label in survivors]
    assert (report.survivors, report.verdict) == (list(survivors), "pass")
    assert np.isnan(np.delete(report.estimates, columns, axis=1)).all()
    errors = report.estimates[:, columns] - DATA[:, columns].mean(axis=1, keepdims=True)
    assert (errors**2).mean() < 1.2e-4


@pytest.fixture(scope="module")
def ring():
    return plan(RING, mse=1e-4, robust=True, radio="cc2420", loss=0.2)


@pytest.mark.slow
def test_the_root_dies_and_the_folder_says_so(ring, tmp_path, meanwire):
    (root,) = set(LABELS) - {LABELS[i] for i in ring.coefficients.routes(ring.messages)[0][:, 0]}
    report = survive(ring, Killer(round_done=[[root]]), tmp_path / "run", capture=True)
    survivors = LABELS.replace(root, "")
    assert_survivors_average(report, survivors)
    assert_survivors_average(audit(tmp_path / "run"), survivors)
    twin = run(
        replan(ring, [LABELS.index(root)]),
        backend="inline",
        data=np.delete(DATA, LABELS.index(root), 1),
    )
    assert report.measured.sent_bytes == twin.measured.sent_bytes
    assert (
        sum(path.stat().st_size for path in (tmp_path / "run" / "capture").iterdir())
        == twin.measured.payload_bytes
    )
    stored = json.loads((tmp_path / "run" / "report.json").read_text())
    assert (stored["nodes"], stored["survivors"]) == (list(LABELS), list(survivors))
    (loss,) = stored["history"]["lost"]
    assert (loss["node"], "SIGKILL" in loss["reason"], loss["seconds"] > 0) == (root, True, True)
    whole = run(ring, backend="inline", data=DATA).measured
    assert (
        8 * ring.messages.by_round(whole.sent_bytes)[0]
        <= stored["history"]["wasted_bits"]
        < 8 * whole.payload_bytes
    )
    assert stored["history"]["wasted_joules"] > 0
    said = meanwire("audit", tmp_path / "run")
    assert said.out.endswith("audit: PASS (survivors only: 5 of 6 nodes)\n")
    assert "The average of 5 of the 6 nodes" in (tmp_path / "run" / "report.html").read_text()


def test_a_second_death_during_the_recovery_splits_the_ring(ring):
    report = survive(ring, Killer(round_done=[["a"]], node_dropped=[["c"]]))
    assert_survivors_average(report, "def")
    assert [(one.node, "cut off" in one.reason) for one in report.history.lost] == [
        ("a", False),
        ("c", False),
        ("b", True),
    ]


@pytest.mark.slow
def test_a_frozen_node_is_dropped_and_not_left_behind(ring):
    report = survive(ring, Killer(signal.SIGSTOP, round_done=[["e"]]), timeout=1.5, restarts=3)
    assert_survivors_average(report, "abcdf")


def test_a_node_that_can_be_brought_back_is_not_dropped(ring):
    report = survive(ring, Killer(round_done=[["b"]]), restarts=1)
    assert_survivors_average(report, LABELS)
    assert report.history is None


def test_with_nobody_left_the_run_fails(tmp_path):
    schedule = plan(RING[:1], mse=1e-4)
    with pytest.raises(RunFailedError, match="no node is left"):
        survive(
            schedule,
            Killer(round_done=[["a"]], node_dropped=[["b"]]),
            tmp_path,
            data=None,
            samples=10**6,
        )
    assert audit(tmp_path).verdict == "partial"


@pytest.mark.slow
def test_a_remote_node_that_never_comes_back(ring, tmp_path):
    killer, guests = Killer(round_done=[["d"]]), []

    def react(event):
        if event["event"] == "listening":
            command = [sys.executable, "-m", "node", "--join", event["address"], "--label", "d"]
            guests.append(subprocess.Popen([*command, "--secret-file", tmp_path / "secret"]))
        killer(event)

    options = remote(tmp_path, remote_nodes=1, latency=0.05, timeout=5)
    report = run(ring, backend="remote", data=DATA, on_death="replan", on_event=react, **options)
    assert_survivors_average(report, "abcef")
    assert guests[0].wait(60) == -signal.SIGKILL


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "paper", "emse_db": 1, "rounds": 5},
        {"scheme": "tree", "max_node_mse": 1e-3},
        {"scheme": "consensus", "weights": "max-degree", "mse": 1e-2},
        {"node_mse": [1e-2, 1e-3] * 3, "quantizer": "e8", "node_weights": [1, 2, 3, 4, 5, 6]},
        {"bits": 40},
    ],
    ids=lambda options: "-".join(options),
)
@pytest.mark.slow
def test_the_survivors_keep_the_scheme_and_the_target(options):
    before = plan(RING, **options)
    after = replan(before, [0])
    assert after.nodes == tuple("bcdef")
    for name in ("name", "quantizer", "weights"):
        assert after.scheme[name] == before.scheme[name]
    if "emse_db" in options:
        assert after.scheme["target_value"] == pytest.approx(before.predicted.mse, rel=1e-3)
    elif "node_mse" in options:
        assert (after.predicted.node_mse <= options["node_mse"][1:]).all()
        assert after.node_weights == pytest.approx(np.arange(2, 7) / 20)
    else:
        assert after.scheme["target_value"] == before.scheme["target_value"]
