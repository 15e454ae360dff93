import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from planner.errors import InputError
from planner.source import Source


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(1, 12), st.integers(0, 12), st.integers(-100, 100))
def test_the_factor_has_the_covariances_rank_at_any_scale(size, rank, exponent):
    root = 10.0**exponent * np.random.default_rng(size).standard_normal((size, rank))
    factor = Source(np.zeros(size), root @ root.T).factor
    assert np.abs(factor @ factor.T - root @ root.T).max() <= 1e-11 * 100.0**exponent
    assert factor.any(axis=0).sum() == min(size, rank)


def test_a_loud_node_does_not_hide_a_quiet_one():
    factor = Source(np.zeros(2), np.diag([1e12, 1e-6])).factor
    assert (factor @ factor.T).diagonal() == pytest.approx([1e12, 1e-6], rel=1e-9)


@pytest.mark.parametrize(("signal", "noise"), [(1, 0.5), (2, 0), (0, 3), (0, 0)])
def test_signal_plus_noise(signal, noise):
    source = Source.signal_plus_noise(4, signal, noise)
    expected = signal + noise * np.eye(4)
    assert source.variances == (signal, noise)
    assert source.factor @ source.factor.T == pytest.approx(expected)
    assert np.cov(source.draw(50_000, 0).T) == pytest.approx(expected, abs=0.06)


def test_draws_are_seeded_and_have_the_statistics():
    source = Source([5, -1], [[2, -1], [-1, 1]])
    readings = source.draw(200_000, 3)
    assert readings.mean(axis=0) == pytest.approx([5, -1], abs=0.02)
    assert np.cov(readings.T) == pytest.approx(source.covariance, abs=0.03)
    assert np.array_equal(readings, source.draw(200_000, 3))
    assert not np.array_equal(source.draw(5, 3), source.draw(5, 4))


def test_fit_is_the_population_covariance_even_far_from_zero():
    readings = np.random.default_rng(0).random((100_000, 3)) + 1e6
    readings[:, 2] = 0.1
    source = Source.fit(readings)
    assert source.mean == pytest.approx(readings.mean(axis=0), rel=1e-11)
    assert source.covariance == pytest.approx(np.cov(readings.T, ddof=0), abs=1e-9)
    assert not source.factor[2].any()


def test_a_singular_covariance_rounded_in_a_file_is_repaired():
    root = np.random.default_rng(1).standard_normal((8, 2))
    rounded = (root @ root.T).round(6)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-8
    source = Source(np.zeros(8), rounded)
    assert np.linalg.eigvalsh(source.covariance)[0] > -1e-13
    assert source.covariance == pytest.approx(rounded, abs=1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Source([0, np.nan], np.eye(2)), "NaN"),
        (lambda: Source([0, 0, 0], np.eye(2)), "needs 2 values"),
        (lambda: Source([0, 0], np.ones((2, 3))), "must be square"),
        (lambda: Source([0, 0], [[1, 0.5], [0.4, 1]]), "not symmetric"),
        (lambda: Source([0, 0], [[1, 2], [2, 1]]), "least eigenvalue is -1"),
        (lambda: Source([0, 0], [[1e6, 0], [0, -1e-3]]), "not positive semidefinite"),
        (lambda: Source([0, 0], np.eye(2), (1.0, 0.5)), "not that of the signal"),
        (lambda: Source.signal_plus_noise(3, noise_variance=-1), "--noise-variance"),
        (lambda: Source.fit([[1, 2]]), "at least 2 rows"),
        (lambda: Source.fit([[1e200], [-1e200]]), "too large"),
        (lambda: Source.signal_plus_noise(3).draw(0, 0), "--samples"),
        (lambda: Source.signal_plus_noise(3).draw(5, -1), "--seed"),
        (lambda: Source.signal_plus_noise(100).draw(10**8, 0), "past the limit"),
    ],
)
def test_bad_statistics(build, message):
    with pytest.raises(InputError, match=message):
        build()
