import asyncio
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from node.codec.base import Coding
from node.program import ESTIMATE, STATE, Program, Round, Send, Sum
from orchestrator.errors import RunFailedError
from tests.orchestrator.running.backends.rig import (
    Run,
    assert_same_result,
    eventually,
    inline_twin,
    is_alive,
    ring_job,
)
from tests.paths import ROOT


@pytest.mark.parametrize(
    "shape",
    [
        pytest.param(
            {"nodes": 12, "rounds": 6, "samples": 3001, "block": 300}, marks=pytest.mark.slow
        ),
        {"nodes": 1},
        {"nodes": 2, "samples": 1},
        {"rounds": 1, "silent": [(node, 0) for node in range(5)]},
        {"rounds": 20, "silent": [(0, n) for n in range(20)] + [(1, 0), (1, 19), (2, 7)]},
    ],
    ids=["blocks", "one node", "one sample", "no messages", "silences"],
)
def test_a_clean_run_equals_the_inline_one_and_resends_nothing(shape):
    run = Run(ring_job(**shape)).on("process")
    assert run.total("link_bytes") == assert_same_result(run)
    assert run.total("resent_frames") == run.total("rejected_frames") == run.total("restarts") == 0
    pids = {event["pid"] for event in run.named("node_started")}
    assert len(pids - {os.getpid()}) == len(run.job.site.labels)
    assert not any(map(is_alive, pids))


def test_it_captures_the_same_payloads_and_announces_each_round_once(tmp_path):
    (tmp_path / "process").mkdir()
    (tmp_path / "inline").mkdir()
    run = Run(ring_job(), capture=tmp_path / "process").on("process")
    inline_twin(run.job, capture=tmp_path / "inline")
    process, inline = (
        {file.name: file.read_bytes() for file in (tmp_path / name).iterdir()}
        for name in ("process", "inline")
    )
    assert len(process) == 5 * 4 * 4
    assert process == inline
    assert [(event["block"], event["round"]) for event in run.named("round_done")] == [
        (block, number) for block in range(4) for number in range(4)
    ]
    assert run.observations.startup_seconds > 0
    assert all(traffic.control_bytes > 0 for traffic in run.observations.traffic)


def test_two_runs_share_the_machine_from_threads_beside_an_event_loop():
    async def both():
        with ThreadPoolExecutor() as pool:
            other = pool.submit(Run(ring_job(nodes=4)).on, "process")
            return Run(ring_job()).on("process"), other.result()

    for run in asyncio.run(both()):
        assert run.total("link_bytes") == assert_same_result(run)


def test_an_assignment_that_a_node_cannot_run_fails_the_run_with_its_reason():
    job = ring_job(nodes=1, rounds=1)
    leech = Send(2, STATE, Coding("leech"), ())
    job = replace(
        job,
        assignments=(
            replace(
                job.assignments[0], program=Program([Round(0, (leech, Sum(ESTIMATE, 0.0, ())))])
            ),
        ),
    )
    with pytest.raises(RunFailedError, match=r"node 'n0' cannot run .*leech"):
        Run(job).on("process")


UNGUARDED_SCRIPT = """
import json, signal
from orchestrator.jobs.links import Link
from tests.orchestrator.running.backends.rig import Run, ring_job
signal.signal(signal.SIGINT, signal.default_int_handler)
job = ring_job(rounds=100, link=Link(latency=0.3))
Run(job, lambda run, event: print(json.dumps(event), flush=True)).on("process")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("blow", ["ctrl-c", "kill", "kill the fork server too"])
@pytest.mark.slow
def test_no_process_outlives_the_orchestrator(tmp_path, blow):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as script:
        pids = []
        while (event := json.loads(script.stdout.readline()))["event"] != "round_done":
            pids.append(event["pid"])
        server = int(Path(f"/proc/{pids[0]}/stat").read_text().rpartition(")")[2].split()[1])
        os.kill(pids[0], signal.SIGSTOP)  # one that cannot notice anything by itself
        if blow == "ctrl-c":
            os.killpg(script.pid, signal.SIGINT)
        else:
            if blow != "kill":
                os.kill(server, signal.SIGSTOP)
            script.kill()
            if blow != "kill":
                os.kill(server, signal.SIGKILL)
        assert script.wait(120) != 0
    assert len(pids) == 5
    assert eventually(lambda: not any(map(is_alive, [server, *pids])))
