"""A session writes only the programs that it runs, and checks each length against a period once."""

from unittest.mock import Mock

import numpy as np
import pytest

from orchestrator import connect, run
from orchestrator.jobs import assignments
from orchestrator.running import runs
from orchestrator.running.sessions import session
from planner import InputError, plan

READINGS = np.random.default_rng(0).normal(size=(50, 3))


def spy_on(monkeypatch, name, *modules):
    spy = Mock(wraps=getattr(modules[0], name))
    for module in modules:
        monkeypatch.setattr(module, name, spy)
    return spy


def test_only_the_programs_that_run_are_written(monkeypatch):
    written = spy_on(monkeypatch, "relay_programs", assignments)
    with connect(plan("path:nodes=3", mse=1e-3, robust=True), "inline") as network:
        for _ in range(2):
            network.average(READINGS, mse=1e-5)
    assert written.call_count == 1


def test_on_links_that_fail_they_are_written_for_the_pattern_alone(monkeypatch):
    schedule = plan("ring:nodes=3", scheme="paper", mse=0.05, link_failure=0.1)
    written = spy_on(monkeypatch, "table_programs", assignments)
    run(schedule, backend="inline", data=READINGS)
    assert written.call_count == 1


def test_a_longer_vector_is_checked_against_the_period_once(monkeypatch):
    schedule = plan("path:nodes=3", mse=1e-3, robust=True, radio="cc2420", samples=1, period=1)
    checked = spy_on(monkeypatch, "check_period", session, runs)
    run(schedule, backend="inline", data=READINGS)
    assert checked.call_count == 1
    with connect(schedule, "inline") as network, pytest.raises(InputError, match="--period 1s"):
        network.average(np.ones((100_000, 3)))
