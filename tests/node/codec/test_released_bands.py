"""A stored schedule takes the full search for bands, whose bytes must never change."""

import hashlib

import numpy as np
import pytest

from node import codec
from node.codec.base import Coding, Context
from node.codec.dither import Dither
from tests.node.codec.series import SHAPES, series

# Of the payloads and values as first released. Never regenerate these.
DIGESTS = {
    "walk": "e0f21739135998d0",
    "faint": "5172e2ab244c77b5",
    "glitches": "7b7a7dfca0f7197c",
    "spikes": "5acff84e8b1f1534",
    "layers": "773c0451deba6514",
}


def digest_of(name):
    digest = hashlib.sha256()
    for count, step, quantizer in (
        (37, 0.01, "dithered"),
        (700, 1e-7, "dithered"),
        (701, 0.1, "e8"),
        (3000, 4.0, "dithered"),
        (9001, 0.3, "dithered"),
    ):
        values = series(name, count)
        coding = Coding(quantizer, step, 1.0, adaptive=True, share=0.05)
        for prediction in (np.zeros(count), series("walk", count, 1)):
            context = Context(coding, Dither(3, 1, 0, 0), prediction, on_lattice=True)
            first = codec.encode(values, context)
            onward = context._replace(prediction=values / 2, forwarded=True, layout=first.layout)
            second = codec.encode(first.values + prediction - values / 2, onward)
            for sent in (first, second):
                digest.update(sent.payload + sent.values.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


@pytest.mark.parametrize("name", SHAPES)
def test_the_full_search_gives_the_released_bytes(name):
    assert digest_of(name) == DIGESTS[name]
