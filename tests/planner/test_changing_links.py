"""Plans for a cycle of weights, and for links that fail."""

import json

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from meanwire import InputError, Source, UnreachableTargetError, plan
from planner.errors import UnsuitedSchemeError
from planner.replanning import replan
from planner.schedules.file_format import schedule_from_json, schedule_to_json
from tests.changing_links import MATCHINGS, OPTIMA, PAPER, passing_round, random_cycle

RING = "ring:nodes=4"
FAILING = {"mse": 1e-2, "link_failure": 0.2}


@pytest.mark.parametrize(("graph", "options", "optimum"), OPTIMA, ids=lambda one: str(one)[-9:])
def test_the_optima_are_met_with_a_proven_gap(graph, options, optimum):
    schedule = plan(graph, **options, **PAPER)
    assert schedule.predicted.gp_bits_per_sample == pytest.approx(optimum, rel=1e-5)
    assert 0 <= schedule.solver.gap_bits < 1e-6 * optimum
    assert schedule.predicted.mse <= options["mse"]


def by_the_recursion(cycle, failure, source, distortion):
    """Each message's variance, and the network's MSE, from second moments about zero."""
    size = source.size
    identity = np.eye(size)
    mean = source.mean
    moments = source.covariance + np.outer(mean, mean)
    variances = []
    for t, noise in enumerate(distortion):
        variances.append(moments.diagonal() - mean**2)
        weights = cycle[t % len(cycle)]
        change = (1 - failure) * (weights - identity)
        sent = moments + np.diag(noise)
        apart = sent.diagonal() + sent.diagonal()[:, None] - 2 * sent
        links = failure * (1 - failure) * weights**2 * apart
        moments = (identity + change) @ moments @ (identity + change).T
        moments += change @ np.diag(noise) @ change.T + np.diag(links.sum(axis=1)) - links
        mean = mean + change @ mean
    centring = identity - 1 / size
    return np.append(variances, np.trace(centring @ moments @ centring) / size)


def optimum_by_cvxpy(cycle, failure, source, rounds, excess):
    """The bits, and the target, of a program that shares no code with the planner."""
    shape = (rounds, source.size)
    constant = by_the_recursion(cycle, failure, source, np.zeros(shape))
    units = np.eye(rounds * source.size).reshape(-1, *shape)
    slopes = np.array([by_the_recursion(cycle, failure, source, one) - constant for one in units]).T
    logs = cp.Variable(len(units))

    def log_of(row, with_constant):
        used = np.flatnonzero(slopes[row] > 1e-12)
        terms = [logs[k] + np.log(slopes[row, k]) for k in used]
        return cp.log_sum_exp(cp.hstack(terms + [np.log(constant[row])] * with_constant))

    is_heard = np.ravel([cycle[t % len(cycle)].diagonal() != 1 for t in range(rounds)])
    offset = np.log2(np.pi * np.e / 6) / 2
    rates = [(log_of(k, True) - logs[k]) / np.log(4) + offset for k in np.flatnonzero(is_heard)]
    room = excess * (constant[-1] + 1e-3)
    problem = cp.Problem(cp.Minimize(sum(map(cp.pos, rates))), [log_of(-1, False) <= np.log(room)])
    return problem.solve(solver=cp.CLARABEL, max_step_fraction=0.8), constant[-1] + room


@pytest.mark.slow
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10_000),
    size=st.integers(3, 5),
    count=st.integers(1, 3),
    rounds=st.integers(2, 5),
    failure=st.sampled_from([0.0, 0.0, 0.1, 0.5]),
    excess=st.sampled_from([0.02, 0.5]),
)
def test_cvxpy_agrees_on_small_random_cycles(seed, size, count, rounds, failure, excess):
    cycle = random_cycle(seed, size, count, symmetric=failure > 0)
    random = np.random.default_rng(seed)
    factor = random.normal(size=(size, size + 1))
    source = Source(random.normal(size=size), factor @ factor.T)
    optimum, mse = optimum_by_cvxpy(cycle, failure, source, rounds, excess)
    options = {"weights": cycle, "link_failure": failure, "rounds": rounds, "mse": mse, **PAPER}
    for solver in ("cvxpy", "structured"):
        schedule = plan(f"complete:nodes={size}", source, solver=solver, **options)
        assert schedule.predicted.gp_bits_per_sample == pytest.approx(optimum, rel=1e-4, abs=1e-4)
        found = by_the_recursion(cycle, failure, source, schedule.distortion)[-1]
        assert schedule.predicted.mse == pytest.approx(found)
        assert found <= mse
    assert schedule.solver.gap_bits < 1e-4 * max(optimum, 1)


@pytest.mark.parametrize("seed", range(3))
def test_listeners_are_just_those_with_a_weight_in_that_round(seed):
    cycle = random_cycle(seed, 5, 3)
    schedule = plan("complete:nodes=5", weights=cycle, rounds=8, bits=150)
    messages = schedule.messages
    for t, sender, listeners, sent in zip(
        messages.round, messages.sender, messages.listeners.tolist(), messages.sent, strict=True
    ):
        assert listeners == [i for i in np.flatnonzero(cycle[t % 3][:, sender]) if i != sender]
        assert sent == bool(listeners)
    assert schedule.coefficients.predictor.any()
    assert schedule.coefficients.readout.any()


def test_prediction_and_the_readout_each_save_bits_on_a_cycle():
    options = {"graph": "exponential:nodes=6", "weights": "one-peer", "mse": 1e-4, "rounds": 12}
    plain = plan(**options, scheme="paper")
    predicted = plan(**options, readout="state", rate_model="gp")
    both = plan(**options)
    bits = [one.predicted.bits_per_sample for one in (plain, predicted, both)]
    assert bits[0] > 1.2 * bits[1] > 1.3 * bits[2]
    assert predicted.solver.gap_bits < 1e-3
    assert "all its listeners heard" in both.notes[0]


def test_no_gap_is_claimed_where_prediction_is_not_convex():
    cycle = [np.full((4, 4), 0.1) + 0.6 * np.eye(4), MATCHINGS[0]]
    options = {"weights": cycle, "rounds": 4, "emse_db": 1, "readout": "state", "rate_model": "gp"}
    assert plan("complete:nodes=4", **options).solver.gap_bits is None


def test_a_cycle_of_one_matrix_is_that_matrix():
    matrix = MATCHINGS.mean(axis=0)
    alone, twice = (
        plan(RING, weights=one, mse=1e-2, scheme="consensus") for one in (matrix, [matrix] * 2)
    )
    assert (alone.distortion == twice.distortion).all()


def test_under_failures_the_default_is_consensus_without_prediction_and_says_so():
    said = []
    schedule = plan(
        RING, fit=np.random.default_rng(0).normal(size=(50, 4)), **FAILING, note=said.append
    )
    assert not schedule.relays
    assert not schedule.robust
    assert (schedule.scheme["coding"], schedule.scheme["readout"]) == ("memoryless", "linear")
    assert said == list(schedule.notes)
    assert "cannot undo a prediction" in said[0]
    assert any("20% of the rounds" in line for line in schedule.summary())


@pytest.mark.parametrize("scheme", ["meanwire", "float32"])
def test_a_note_says_that_failures_take_no_account_of_delivery_ratios(scheme):
    graph = nx.cycle_graph(4)
    nx.set_edge_attributes(graph, 0.9, "delivery")
    assert any("ratios are not used" in one for one in plan(graph, **FAILING, scheme=scheme).notes)
    assert not any("ratios" in one for one in plan(RING, **FAILING, scheme=scheme).notes)


def test_the_readout_saves_bits_under_failures():
    linear, state = (plan("grid:nodes=9", **FAILING, readout=one) for one in ("linear", "state"))
    assert linear.predicted.bits_per_sample < 0.8 * state.predicted.bits_per_sample


def test_no_failures_is_the_plan_without_the_option():
    assert plan(RING, mse=1e-2, link_failure="0%").scheme == plan(RING, mse=1e-2).scheme


def test_one_cycle_of_one_peer_has_nothing_to_predict_from():
    options = {"graph": "complete:nodes=8", "weights": "one-peer", "rounds": 3, "mse": 1e-3}
    schedule = plan(**options)
    assert schedule.scheme["coding"] == "memoryless"
    assert "missed" in schedule.notes[0]
    assert schedule.predicted.lossless_mse == 0
    with pytest.raises(InputError, match="--coding predictive is not sound here"):
        plan(**options, coding="predictive")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coding": "predictive"}, "cannot undo a prediction"),
        ({"tune": "messages"}, "tuning needs one symmetric matrix"),
        ({"link_failure": 0, "weights": MATCHINGS, "tune": "all"}, "tuning needs"),
        ({"robust": True}, "--robust needs a relay plan, so it cannot go with --link-failure"),
        ({"identical": True}, "--identical needs a relay plan"),
        ({"node_weights": [1, 2, 3, 4]}, "cannot go with --link-failure"),
        ({"minimise": "traffic"}, "cannot go with --link-failure"),
        ({"radio": "cc2420"}, "use --loss"),
        ({"quantizer": "uniform"}, "without dither"),
        ({"weights": passing_round(4, range(4))}, "needs symmetric weights"),
        ({"scheme": "float32", "mse": 1e-12}, "not forecast on links that fail"),
        *(
            ({"link_failure": one}, "probability from 0")
            for one in (1, -0.1, "often", True, np.nan)
        ),
    ],
)
def test_what_is_not_sound_is_refused_with_the_reason(options, message):
    with pytest.raises(InputError, match=message):
        plan(RING, **FAILING | options)


@pytest.mark.parametrize(
    ("scheme", "links", "message"),
    [
        ("relay", FAILING, "loses part of the sum"),
        ("tree", FAILING, "loses part of the sum"),
        ("choco", FAILING, "where links fail"),
        ("progq", {"mse": 1e-2, "weights": MATCHINGS}, "where the listeners change"),
    ],
)
def test_a_scheme_that_cannot_work_says_why(scheme, links, message):
    with pytest.raises(UnsuitedSchemeError, match=message):
        plan(RING, scheme=scheme, **links)


def test_too_few_rounds_name_the_least_that_do():
    options = {"graph": "ring:nodes=6", "mse": 1e-3, "link_failure": 0.4, "scheme": "paper"}
    with pytest.raises(UnreachableTargetError, match="the least that reach it are") as refusal:
        plan(**options, rounds=3)
    least = int(str(refusal.value).split()[-2])
    assert plan(**options, rounds=least).predicted.lossless_by_round[-2] > 1e-3


@pytest.mark.slow
def test_links_that_hardly_ever_work_are_refused():
    for scheme in ("paper", "float32"):
        with pytest.raises(UnreachableTargetError, match="10,000 rounds"):
            plan("path:nodes=2", mse=1e-6, link_failure=0.99999, scheme=scheme)


def test_survivors_keep_the_failures_and_any_one_peer_links_that_are_left():
    assert replan(plan("complete:nodes=5", **FAILING), lost=[1]).link_failure == 0.2
    for graph, weights in (("complete:nodes=9", "one-peer"), ("exponential:nodes=9", "metropolis")):
        schedule = plan(graph, weights="one-peer", mse=1e-2)
        assert replan(schedule, lost=[3]).scheme["weights"] == weights


def test_only_failures_need_a_new_format():
    text = schedule_to_json(plan(RING, **FAILING))
    assert json.loads(text)["format"] == 6
    assert schedule_from_json(text).link_failure == 0.2
    assert json.loads(schedule_to_json(plan(RING, weights=MATCHINGS, mse=1e-2)))["format"] == 2


@pytest.mark.parametrize(
    ("options", "chance", "message"),
    [
        (FAILING, 1.0, "above 0 and below 1"),
        (FAILING, "0.2", "above 0 and below 1"),
        (FAILING, None, "link_failure is missing"),
        ({"mse": 1e-2, "scheme": "consensus", "rounds": 3}, 0.2, "no predictor"),
        ({"mse": 0.1, "scheme": "paper", "weights": passing_round(4, range(4))}, 0.2, "symmetric"),
        ({"mse": 1e-2, "scheme": "relay"}, 0.2, "cannot fail in a relay plan"),
    ],
)
def test_a_schedule_that_cannot_bear_its_failures_is_damaged(options, chance, message):
    document = json.loads(schedule_to_json(plan(RING, **options)))
    document["scheme"]["link_failure"] = chance
    if chance is None:
        del document["scheme"]["link_failure"]
    with pytest.raises(InputError, match=f"damaged schedule: .*{message}"):
        schedule_from_json(json.dumps(document))
