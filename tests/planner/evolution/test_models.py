"""The three ways of evolving second moments, against each other and against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from planner.evolution.covariance import CovarianceModel
from planner.evolution.error import affine_error, error_moments
from planner.evolution.forward import moments, simulate
from planner.evolution.means import centred
from planner.evolution.square_root import SquareRootModel
from planner.evolution.tunable import TunedRun
from planner.graphs import as_network
from planner.graphs.weights import mixing_matrix
from planner.problem.consensus import Consensus
from planner.schedules.table import Table
from planner.source import Source

RANDOM = np.random.default_rng(0)
DISTORTION = np.exp(RANDOM.uniform(-7, -2, (5, 8)))
STRENGTH = RANDOM.uniform(0.3, 3, (5, 8)) * (RANDOM.random((5, 8)) < 0.7)
LINK_WEIGHTS = RANDOM.uniform(-0.2, 0.6, (5, 10))


@pytest.fixture
def consensus(reference_graph, uneven):
    network = reference_graph("lollipop8")
    return Consensus(network, mixing_matrix(network), uneven)


def written_out(consensus, distortion):
    """Every state and broadcast as coefficients of independent unit variables."""
    rounds, size = distortion.shape
    states = [np.pad(consensus.source.factor, ((0, 0), (0, rounds * size)))]
    heard = []
    for t, noise in enumerate(distortion):
        heard.append(
            states[t] + np.sqrt(noise)[:, None] * np.eye(size, size * (rounds + 1), size * (t + 1))
        )
        states.append(states[t] + (consensus.weights - np.eye(size)) @ heard[t])
    return np.array(states), np.array(heard)


def models(consensus, order):
    exact = [SquareRootModel(consensus, order > 0)] if order in (0, 4) else []
    return [CovarianceModel(consensus, order, 5), *exact]


@pytest.mark.parametrize("order", [0, 1, 2, 4])
def test_residuals_are_least_squares_and_adjoint_is_their_gradient(consensus, order):
    states, heard = written_out(consensus, DISTORTION)
    weights, nudge = np.random.default_rng(1).random((2, 5, 8))
    for model in models(consensus, order):
        found = model.residuals(DISTORTION)
        for t, node in np.ndindex(5, 8):
            past = heard[:t][::-1][:order, node]
            taps = np.linalg.lstsq(past.T, states[t, node])[0]
            assert found.predictor[t, node, : len(taps)] == pytest.approx(taps, abs=1e-8)
            assert found.variance[t, node] == pytest.approx(
                ((states[t, node] - taps @ past) ** 2).sum()
            )
        up, down = (model.residuals(DISTORTION * (1 + s * nudge)).variance for s in (1e-5, -1e-5))
        slope = (found.gradient(weights) * DISTORTION * nudge).sum()
        assert slope == pytest.approx((weights * (up - down)).sum() / 2e-5, rel=1e-5)


@pytest.mark.parametrize("window", [1, 3, 5])
def test_readouts_are_the_best_that_follow_an_offset(consensus, window):
    states, heard = written_out(consensus, DISTORTION)
    slots = consensus.slots
    least = []
    for node, peers in enumerate(slots.peers):
        seen = heard[-window:, peers].reshape(window * len(peers), -1) - states[-1, node]
        wanted = states[0].mean(0) - states[-1, node]
        least.append(((wanted - np.linalg.lstsq(seen.T, wanted)[0] @ seen) ** 2).sum())
    exact = [SquareRootModel(consensus, True)] if window == 5 else []
    for model in [CovarianceModel(consensus, 0, window), *exact]:
        readout = model.readout(DISTORTION)
        table = replace(
            Table.plain(slots, consensus.weights, 5),
            readout=readout.heard,
            final_weight=readout.final_weight,
        )
        error = affine_error(table, slots, consensus.source, by_node=True, unbiased=True)
        assert error(DISTORTION) == pytest.approx(least, rel=1e-7)
        assert np.bincount(
            slots.hearer, readout.heard.sum(0)
        ) + readout.final_weight == pytest.approx(1)


def test_the_sparse_path_agrees_with_brute_force():
    network = as_network("ring:nodes=120")
    consensus = Consensus(network, mixing_matrix(network), Source.signal_plus_noise(120))
    assert not isinstance(consensus.mixing.mixer(0), np.ndarray)
    distortion = np.random.default_rng(2).uniform(0.01, 0.1, (3, 120))
    states, _ = written_out(consensus, distortion)
    assert CovarianceModel(consensus, 0, 0).residuals(distortion).variance == pytest.approx(
        (states[:3] ** 2).sum(2)
    )
    errors = ((states - states[0].mean(0)) ** 2).sum(2)
    assert consensus.mse_by_round(distortion) == pytest.approx(errors.mean(1))
    table = Table.plain(consensus.slots, consensus.weights, 3)
    exact = moments(replace(table, distortion=distortion), consensus.slots, consensus.source)
    assert exact.mse_by_round == pytest.approx(errors.mean(1))
    assert affine_error(table, consensus.slots, consensus.source, by_node=True)(
        distortion
    ) == pytest.approx(errors[3])


def test_least_rounds_by_stepping(consensus):
    errors = []
    rows = consensus.source.disagreement
    for _ in range(200):
        rows = consensus.weights @ rows
        errors.append((rows**2).sum(1))
    for limit in (0.3, 1e-2, 1e-6):
        assert consensus.least_rounds(np.array([limit])) == 1 + np.argmax(
            np.mean(errors, 1) < limit
        )
        assert consensus.least_rounds(np.full(8, limit)) == 1 + np.argmax(np.max(errors, 1) < limit)


def test_the_tuned_gradient_matches_finite_differences(consensus):
    random = np.random.default_rng(3)
    emphasis = random.random(8)
    along = random.random((5, 8)) * (STRENGTH > 0)
    across = random.random((5, 10))
    on_strength, on_links = TunedRun(consensus, STRENGTH, LINK_WEIGHTS).gradient(emphasis)
    for first, second in ((along, 0 * across), (0 * along, across)):
        up, down = (
            emphasis @ TunedRun(consensus, STRENGTH + s * first, LINK_WEIGHTS + s * second).node_mse
            for s in (1e-6, -1e-6)
        )
        slope = (on_strength * first).sum() + (on_links * second).sum()
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5)


def test_a_tuned_table_does_in_monte_carlo_what_was_promised(consensus):
    run = TunedRun(consensus, STRENGTH, LINK_WEIGHTS)
    slots = consensus.slots
    source = consensus.source
    table = centred(run.table(), slots, source.mean, unbiased=True)
    random = np.random.default_rng(4)
    bias, covariance = error_moments(table, slots, source)
    assert bias == pytest.approx(0, abs=1e-12)
    assert covariance.diagonal() == pytest.approx(run.node_mse)

    def add_noise(t, residual):
        return residual + np.sqrt(table.distortion[t])[:, None] * random.normal(
            size=residual.shape
        ), 0

    exact = moments(table, slots, source)
    assert (exact.errors**2).sum(1) == pytest.approx(run.node_mse)
    assert exact.variance == pytest.approx(run.variance)
    readings = source.draw(100_000, seed=5)
    found = simulate(table, slots, readings, add_noise)
    assert (found.errors**2).mean(1) == pytest.approx(run.node_mse, rel=0.02)
    assert found.variance == pytest.approx(run.variance, rel=0.02)
    shifted = simulate(table, slots, readings + 1000, add_noise)
    assert (shifted.errors**2).mean(1) == pytest.approx(run.node_mse, rel=0.02)
