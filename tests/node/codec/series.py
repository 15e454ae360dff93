"""Vectors with structure, for bands to find."""

import numpy as np

from node.codec.dither import Dither

SHAPES = ("walk", "faint", "glitches", "spikes", "layers")


def series(name, count, seed=0):
    """Made from a dither and plain arithmetic, so that tests can pin the bytes that it gives."""
    draws = Dither(seed, 0, 0, 0).uniform(5 * count).reshape(5, count)
    noise = (draws[0] + draws[1] + draws[2] + draws[3]) * 1.75  # nearly a standard Gaussian
    rare = draws[4] < -0.498
    time = np.arange(count)
    phase = time % 1200 / 600 - 1
    wave = 4 * phase * (1 - np.abs(phase))
    scales = np.array([0.03, 8, 0.5, 100, 0.1, 2])
    return {
        "walk": np.cumsum(noise) / 10,
        "faint": 5 * wave + noise / 50,
        "glitches": wave + noise / 10 + 300 * noise * rare,
        "spikes": noise + 300 * noise * rare,
        "layers": noise * scales[len(scales) * time // count],
    }[name]


def drawn_series(name, count, seed=0):
    """Made with numpy's Gaussians and sines, whose bits may differ between its versions."""
    random = np.random.default_rng(seed)
    time = np.arange(count)
    noise = random.normal(size=count)
    return {
        "walk": np.cumsum(noise) / 10,
        "faint": 5 * np.sin(time / 90) + noise / 50,
        "glitches": np.sin(time / 40) + 300 * noise * (random.random(count) < 0.01),
        "layers": noise * 10.0 ** (3 * time // count - 1),
        "alternating": 0.02 * (-1.0) ** time,
        "huge": 1e30 * np.cumsum(noise),
    }[name]
