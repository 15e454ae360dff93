"""The forecast against closed forms and Monte Carlo, and the plans against brute force."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from planner import Radio, Source, as_network, plan
from planner.schedules.mac.ideal import Airtime
from planner.schedules.messages import Ragged

BARE = Radio(2e-7, 2e-7, 0, 100, 250e3)


def lossy(graph, seed=0):
    network = as_network(graph)
    delivery = np.random.default_rng(seed).uniform(0.2, 1, (len(network.edges), 2))
    return replace(network, delivery=delivery)


def joules(schedule):
    return schedule.predicted.node_joules_per_sample


def test_tries_until_all_have_a_packet_match_monte_carlo():
    network = lossy("star:nodes=5")
    airtime = Airtime(network, BARE, np.array([0, 3, 1]), Ragged.of([[1, 2, 3, 4], [0], []]))
    draws = np.random.default_rng(1).geometric(network.delivery[:, 0], (400_000, 4)).max(axis=1)
    back = network.delivery[2, 1]
    assert airtime.tries == pytest.approx([draws.mean(), 1 / back, 1], rel=3e-3)
    assert airtime.tries_variance == pytest.approx([draws.var(), (1 - back) / back**2, 0], rel=2e-2)


def test_two_nodes_by_hand():
    radio = Radio(3e-7, 1e-7, 10, 40, 1e3)
    schedule = plan(
        "path:nodes=2", mse=1e-4, radio=radio, loss="20%", samples=30_000, battery=9, robust=True
    )
    on_air = schedule.messages.by_node(schedule.message_rate) * (1 + 10 / 40) / 0.8
    expected = 3e-7 * on_air + 1e-7 * on_air[::-1]
    assert joules(schedule) == pytest.approx(expected, rel=1e-3)
    assert schedule.predicted.airtime_seconds_per_sample == pytest.approx(
        on_air.sum() / 1e3, rel=1e-3
    )
    assert schedule.predicted.averages_per_battery == pytest.approx(
        9 / expected.max() / 30_000, rel=1e-3
    )


def test_a_radio_alone_changes_no_message():
    plain, counted = (plan("ring:nodes=6", mse=1e-3, radio=one) for one in (None, "cc2420"))
    assert counted.distortion.tolist() == plain.distortion.tolist()
    assert plain.predicted.joules_per_sample is None


@pytest.mark.slow
def test_the_energy_plan_is_as_good_as_the_best_of_all_spanning_trees():
    network = lossy(nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)]), seed=3)
    options = {"mse": 1e-4, "radio": BARE, "minimise": "energy", "robust": True}
    trees = [
        replace(
            network,
            edges=tuple(network.edges[k] for k in kept),
            delivery=network.delivery[list(kept)],
        )
        for kept in itertools.combinations(range(6), 4)
        if nx.is_tree(graph := nx.Graph([network.edges[k] for k in kept])) and len(graph) == 5
    ]
    assert len(trees) == 11
    least = min(joules(plan(tree, **options)).sum() for tree in trees)
    assert joules(plan(network, **options)).sum() <= 1.002 * least


@pytest.mark.parametrize("samples", [1, 10, 100, 10_000])
@pytest.mark.slow
def test_each_objective_wins_on_its_own_measure(samples):
    bits, energy, lifetime = (
        plan(lossy("grid:nodes=6"), mse=1e-4, radio="cc2420", samples=samples, minimise=one)
        for one in ("bits", "energy", "lifetime")
    )
    assert joules(energy).sum() < joules(bits).sum()
    assert joules(lifetime).max() <= joules(energy).max() * (1 + 1e-9)
    assert max(energy.predicted.mse, lifetime.predicted.mse) <= 1e-4
    assert samples > 10 or lifetime.turns == 1  # each turn would add its headers


def test_turns_spread_a_rings_work_evenly():
    energy, lifetime = (
        plan("ring:nodes=6", mse=1e-4, radio=BARE, minimise=one, robust=True)
        for one in ("energy", "lifetime")
    )
    assert lifetime.turns > 1
    assert lifetime.robust
    # No plan's hardest-worked node can spend less than the least mean.
    assert joules(lifetime).max() < 1.06 * joules(energy).mean() < 0.9 * joules(energy).max()


@pytest.mark.slow
def test_a_message_is_overheard_only_where_hearing_is_cheap():
    source = Source.signal_plus_noise(6, 1.0, 0.01)

    def overhearers(receive):
        radio = replace(BARE, receive_joules_per_bit=receive)
        schedule = plan("complete:nodes=6", source, mse=1e-6, radio=radio, minimise="energy")
        return len(schedule.coefficients.routes(schedule.messages)[2])

    assert overhearers(0.0) > 0 == overhearers(1e-5)


@pytest.mark.slow
def test_nodes_stay_silent_at_a_loose_target():
    schedule = plan(lossy("complete:nodes=12"), mse=0.1, radio="cc2420", minimise="energy")
    assert np.count_nonzero(schedule.rate.sum(axis=0)) < 9
    assert schedule.predicted.mse <= 0.1
