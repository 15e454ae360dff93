"""The default against everything that it might have been."""

import contextlib
from itertools import islice

import numpy as np
import pytest

from planner import Source, UnreachableTargetError, as_network, plan
from planner.api import SCHEMES
from tests.planner.families.test_relay import GRAPHS, random_source

CHOICES = {
    "graph": [*GRAPHS, "ring:nodes=4", "small-world:nodes=16,seed=1"],
    "seed": range(1000),
    "source": ["paper", "independent", "random"],
    "kind": ["mse", "max_node_mse", "node_mse", "bits"],
    "level": [1e-1, 1e-2, 1e-3, 1e-5],
}


def problems():
    """Always the same. Hypothesis also draws the constants of whatever source is loaded."""
    random = np.random.default_rng(0)
    while True:
        yield {name: values[random.integers(len(values))] for name, values in CHOICES.items()}


def is_known_gap(graph, seed, source, kind, level):
    """A lopsided source whose mean alone meets the target. The expected failure below shows one."""
    if source != "random" or kind == "bits":
        return False
    return random_source(as_network(graph).size, seed).covariance.mean() <= level


@pytest.mark.xfail(strict=True, reason="a relay plan never guesses the source's mean")
def test_the_default_sends_nothing_where_the_mean_alone_meets_the_target():
    assert plan("ring:nodes=4", random_source(4, 200), max_node_mse=0.1).rate.sum() == 0


def assert_cheapest(schemes, graph, seed, source, kind, level):
    size = as_network(graph).size
    named = {"paper": None, "independent": Source.signal_plus_noise(size, 0, 1)}
    source = named.get(source, random_source(size, seed))
    limits = level * np.random.default_rng(seed).uniform(0.3, 1, size)
    target = {kind: {"node_mse": limits, "bits": -size * np.log2(level) / 2}.get(kind, level)}

    def cost(scheme):
        predicted = plan(graph, source, scheme=scheme, **target).predicted
        return predicted.mse if kind == "bits" else predicted.bits_per_sample

    ours = cost("meanwire")
    for scheme in schemes:
        with contextlib.suppress(UnreachableTargetError):
            assert ours <= cost(scheme) * (1 + 1e-9) + 1e-20, scheme


@pytest.mark.xfail(strict=True, reason="consensus is not tried where only its readout is quick")
def test_the_default_is_cheapest_where_each_nodes_neighbours_reveal_the_average():
    graph = "rgg:nodes=14,radius=0.3,seed=2"
    assert_cheapest(["consensus"], graph, seed=469, source="random", kind="mse", level=1e-3)


@pytest.mark.slow
def test_the_default_never_costs_more_than_a_tree():
    for problem in islice(problems(), 10):
        assert_cheapest(["tree", "float32"], **problem)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [name for name in SCHEMES[1:] if "ideal" not in name])
def test_the_default_never_costs_more_than_any_real_scheme(scheme):
    for problem in islice((one for one in problems() if not is_known_gap(**one)), 20):
        assert_cheapest([scheme], **problem)


def test_tuning_that_gains_nothing_does_not_displace_plain_consensus():
    assert_cheapest(["consensus"], "ring:nodes=4", seed=0, source="paper", kind="mse", level=0.1)


@pytest.mark.parametrize(
    ("options", "family"),
    [
        ({}, "relay"),
        ({"quantizer": "e8"}, "relay"),
        ({"scheme": "consensus"}, "consensus"),
        ({"scheme": "paper"}, "consensus"),
        ({"quantizer": "uniform"}, "consensus"),
        ({"tune": "auto"}, "tuned"),
        ({"weights": "metropolis"}, "tuned"),
        ({"coding": "predictive"}, "tuned"),
    ],
    ids=str,
)
def test_a_flag_of_consensus_selects_consensus(options, family):
    rounds = "auto" if options.get("scheme") == "paper" else 3
    schedule = plan("star:nodes=4", mse=1e-5, rounds=rounds, **options)
    assert schedule.scheme["family"] == family
