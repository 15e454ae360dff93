"""Optima that were found outside this project's solvers."""

import json

import numpy as np
import pytest

from planner import plan
from planner.graphs.weights import mixing_matrix
from tests.paths import DATA

CASES = json.loads((DATA / "cases.json").read_text())["cases"]
PAPER = {"coding": "memoryless", "readout": "state", "rate_model": "gp"}


def papers_recursion(schedule):
    """The state evolution equations exactly as the paper writes them."""
    weights = mixing_matrix(schedule.network)
    size = len(schedule.nodes)
    mean = schedule.source.mean
    covariance = schedule.source.covariance
    variances = []
    change = weights - np.eye(size)
    centring = np.eye(size) - 1 / size
    for noise in schedule.distortion:
        variances.append(covariance.diagonal())
        mean = weights @ mean
        covariance = weights @ covariance @ weights + change @ np.diag(noise) @ change
    return np.array(variances), (centring @ covariance @ centring).diagonal() + (
        centring @ mean
    ) ** 2


@pytest.mark.parametrize("solver", ["structured", pytest.param("cvxpy", marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["gp_bits_per_sample"]))
def test_the_papers_program(case, solver, reference_graph, uneven):
    keys = ("rounds", "distortion", "quantizer", "mse", "max_node_mse", "node_mse")
    source = uneven if case["source"] == "uneven" else None
    options = {key: case[key] for key in keys if key in case}
    schedule = plan(reference_graph(case["graph"]), source, solver=solver, **options, **PAPER)
    predicted = schedule.predicted
    assert predicted.gp_bits_per_sample == pytest.approx(case["gp_bits_per_sample"], rel=1e-5)
    assert predicted.lossless_mse == pytest.approx(case["lossless_mse"], rel=1e-9)

    variance, node_mse = papers_recursion(schedule)
    assert predicted.node_mse == pytest.approx(node_mse, rel=1e-9)
    offset = 0 if case["quantizer"] == "ideal-vq" else np.log2(np.pi * np.e / 6) / 2
    bits = np.maximum(np.log2(variance / schedule.distortion) / 2 + offset, 0).sum()
    assert predicted.gp_bits_per_sample == pytest.approx(bits, rel=1e-9)
    assert node_mse.mean() <= case.get("mse", np.inf)
    assert (node_mse <= case.get("max_node_mse", case.get("node_mse", np.inf))).all()
    if case["distortion"] == "shared":
        assert not np.ptp(schedule.distortion, axis=1).any()
    if solver == "structured":
        assert 0 <= schedule.solver.gap_bits < 1e-5 * bits


@pytest.mark.parametrize(
    ("rounds", "excess", "optimum"), [(5, 0.5, 237.7127), (7, 0.5, 298.6752), (7, 3, 232.0558)]
)
def test_the_log_determinant_program(rounds, excess, optimum, reference_graph):
    options = {"readout": "state", "rate_model": "gp"}
    schedule = plan(reference_graph("torus20-0"), rounds=rounds, emse_db=excess, **options)
    assert schedule.predicted.gp_bits_per_sample == pytest.approx(optimum, rel=1e-5)
    assert 0 <= schedule.solver.gap_bits < 1e-5 * optimum
    assert papers_recursion(schedule)[1].mean() <= schedule.predicted.lossless_mse * 10 ** (
        excess / 10
    )


@pytest.mark.parametrize("solver", ["structured", "cvxpy"])
@pytest.mark.parametrize(
    "case", [CASES[0], CASES[4], CASES[5]], ids=["high", "zero-rate", "shared"]
)
def test_a_bit_budget_is_the_reverse_question(case, solver, reference_graph):
    options = {key: case[key] for key in ("rounds", "distortion")}
    bits = case["gp_bits_per_sample"]
    schedule = plan(reference_graph(case["graph"]), bits=bits, solver=solver, **options, **PAPER)
    assert schedule.predicted.gp_bits_per_sample <= bits
    assert schedule.predicted.mse == pytest.approx(case["mse"], rel=1e-5)


@pytest.mark.parametrize(("excess", "real"), [(0.1, 749.4), (1, 514.6), (3, 396.2)])
def test_the_exact_rate_of_the_programs_answer_and_the_exact_optimum(excess, real, reference_graph):
    options = {"graph": reference_graph("torus20-0"), "rounds": 7, "emse_db": excess}
    by_formula = plan(**options, **PAPER).predicted.bits_per_sample
    assert by_formula == pytest.approx(real, abs=0.1)
    assert (
        plan(**options, **PAPER | {"rate_model": "exact"}).predicted.bits_per_sample <= by_formula
    )


def test_two_nodes_have_a_closed_form():
    """Each error is half the difference of two noises, so each distortion is twice the MSE."""
    schedule = plan("path:nodes=2", mse=1e-4, quantizer="ideal-vq", **PAPER)
    assert schedule.rounds == 1
    assert schedule.distortion == pytest.approx(np.full((1, 2), 2e-4))
    assert schedule.predicted.bits_per_sample == pytest.approx(np.log2(1.5 / 2e-4))
