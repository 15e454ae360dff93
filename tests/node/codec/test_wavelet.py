import numpy as np
import pytest

from node.codec.bands import wavelet
from node.codec.bands.structure import is_structured, stretches
from tests.node.manual_node import wavelet as manual


@pytest.mark.parametrize("count", [1, 7, 8, 9, 31, 64, 101, 372])
def test_it_is_orthonormal_at_any_length(count):
    matrix = wavelet.forward(np.eye(count))
    assert matrix @ matrix.T == pytest.approx(np.eye(count), abs=1e-14)
    values = np.random.default_rng(count).normal(size=count)
    assert wavelet.inverse(values) == pytest.approx(matrix.T @ values, abs=1e-14)
    assert np.diff(wavelet.edges(count)).min() > 0


@pytest.mark.parametrize("count", [1, 7, 8, 9, 15, 16, 37, 255, 256, 1001, 8191, 8192, 16_391])
def test_it_agrees_with_the_manual_in_every_bit(count):
    assert manual.band_edges(count) == list(wavelet.edges(count))
    white = np.random.default_rng(count).normal(size=count)
    half_zeros = np.where(np.arange(count) < count // 2, white, -0.0)  # whose sign must be kept
    for values in (white, half_zeros):
        listed = values.tolist()
        assert wavelet.forward(values).tobytes() == np.array(manual.transform(listed)).tobytes()
        assert wavelet.inverse(values).tobytes() == np.array(manual.inverse(listed)).tobytes()


def test_a_constant_stays_in_the_first_band():
    coefficients = wavelet.forward(np.ones(2881))
    assert np.abs(coefficients[wavelet.edges(2881)[1] :]).max() < 1e-13


def test_white_noise_is_told_from_structure():
    random, t = np.random.default_rng(0), np.arange(2000)
    assert sum(is_structured(random.normal(size=2000)) for _ in range(300)) == 0
    noise = random.normal(size=2000)
    for values in (np.cumsum(noise), noise + np.sin(np.pi * t / 2), noise * (1 + t // 1000)):
        assert is_structured(values)


def test_stretches_end_where_the_scale_changes():
    values = np.random.default_rng(0).normal(size=3000) * np.repeat([1, 30, 0.1], [700, 1500, 800])
    assert stretches(values**2 + 1e-6) == pytest.approx((0, 700, 2200, 3000), abs=2)
