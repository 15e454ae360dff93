import pytest

import orchestrator
from orchestrator.errors import RunFailedError
from orchestrator.jobs.links import Link
from planner import plan
from planner.errors import InputError
from tests.orchestrator.running.backends.rig import Run, assert_same_result, ring_job


@pytest.mark.slow
def test_lost_and_corrupt_frames_are_resent_alike_in_every_run():
    job = ring_job(link=Link(jitter=0.002, loss=0.2, corruption=0.2))
    first, second = Run(job).on("process"), Run(job).on("process")
    assert first.total("link_bytes") > assert_same_result(first)
    for field in ("link_bytes", "resent_frames", "rejected_frames"):
        assert first.total(field) == second.total(field)
    # 160 frames, each copy passing with probability 0.64: 90 resends, give or take 12.
    assert 50 < first.total("resent_frames") < 130
    assert 0 < first.total("rejected_frames") < first.total("resent_frames")


def test_one_link_can_differ():
    run = Run(ring_job(links={(1, 2): Link(loss=0.5)})).on("process")
    assert_same_result(run)
    resent = [traffic.resent_frames > 0 for traffic in run.observations.traffic]
    assert resent == [False, True, True, False, False]


@pytest.mark.slow
def test_a_frame_slower_than_the_timeout_is_progress_and_shows_in_the_round_time():
    link = Link(latency=2.5, bandwidth=4000)
    run = Run(ring_job(nodes=2, rounds=1, samples=1000, block=1000, link=link, timeout=3))
    run.on("process")
    assert run.total("link_bytes") == assert_same_result(run)
    on_air = 8 * run.observations.ledgers[0].frame_bytes[0] / link.bandwidth
    assert run.observations.round_seconds[0] >= link.latency + on_air > run.job.site.timeout


@pytest.mark.slow
def test_a_link_that_passes_nothing_is_named():
    job = ring_job(links={(2, 3): Link(loss=1.0)}, timeout=3)
    with pytest.raises(
        RunFailedError, match=r"round 0 .*'n[23]' reaches node 'n[23]'; the link passes"
    ):
        Run(job).on("process")


def test_the_inline_backend_refuses_to_emulate():
    with pytest.raises(InputError, match="no links to emulate"):
        orchestrator.run(plan("path:nodes=2", mse=0.1), backend="inline", links={(0, 1): Link(0.1)})
