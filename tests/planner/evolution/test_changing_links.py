"""The recursion on cycles and under failures, against every pattern written out one by one."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from planner import Source, as_network
from planner.evolution.covariance import CovarianceModel
from planner.evolution.error import affine_error, error_moments
from planner.evolution.means import centred
from planner.evolution.square_root import SquareRootModel
from planner.problem.consensus import Consensus
from tests.changing_links import random_cycle

RANDOM = np.random.default_rng(0)


def uneven(size):
    factor = RANDOM.normal(size=(size, size))
    return Source(RANDOM.normal(size=size), factor @ factor.T)


def written_out(consensus, distortion, ups):
    """The states [T + 1, m, columns], and what each node takes from each [T, m, m, columns].

    The columns are the constant 1 and then independent unit variables. `ups` is [T, m, m].
    """
    rounds, size = distortion.shape
    source = consensus.source
    states = [np.column_stack([source.mean, source.factor, np.zeros((size, rounds * size))])]
    taken = []
    for t, up in enumerate(ups):
        noise = np.eye(size, states[0].shape[1], 1 + size * (t + 1))
        sent = states[t] + np.sqrt(distortion[t])[:, None] * noise
        taken.append(np.where(up[:, :, None], sent[None], sent[:, None]))
        weights = consensus.cycle[t % len(consensus.cycle)]
        states.append(states[t] + np.einsum("ij,ijc->ic", weights, taken[t]) - sent)
    return np.array(states), np.array(taken)


def over_all_patterns(consensus, distortion):
    """The same, with each pattern's columns side by side, scaled by the root of its chance.

    A dot product is then a mean over the failures. With those comes the row of the constant 1.
    """
    rounds, size = distortion.shape
    first, second = np.array(consensus.network.edges).T
    failure = consensus.link_failure
    parts = []
    for pattern in product([True, False], repeat=rounds * len(first)):
        ups = np.ones((rounds, size, size), dtype=bool)
        ups[:, first, second] = np.reshape(pattern, (rounds, -1))
        ups[:, second, first] = ups[:, first, second]
        root = np.sqrt(np.prod(np.where(pattern, 1 - failure, failure)))
        states, taken = written_out(consensus, distortion, ups)
        parts.append((root * states, root * taken, root * np.eye(states.shape[2])[0]))
    return [np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)]


def centred_on(values, one):
    return values - (values @ one)[..., None] * one


def least_error(state, seen, average):
    """Of an estimate from the `state` and the rows `seen`, whose weights sum to one."""
    wanted = average - state
    apart = seen - state
    return ((wanted - np.linalg.lstsq(apart.T, wanted)[0] @ apart) ** 2).sum()


def check_gradient(model, distortion):
    weights, nudge = np.random.default_rng(1).random((2, *distortion.shape))
    up, down = (model.residuals(distortion * (1 + s * nudge)).variance for s in (1e-5, -1e-5))
    slope = (model.residuals(distortion).gradient(weights) * distortion * nudge).sum()
    assert slope == pytest.approx((weights * (up - down)).sum() / 2e-5, rel=1e-5)


def read_out(consensus, model, distortion):
    readout = model.readout(distortion)
    table = replace(
        consensus.plain_table(len(distortion)),
        distortion=distortion,
        readout=readout.heard,
        final_weight=readout.final_weight,
    )
    return centred(table, consensus.slots, consensus.source.mean, unbiased=True)


FAILING = {
    "one matrix": Consensus(as_network("complete:nodes=3"), "best-constant", uneven(3), 0.3),
    "a path": Consensus(as_network("path:nodes=4"), "metropolis", uneven(4), 0.6),
    "a cycle": Consensus(
        as_network("complete:nodes=3"), random_cycle(1, 3, 2, symmetric=True), uneven(3), 0.2
    ),
}


@pytest.fixture(scope="module", params=FAILING)
def failing(request):
    consensus = FAILING[request.param]
    distortion = np.exp(np.random.default_rng(2).uniform(-4, -1, (3, consensus.size)))
    return consensus, distortion, *over_all_patterns(consensus, distortion)


def test_states_under_failures_have_the_moments_of_all_patterns(failing):
    consensus, distortion, states, _, one = failing
    model = CovarianceModel(consensus, 0, 0)
    variance = (centred_on(states[:-1], one) ** 2).sum(axis=2)
    assert model.residuals(distortion).variance == pytest.approx(variance)
    check_gradient(model, distortion)

    errors = ((states - states[0].mean(axis=0)) ** 2).sum(axis=2)
    assert consensus.mse_by_round(distortion) == pytest.approx(errors.mean(axis=1))
    for by_node, expected in ((True, errors[-1]), (False, [errors[-1].mean()])):
        table = consensus.plain_table(3)
        error = affine_error(table, consensus.slots, consensus.source, by_node=by_node)
        assert error(distortion) == pytest.approx(expected)
    assert consensus.lossless_mse(3) == pytest.approx(error.floor[0])


@pytest.mark.parametrize("window", [1, 2, 3])
def test_a_readout_under_failures_is_the_best_in_the_mean(failing, window):
    consensus, distortion, states, taken, one = failing
    states = centred_on(states, one)
    taken = centred_on(taken, one)
    slots = consensus.slots
    is_heard = consensus.mixing.heard(3)[-window:]
    least = []
    for node, peers in enumerate(slots.peers):
        seen = taken[-window:, node, peers][is_heard[:, slots.of(node)]]
        least.append(least_error(states[-1, node], seen, states[0].mean(axis=0)))

    table = read_out(consensus, CovarianceModel(consensus, 0, window), distortion)
    error = affine_error(table, slots, consensus.source, by_node=True, unbiased=True)
    assert error(distortion) == pytest.approx(least, rel=1e-7)
    bias, covariance = error_moments(table, slots, consensus.source)
    assert covariance.diagonal() == pytest.approx(least, rel=1e-7)
    assert bias == pytest.approx(0, abs=1e-12)


@pytest.fixture(params=range(4))
def cycling(request):
    """A cycle with some listeners that come and go, some that stay, and idle nodes."""
    cycle = random_cycle(request.param, 5, 3, symmetric=request.param == 0)
    cycle[1] = cycle[1] @ cycle[0]
    consensus = Consensus(as_network("complete:nodes=5"), cycle, uneven(5))
    listens = (cycle[np.arange(7) % 3] != 0) & ~np.eye(5, dtype=bool)
    distortion = np.exp(RANDOM.uniform(-6, -2, (7, 5)))
    states, taken = written_out(consensus, distortion, np.ones((7, 5, 5), dtype=bool))
    return consensus, distortion, listens, states[..., 1:], taken[:, 0, :, 1:]


@pytest.mark.parametrize("order", [0, 2, 6])
def test_a_message_is_predicted_from_just_those_that_all_its_listeners_heard(cycling, order):
    consensus, distortion, listens, states, sent = cycling
    exact = [SquareRootModel(consensus, order > 0)] if order != 2 else []
    for model in [CovarianceModel(consensus, order, 0), *exact]:
        found = model.residuals(distortion)
        for t, node in np.ndindex(distortion.shape):
            own = listens[:, :, node]
            lags = [
                k for k in range(min(order, t)) if own[t].any() and own[t - 1 - k][own[t]].all()
            ]
            past = sent[t - 1 - np.array(lags, dtype=int), node]
            taps = np.linalg.lstsq(past.T, states[t, node])[0]
            assert np.flatnonzero(found.predictor[t, node]).tolist() == lags
            assert found.predictor[t, node, lags] == pytest.approx(taps, abs=1e-7)
            left = ((states[t, node] - taps @ past) ** 2).sum()
            assert found.variance[t, node] == pytest.approx(left)
        check_gradient(model, distortion)


@pytest.mark.parametrize("window", [2, 7])
def test_a_readout_on_a_cycle_is_the_best_from_what_was_heard(cycling, window):
    consensus, distortion, listens, states, sent = cycling
    knows = listens | (np.eye(5, dtype=bool) & listens.any(axis=1)[:, None])
    average = states[0].mean(axis=0)
    least = [
        least_error(states[-1, node], sent[-window:][knows[-window:, node]], average)
        for node in range(5)
    ]
    exact = [SquareRootModel(consensus, True)] if window == 7 else []
    for model in [CovarianceModel(consensus, 0, window), *exact]:
        table = read_out(consensus, model, distortion)
        _, covariance = error_moments(table, consensus.slots, consensus.source)
        assert covariance.diagonal() == pytest.approx(least, rel=1e-6)


def test_the_sparse_path_takes_transposes_too():
    size = 300
    cycle = (np.eye(size) + np.array([np.roll(np.eye(size), k, axis=1) for k in (1, 2)])) / 2
    network = as_network(f"small-world:nodes={size},rewire=0")
    consensus = Consensus(network, cycle, Source.signal_plus_noise(size))
    assert not isinstance(consensus.mixing.mixer(0), np.ndarray)
    wide = RANDOM.normal(size=(size, size))
    assert np.allclose(consensus.mixing.mixer(1) @ wide, cycle[1] @ wide)
    distortion = RANDOM.uniform(0.01, 0.1, (4, size))
    check_gradient(CovarianceModel(consensus, 3, 0), distortion)
