"""Fixtures that tests of more than one package use."""

import functools
import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

import planner
from tests.paths import DATA

# Shrinking would run whole plans thousands of times, and the examples are small already.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[*HealthCheck],
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="only slow and container tests; no skips")


def pytest_collection_modifyitems(config, items):
    slow = [item for item in items if any(map(item.get_closest_marker, ("slow", "containers")))]
    if config.getoption("--slow"):
        items[:] = slow
        return
    for item in slow:
        item.add_marker(pytest.mark.skip(reason="slow, or needs containers: run make test-slow"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--slow"):
        report.outcome = "failed"
        report.longrepr = f"may not be skipped, or expected to fail: {report.longrepr}"
        vars(report).pop("wasxfail", None)  # with this, pytest would not count the failure
    return report


@pytest.fixture(scope="session")
def reference_graph():
    """A network of tests/data/graphs, by name."""

    @functools.cache
    def load(name):
        pairs = np.loadtxt(DATA / "graphs" / f"{Path(name).stem}.edges", dtype=int)
        return planner.as_network([tuple(pair) for pair in pairs.tolist()])

    return load


@pytest.fixture(scope="session")
def uneven():
    """A source for lollipop8 with unequal means and variances."""
    return planner.Source(**json.loads((DATA / "cases.json").read_text())["sources"]["uneven"])


@pytest.fixture
def meanwire(monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    from orchestrator import cli

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)

    def call(*arguments):
        words = [
            word for one in arguments for word in (one.split() if isinstance(one, str) else [one])
        ]
        monkeypatch.setattr(sys, "argv", ["meanwire", *map(str, words)])
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
            cli.main()
        return SimpleNamespace(code=stop.value.code, out=out.getvalue(), err=err.getvalue())

    return call
