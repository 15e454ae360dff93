"""Relay plans, against brute force on their finished coefficients and against real runs."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from orchestrator import run
from planner import Source, UnreachableTargetError, as_network, plan
from planner.factors import Factors
from planner.families.relay.allocation import RateSolver
from planner.families.relay.dataflow import Dataflow, Roles
from planner.families.relay.readout import Average
from planner.graphs.trees import grow
from planner.problem.targets import Target

GRAPHS = [
    "path:nodes=2",
    "path:nodes=7",
    "star:nodes=6",
    "ring:nodes=9",
    "complete:nodes=5",
    "grid:nodes=12",
    "rgg:nodes=14,radius=0.3,seed=2",
]


def random_source(size, seed, scale=1.0):
    """Unequal means and variances, a common part, and sometimes a low rank."""
    random = np.random.default_rng(seed)
    factor = random.normal(size=(size, random.integers(1, 2 * size))) + random.normal()
    factor *= scale * random.uniform(0.3, 1.5, (size, 1)) / factor.shape[1] ** 0.5
    return Source(scale * random.normal(size=size), factor @ factor.T)


def written_out(schedule):
    """Residuals and errors as rows over: 1, an offset, the whitened source, and each noise."""
    relay = schedule.coefficients
    messages = schedule.messages
    source = schedule.source
    size = len(schedule.nodes)
    count = len(messages)
    readings = np.column_stack([source.mean, np.ones(size), source.factor, np.zeros((size, count))])
    one = np.eye(1, readings.shape[1])[0]
    values, residuals = np.zeros((2, count, readings.shape[1]))
    for k, (mix, predictor) in enumerate(
        zip(relay.mix.tolist(), relay.predictor.tolist(), strict=True)
    ):
        values[k] = relay.own[k] * readings[messages.sender[k]] + sum(w * values[j] for j, w in mix)
        residuals[k] = values[k] - relay.offset[k] * one - sum(w * values[j] for j, w in predictor)
        if not messages.forwarded[k]:
            values[k, 2 + size + k] = messages.distortion[k] ** 0.5
    estimates = relay.reading_weight[:, None] * readings + relay.constant[:, None] * one
    for node, terms in enumerate(relay.readout.tolist()):
        estimates[node] += sum(w * values[j] for j, w in terms)
    return residuals, estimates - readings.mean(axis=0)


@pytest.mark.slow
@settings(max_examples=30)
@given(
    graph=st.sampled_from(GRAPHS),
    seed=st.integers(0, 999),
    kind=st.sampled_from(["mse", "max_node_mse", "node_mse", "bits"]),
    level=st.sampled_from([0.2, 1e-2, 1e-8]),
    quantizer=st.sampled_from(["dithered", "e8", "ideal-vq"]),
    scale=st.sampled_from([1e-6, 1, 1e6]),
)
def test_a_plan_meets_its_target_and_its_forecast_is_exact(
    graph, seed, kind, level, quantizer, scale
):
    size = as_network(graph).size
    limits = level * scale**2 * np.random.default_rng(seed).uniform(0.1, 1, size)
    target = {"node_mse": limits, "bits": -size * np.log2(level) / 2}.get(kind, limits[0])
    source = random_source(size, seed, scale)
    schedule = plan(graph, source, scheme="relay", quantizer=quantizer, **{kind: target})
    predicted = schedule.predicted
    residuals, errors = written_out(schedule)
    reached = {"mse": predicted.mse, "bits": predicted.bits_per_sample}.get(
        kind, predicted.node_mse
    )
    assert np.all(reached <= target)
    tiny = 1e-12 * scale**2 * level
    assert (errors[:, 2:] ** 2).sum(1) == pytest.approx(predicted.node_mse, rel=1e-6, abs=tiny)
    assert (residuals[:, 2:] ** 2).sum(1) == pytest.approx(
        schedule.messages.power, rel=1e-6, abs=tiny
    )
    assert np.abs([*errors[:, 0], *residuals[:, 0]]).max() < 1e-9 * scale  # no bias
    assert np.abs(errors[:, 1]).max() < 1e-9  # an offset passes through
    assert not len(residuals) or schedule.rate.any(axis=1).all()
    assert predicted.bits_per_sample >= (predicted.floor_bits_per_sample or 0)


@pytest.mark.parametrize("bands", [1, 3])
def test_the_gradients_match_finite_differences(bands):
    network = as_network("rgg:nodes=16,radius=0.28,seed=3")
    random = np.random.default_rng(0)
    edges = np.linspace(0, 6, bands + 1).astype(int)
    shares = np.full(bands, 1 / bands)
    factors = Factors(random.normal(size=(16, 6)) + 1, random.random(16), edges, shares)
    average = Average(factors, np.full(16, 1 / 16), robust=False)
    target = Target("mse", 0.1, np.array([0.1]))
    usual = Roles.usual(network, grow(network, 0, True), early=1)
    roles = Roles(**{**vars(usual), "contrary": random.random(16) < 0.5})
    weight = random.dirichlet(np.full(16, 50))
    solver = RateSolver(
        Dataflow(network, roles, average.shares), average, weight, target, "dithered"
    )
    found = solver.solve(3)
    ranges = solver.ranges
    emphasis = found.emphasis
    prices = random.random(16)

    def total(weight, distortion):
        moved = solver.with_weight(weight)
        variance = moved.moments.exact_variance(distortion, found.residuals.form)
        noise = ranges.node_noise(distortion)
        errors = moved.readout.floor(found.blend) + (1 - found.blend) ** 2 * noise
        return (emphasis * variance).sum() + prices @ errors

    along = random.normal(size=16) / 16
    across = found.distortion * random.normal(size=ranges.noises)
    on_weight = solver.readout.weight_gradient(found.blend, prices)
    on_weight[ranges.order] += solver.moments.weight_gradient(found.residuals.form, emphasis)
    on_noise = solver.moments.noise_gradient(found.residuals.form, emphasis)
    on_noise += ranges.node_noise_adjoint(prices * (1 - found.blend) ** 2)
    for first, second in ((along, 0 * across), (0 * along, across)):
        up, down = (total(weight + s * first, found.distortion + s * second) for s in (1e-5, -1e-5))
        assert on_weight @ first + on_noise @ second == pytest.approx((up - down) / 2e-5, rel=1e-5)


def test_two_nodes_have_a_closed_form():
    """Each learns the other's half of the average, and the second speaker subtracts the first."""
    schedule = plan("path:nodes=2", mse=1e-8, quantizer="ideal-vq")
    bits = np.log2(1.5 / 4e-8) / 2 + np.log2((1.5 - 1 / 1.5) / 4e-8) / 2
    assert schedule.predicted.bits_per_sample == pytest.approx(bits, abs=1e-3)


@pytest.mark.parametrize("quantizer", ["dithered", "e8", "ideal-vq"])
def test_a_forwarded_average_gains_no_error_along_a_path(quantizer):
    schedule = plan("path:nodes=15", mse=1e-4, quantizer=quantizer)
    readings = schedule.source.draw(8003, 0)
    if not schedule.simulated:  # a real coder takes a shift and an outlier in its stride
        readings += 50
        readings[5, 3] = 1e9
    assert schedule.messages.forwarded.sum() >= 8
    report = run(schedule, backend="inline", data=readings)
    errors = np.delete(report.estimates - readings.mean(axis=1, keepdims=True), 5, axis=0)
    assert (errors**2).mean(axis=0) == pytest.approx(schedule.predicted.node_mse, rel=0.08)
    assert report.measured.bits_per_sample == pytest.approx(
        schedule.predicted.bits_per_sample, rel=0.01
    )


@pytest.mark.parametrize("rounds", [6, 7, 8, 30])
def test_rounds_are_a_limit_and_the_count(rounds):
    graph = "rgg:nodes=14,radius=0.3,seed=2"
    schedule = plan(graph, scheme="relay", mse=0.1, rounds=rounds)
    assert schedule.rounds == rounds
    assert schedule.predicted.mse <= 0.1
    assert run(schedule, backend="inline", samples=500).passed


def test_with_too_few_rounds_for_a_tree_the_default_is_consensus():
    with pytest.raises(UnreachableTargetError, match="takes 8 rounds"):
        plan("ring:nodes=8", scheme="relay", mse=1e-3, rounds=5)
    assert plan("ring:nodes=8", mse=1e-3, rounds=5).scheme["family"] in ("tuned", "consensus")


def test_no_time_goes_on_a_family_that_cannot_win():
    said = []
    assert plan("ring:nodes=20", mse=1e-4, progress=said.append).scheme["family"] == "relay"
    assert not [text for text in said if "tuning" in text or "planning" in text]


@pytest.mark.slow
def test_only_listeners_are_sent_a_copy_and_processes_agree_with_inline():
    schedule = plan("rgg:nodes=14,radius=0.4,seed=2", mse=1e-3)
    apart, inline = (run(schedule, backend=name, samples=40_000) for name in ("process", "inline"))
    assert apart.passed
    assert apart.estimates.tobytes() == inline.estimates.tobytes()
    degrees = [len(row) for row in schedule.network.neighbours]
    assert apart.measured.link_bytes == inline.measured.link_bytes
    assert apart.measured.link_bytes < 0.7 * np.sum(apart.measured.message_bytes, axis=0) @ degrees


@pytest.mark.slow
def test_at_a_loose_target_most_sensors_are_silent():
    schedule = plan("rgg:nodes=150,radius=0.2,seed=1", mse=2e-2)
    assert schedule.rate.any(axis=0).sum() < 60
    assert run(schedule, backend="inline", samples=3000).passed


@pytest.mark.slow
@pytest.mark.parametrize(("mse", "most"), [(1e-2, 48), (1e-4, 121), (1e-6, 197)])
def test_measured_bits_on_the_papers_graphs(mse, most, reference_graph):
    plans = [plan(reference_graph(f"torus20-{seed}"), mse=mse) for seed in range(8)]
    reports = [run(one, backend="inline") for one in plans]
    assert all(report.passed for report in reports)
    assert np.mean([report.measured.bits_per_sample for report in reports]) <= most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "mse", "most"),
    [
        ("ring:nodes=12", 1e-4, 141),
        ("ring:nodes=40", 1e-4, 546),
        ("grid:nodes=49", 1e-4, 396),
        ("rgg:nodes=250,radius=0.12,seed=1", 1e-4, 1187),
        ("rgg:nodes=1000,radius=0.07,seed=1", 1e-2, 800),
        ("ring:nodes=6", 1e-22, 400),
    ],
)
def test_measured_bits_on_long_sparse_and_large_graphs(graph, mse, most):
    report = run(plan(graph, mse=mse), backend="inline", samples=4000)
    assert report.audit.findings == []
    assert report.measured.bits_per_sample <= most


@pytest.mark.slow
def test_a_plan_past_the_limits_of_a_grid_is_stored_run_and_reported(meanwire):
    assert meanwire("plan --graph path:nodes=5001 --mse 1e-5 -o s.json").code == 0
    assert meanwire("run s.json -o out --backend inline --samples 16").code == 0
    assert meanwire("audit out").code == meanwire("show out --plot rates.png").code == 0
    assert meanwire("show out --csv").out.count("\n") < 4 * 5001
