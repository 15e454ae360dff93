"""Vectors with structure. They come from a dither and plain arithmetic, so they never change."""

import numpy as np

from node.codec.dither import Dither

SHAPES = ("walk", "faint", "glitches", "spikes", "layers")


def series(name, count, seed=0):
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
