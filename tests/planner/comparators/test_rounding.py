"""The forecast for 32-bit floats, against real runs and against the closed form."""

import numpy as np
import pytest
from scipy.stats import norm

from orchestrator import run
from planner import Source, UnreachableTargetError, as_network, plan
from tests.planner.families.test_relay import random_source


def far_apart(size):
    """Means and variances of very different sizes, and a stuck sensor."""
    variances = np.geomspace(1e-2, 30, size)
    variances[1] = 0
    return Source(np.linspace(-5, 1e3, size), np.diag(variances))


def in_step(size):
    """Each node reads one signal or its double, so their rounding errors are alike too."""
    gains = 2.0 ** (np.arange(size) % 2)
    return Source(np.zeros(size), np.outer(gains, gains))


SOURCES = {
    "paper": Source.signal_plus_noise,
    "random": lambda size: random_source(size, seed=1),
    "far-apart": far_apart,
    "in-step": in_step,
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    ("scheme", "graph", "options"),
    [
        ("tree-float32", "star:nodes=9", {}),
        ("tree-float32", "path:nodes=8", {}),
        ("tree-float32", "grid:nodes=16", {}),
        ("float32", "complete:nodes=5", {}),  # exact after one round, but for the rounding
        ("float32", "ring:nodes=4", {"rounds": 25}),  # until the states stop moving
        ("float32", "ring:nodes=4", {"rounds": 25, "weights": "best-constant"}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_every_node_has_the_error_that_was_forecast(scheme, graph, options, source):
    size = as_network(graph).size
    schedule = plan(graph, SOURCES[source](size), scheme=scheme, mse=1e-4, **options)
    report = run(schedule, backend="inline", samples=100_000)
    assert report.audit.findings == []
    assert report.measured.node_mse == pytest.approx(schedule.predicted.node_mse, rel=0.04, abs=0)


def test_a_value_passed_down_a_tree_is_rounded_only_once():
    source = Source(np.zeros(7), np.diag([0, 0, 0, 49.0, 0, 0, 0]))  # the average has variance 1
    schedule = plan("path:nodes=7", source, scheme="tree-float32", mse=1e-4)
    powers = 2.0 ** np.arange(-30, 5)
    chances = 2 * (norm.sf(powers) - norm.sf(2 * powers))
    rounding = chances @ (powers * 2.0**-23) ** 2 / 12
    others = np.delete(schedule.predicted.node_mse, 3)
    assert others == pytest.approx(np.full(6, rounding), rel=0.03, abs=0)


def test_a_tree_takes_off_the_means_so_they_do_not_limit_its_target():
    source = Source(np.full(4, 1e4), np.eye(4))
    schedule = plan("path:nodes=4", source, scheme="tree-float32", mse=1e-12)
    assert run(schedule, backend="inline").measured.mse < 1e-12


def test_weights_that_pile_up_rounding_errors_are_refused():
    weights = [[0.005, 0.995], [0.995, 0.005]]  # each round all but swaps the two states
    with pytest.raises(UnreachableTargetError, match="rounding to 32-bit floats adds up"):
        plan("path:nodes=2", scheme="float32", weights=weights, mse=1.5e-14)


@pytest.mark.parametrize(
    "make",
    [np.sign, lambda normal: np.round(normal, 2), lambda normal: 1.001 * np.sign(normal)],
    ids=["exact", "two-decimals", "above-a-power-of-two"],
)
def test_readings_that_round_unlike_gaussian_ones_pass(make):
    readings = make(np.random.default_rng(0).standard_normal((5000, 4)))
    schedule = plan("star:nodes=4", Source.fit(readings), scheme="tree-float32", mse=1e-4)
    assert run(schedule, backend="inline", data=readings).audit.findings == []
