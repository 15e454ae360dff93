"""Each comparator's real run, against its definition written out again and against its audit."""

import functools

import numpy as np
import pytest

import orchestrator
from planner import InputError, Source, UnreachableTargetError, as_network, plan_scheme
from planner.comparators import COMPARATORS
from planner.graphs.weights import mixing_matrix
from planner.schedules.file_format import schedule_from_json, schedule_to_json

GRAPH = "ring:nodes=5"
MSE = 2e-3
WEIGHTS = mixing_matrix(as_network(GRAPH))
READINGS = Source.signal_plus_noise(5).draw(20_000, seed=7)
OFFSET = Source(np.array([1e3, 0, -5, 2]), np.diag([1, 0, 2, 1e-4]))  # node 1 is stuck


@functools.cache
def planned(name):
    return schedule_from_json(schedule_to_json(plan_scheme(GRAPH, scheme=name, mse=MSE)))


def run(schedule, **options):
    return orchestrator.run(schedule, backend="inline", **options)


def nearest_level(values, step, levels):
    half = (levels - 1) / 2
    return (np.clip(np.rint(values / step + half), 0, levels - 1) - half) * step


@pytest.mark.parametrize("name", COMPARATORS)
@pytest.mark.slow
def test_a_saved_schedule_meets_its_target_and_its_audit_at_any_length(name):
    schedule = planned(name)
    assert schedule.scheme["name"] == name
    assert schedule.scheme["reconstruction"] == name.startswith(("progq", "yildiz"))
    assert (schedule.scheme.get("prediction") == "monte-carlo") == (name not in ("tree", "float32"))
    assert schedule.predicted.mse <= MSE
    for samples in (1, 7, 100, 70_000):  # the last goes in three blocks
        report = run(schedule, samples=samples, seed=samples)
        assert report.audit.findings == []
    # Without `abs=0`, any two errors under 1e-12 would count as equal.
    assert report.measured.mse == pytest.approx(schedule.predicted.mse, rel=0.04, abs=0)
    assert report.measured.bits_per_sample == pytest.approx(schedule.rate.sum(), rel=0.005)


@pytest.mark.parametrize("name", ["progq", "yildiz-scaglione-coded", "choco", "tree"])
@pytest.mark.slow
def test_the_audit_still_catches_wrong_readings(name):
    assert not run(planned(name), data=1.2 * READINGS[:10_000]).passed


def test_progq_is_differential_coding_in_a_shrinking_range():
    schedule = planned("progq")
    scheme = schedule.scheme
    state = READINGS
    heard = 0
    levels = 2 ** scheme["bits"]
    later = scheme["second_half_range"] * scheme["decay"] ** np.arange(schedule.rounds - 1)
    for half in (scheme["first_half_range"], *later):
        heard = heard + nearest_level(state - heard, 2 * half / levels, levels)
        state = state + heard @ WEIGHTS - heard
    report = run(schedule, data=READINGS)
    np.testing.assert_allclose(report.estimates, state, atol=1e-9)
    assert np.array(report.measured.rate) == pytest.approx(scheme["bits"], abs=1e-3)


@pytest.mark.slow
def test_yildiz_scaglione_mixes_the_broadcasts_and_loses_the_average():
    schedule = planned("yildiz-scaglione")
    table = schedule.coefficients
    state = READINGS
    heard = np.zeros_like(READINGS)
    for t in range(schedule.rounds):
        weight = table.predictor[t, :, 0]
        if t:
            assert weight == pytest.approx((state * heard).sum(0) / (heard**2).sum(0), abs=0.01)
        step = np.sqrt(12 * table.distortion[t])
        heard = weight * heard + nearest_level(state - weight * heard, step, table.levels[t])
        state = heard @ WEIGHTS
    report = run(schedule, data=READINGS)
    np.testing.assert_allclose(report.estimates, state, atol=1e-9)
    assert not schedule.keeps_average
    assert report.measured.drift > 1e-3


@pytest.mark.slow
def test_tuned_ranges_keep_track_of_rare_large_readings():
    schedule = plan_scheme("path:nodes=5", scheme="yildiz-scaglione", mse=1e-4)
    slowest = np.linalg.eigh(mixing_matrix(schedule.network))[1][:, -2]
    readings = 4.5 * np.sqrt(0.5) * slowest[None]  # one in 150,000 is this far along that mode
    measured = run(schedule, data=readings).measured
    # The tuner's limit on the lag is 14 deviations.
    assert (np.array(measured.residual_power) < 14**2 * schedule.coefficients.variance).all()


@pytest.mark.slow
def test_yildiz_scaglione_with_ideal_vq_follows_its_covariance_recursion():
    schedule = planned("yildiz-scaglione-ideal-vq")
    scheme = schedule.scheme
    paths = schedule.source.factor
    average = paths.mean(axis=0)
    for t in range(schedule.rounds):
        noise = np.sqrt(scheme["first_noise_variance"] * scheme["decay"] ** t)
        paths = WEIGHTS @ np.hstack([paths, noise * np.eye(5)])
    paths[:, :5] -= average
    assert schedule.simulated
    assert run(schedule, data=READINGS).measured.mse == pytest.approx(
        (paths**2).sum() / 5, rel=0.04
    )


def test_choco_matches_the_published_recursion():
    schedule = planned("choco-coded")
    random = np.random.default_rng(3)
    length = len(READINGS)
    s = schedule.scheme["s_over_root_length"] * np.sqrt(length)
    state = READINGS
    public = 0
    bits = 0
    for _ in range(schedule.rounds):
        gap = state - public
        norm = np.linalg.norm(gap, axis=0)
        symbols = np.sign(gap) * np.floor(s * np.abs(gap) / norm + random.random(gap.shape))
        public = public + symbols * norm / s / (1 + min(length / s**2, np.sqrt(length) / s))
        state = state + schedule.scheme["gamma"] * (public @ WEIGHTS - public)
        for column in symbols.T:
            shares = np.unique(column, return_counts=True)[1] / length
            bits -= shares @ np.log2(shares)
    measured = run(schedule, data=READINGS).measured
    assert measured.mse == pytest.approx(np.mean((state.T - READINGS.mean(1)) ** 2), rel=0.04)
    assert measured.bits_per_sample == pytest.approx(bits, rel=0.005)


def test_float32_is_plain_consensus_for_just_enough_rounds():
    schedule = planned("float32")
    exact = READINGS @ np.linalg.matrix_power(WEIGHTS, schedule.rounds)
    np.testing.assert_allclose(run(schedule, data=READINGS).estimates, exact, atol=1e-6)
    assert schedule.predicted.bits_per_sample == 32 * 5 * schedule.rounds
    assert schedule.predicted.lossless_by_round[-2] > MSE


def test_the_tree_on_a_star_has_the_closed_form_rate():
    schedule = plan_scheme("star:nodes=6", scheme="tree", mse=1e-8)
    # Each of the six messages adds a sixth of the error. The hub does not hear its own.
    share = 1e-8 / 6
    ratios = [1.5 / 36 / share] * 5 + [(1 + 0.5 / 6) * (5 / 6) / share]
    expected = np.log2(np.pi * np.e / 6 * np.array(ratios)).sum() / 2
    assert schedule.rounds == 2
    assert schedule.predicted.bits_per_sample == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("name", "most"), [("tree", 150), ("choco-coded", 563), ("choco", 1475)])
@pytest.mark.slow
def test_tuning_reaches_the_figures_of_independent_prototypes(reference_graph, name, most):
    schedule = plan_scheme(reference_graph("torus20-0"), scheme=name, mse=1e-4)
    assert schedule.predicted.bits_per_sample < most


@pytest.mark.parametrize("name", ["progq", "yildiz-scaglione", "choco-coded", "tree", "float32"])
@pytest.mark.slow
def test_node_limits_hold_with_unequal_means_and_a_stuck_sensor(name):
    limits = np.array([1e-1, 1e-2, 3e-2, 1e-1])
    schedule = plan_scheme("path:nodes=4", OFFSET, scheme=name, node_mse=limits)
    assert (schedule.predicted.node_mse <= limits).all()
    assert run(schedule, samples=3000).audit.findings == []


@pytest.mark.parametrize("name", ["progq-coded", "yildiz-scaglione", "choco", "tree"])
@pytest.mark.slow
def test_a_bit_budget_is_used_and_kept(name):
    schedule = plan_scheme("path:nodes=3", scheme=name, bits=30)
    assert 24 <= schedule.predicted.bits_per_sample <= 30


@pytest.mark.parametrize("name", COMPARATORS)
def test_one_and_two_nodes(name):
    assert not plan_scheme("path:nodes=1", scheme=name, mse=1e-3).messages.sent.any()
    pair = plan_scheme("path:nodes=2", scheme=name, max_node_mse=1e-3, rounds=2)
    assert pair.predicted.node_mse.max() <= 1e-3
    assert run(pair, samples=2000).passed


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("progq", {"mse": 1e-6, "rounds": 2}, "in 2 round"),
        ("choco", {"bits": 1}, "least bit count"),
        ("tree", {"emse_db": 1, "rounds": 3}, "takes 4 rounds"),
        ("float32", {"mse": 1e-20}, "32-bit floats cannot"),
        ("tree-float32", {"mse": 1e-16}, "on a tree take 224 bits, and cannot promise"),
        ("float32", {"bits": 100}, "take 160 bits"),
    ],
)
def test_an_unreachable_target_is_refused_with_the_reason(name, options, reason):
    with pytest.raises(UnreachableTargetError, match=reason):
        plan_scheme(GRAPH, scheme=name, **options)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"scheme": "choko"}, "did you mean 'choco'"),
        ({"scheme": "tree", "rate_model": "gp"}, "--rate-model gp does not apply to --scheme tree"),
        ({"scheme": "paper", "coding": "predictive"}, "--coding predictive does not apply"),
        ({"scheme": "choco", "rounds": 0}, "--rounds must be"),
    ],
)
def test_options_that_do_not_apply_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        plan_scheme(GRAPH, mse=MSE, **options)


def test_processes_send_the_same_bytes_as_the_inline_backend():
    schedule = planned("choco-coded")
    apart = orchestrator.run(schedule, samples=500)
    inline = run(schedule, samples=500)
    assert apart.conditions.backend == "process"
    assert apart.measured.message_bytes == inline.measured.message_bytes
    assert np.array_equal(apart.estimates, inline.estimates)
