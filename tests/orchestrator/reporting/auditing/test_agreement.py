"""Real bytes and real estimates against the prediction."""

import numpy as np
import pytest

from orchestrator import run
from planner import Source, plan

PAPER = {"coding": "memoryless", "readout": "state"}
SMALL = "rgg:nodes=7,radius=0.3,seed=1"


def assert_agrees(report, bits=0.01, mse=0.03):
    assert report.audit.findings == []
    assert report.measured.bits_per_sample == pytest.approx(
        report.predicted.bits_per_sample, rel=bits
    )
    assert report.measured.mse == pytest.approx(report.predicted.mse, rel=mse)
    assert report.measured.drift < 1e-9 or report.schedule.relays


@pytest.mark.parametrize("excess", [0.1, pytest.param(1, marks=pytest.mark.slow), 3, 6])
def test_the_papers_scheme(excess, reference_graph):
    schedule = plan(reference_graph("torus20-0"), rounds=7, emse_db=excess, **PAPER)
    assert_agrees(run(schedule, backend="process" if excess == 1 else "inline"))


@pytest.mark.parametrize(("mse", "most"), [(1e-2, 92), (1e-4, 270), (1e-6, 455), (1e-12, 8708 / 3)])
@pytest.mark.slow
def test_the_tuned_scheme(mse, most, reference_graph):
    report = run(
        plan(reference_graph("torus20-0"), mse=mse, tune="all"),
        backend="process" if mse == 1e-4 else "inline",
        samples=30_000,
    )
    assert_agrees(report)
    assert report.measured.bits_per_sample < most


@pytest.mark.parametrize(
    "options",
    [
        *(
            {**target, "rounds": 6, "tune": tune}
            for target in (
                {"max_node_mse": 1e-3},
                {"node_mse": np.geomspace(1e-4, 1e-1, 8)},
                {"bits": 80},
            )
            for tune in (None, "all")
        ),
        {"mse": 1e-3, "quantizer": "e8", "tune": "all"},
        {"mse": 1e-3, "quantizer": "ideal-vq", "tune": "all"},
        {"mse": 1e-3, "distortion": "shared"},
        {"mse": 1e-2, "readout": "state"},
        {"mse": 1e-3, "coding": "memoryless"},
        {"mse": 1e-3, "rate_model": "gp"},
        {"mse": 1e-15, "rounds": 7, "tune": "none"},
        {"mse": 1e-3, "quantizer": "e8"},
        {"mse": 1e-3, "quantizer": "fixed-rate"},
        {"mse": 1e-3, "quantizer": "uniform"},
        {"mse": 1e-3, "quantizer": "ideal-vq"},
        {"emse_db": 0.2, "rounds": 6, "quantizer": "e8", **PAPER},
        *(
            {"mse": 1e-2, "weights": name, **PAPER}
            for name in ("best-constant", "fastest", "max-degree")
        ),
    ],
    ids=str,
)
@pytest.mark.slow
def test_every_option_with_unequal_means_and_variances(options, reference_graph, uneven):
    schedule = plan(reference_graph("lollipop8"), uneven, **options)
    report = run(schedule, backend="inline", samples=40_003)
    assert_agrees(report)
    assert report.schedule.simulated == (options.get("quantizer") == "ideal-vq")
    assert any("simulated" in limit for limit in report.audit.limits) == report.schedule.simulated


@pytest.mark.parametrize("options", [PAPER, {}, {"tune": "all"}], ids=["paper", "default", "tuned"])
@pytest.mark.parametrize(
    ("graph", "source"),
    [
        ("path:nodes=1", None),
        ("path:nodes=2", None),
        ("complete:nodes=5", None),
        ("ring:nodes=4", Source.signal_plus_noise(4, 1, 0)),
        ("ring:nodes=4", Source([1, 2, 3, 4], np.outer([1, -1, 2, 0], [1, -1, 2, 0]))),
        ("ring:nodes=4", Source([1, 2, 3, 4], np.zeros((4, 4)))),
    ],
    ids=["one", "two", "complete", "no-noise", "rank-one", "constant"],
)
def test_the_smallest_and_most_singular_cases(graph, source, options):
    report = run(plan(graph, source, mse=1e-3, **options), backend="inline")
    assert report.audit.findings == []
    assert report.measured.mse < 1.1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"mse": 1e-3},
        {"emse_db": 10, "rounds": 5, **PAPER},
        {"emse_db": 10, "rounds": 5, "quantizer": "uniform", **PAPER},
    ],
    ids=["default", "paper", "undithered"],
)
@pytest.mark.slow
def test_a_correct_run_passes_at_any_length(options):
    schedule = plan(SMALL, **options)
    lengths = [1, 7, *[100] * 12, 1_000_000 if len(options) == 1 else 200_000]
    for seed, samples in enumerate(lengths):
        assert run(schedule, backend="inline", samples=samples, seed=seed).audit.findings == []


@pytest.mark.slow
def test_the_stated_sampling_error_is_the_real_one():
    schedule = plan("ring:nodes=4", rounds=2, emse_db=1, **PAPER)
    runs = [run(schedule, backend="inline", samples=400, seed=seed).measured for seed in range(150)]
    assert np.std([one.mse for one in runs]) * 20 == pytest.approx(schedule.sampling.mse, rel=0.2)
    spread = np.std([one.rate for one in runs], axis=0) * 20
    assert spread.mean() == pytest.approx(schedule.sampling.rate.mean(), rel=0.2)


def test_skewed_readings_agree_with_their_own_fit():
    random = np.random.default_rng(0)
    readings = random.gamma(3, 2, (6000, 1)) * random.uniform(0.5, 1.5, 7) + random.gamma(
        2, 1, (6000, 7)
    )
    for options in ({}, {"robust": False}, {"scheme": "consensus"}):
        schedule = plan(SMALL, Source.fit(readings), mse=1e-2, **options)
        assert_agrees(run(schedule, backend="inline", data=readings), bits=0.02, mse=0.05)
