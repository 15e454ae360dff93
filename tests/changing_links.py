"""Cycles of weights for tests, and the five programs whose optima cvxpy found elsewhere."""

import numpy as np

from tests.paths import ROOT

PAPER = {"coding": "memoryless", "readout": "state", "rate_model": "gp"}
TORUS = ROOT / "tests" / "data" / "graphs" / "torus20-0.edges"
OPTIMA = [
    (TORUS, {"rounds": 10, "mse": 1e-2, "link_failure": 0}, 207.375),
    (TORUS, {"rounds": 10, "mse": 1e-2, "link_failure": 0.1}, 228.206),
    (TORUS, {"rounds": 10, "mse": 1e-2, "link_failure": 0.3}, 282.135),
    ("complete:nodes=16", {"rounds": 4, "mse": 1e-4, "weights": "one-peer"}, 434.822),
    ("exponential:nodes=12", {"rounds": 8, "mse": 1e-3, "weights": "one-peer"}, 367.971),
]


def passing_round(size, nodes, share=0.5):
    """Each of `nodes` takes that share of the next one's state, and the others are idle."""
    shift = np.eye(size)
    shift[list(nodes)] = shift[np.roll(nodes, -1)]
    return (1 - share) * np.eye(size) + share * shift


def random_cycle(seed, size, count, symmetric=False):
    """The first round joins all nodes, so that it mixes. In later ones some may be idle."""
    random = np.random.default_rng(seed)
    cycle = np.array(
        [
            passing_round(size, random.permutation(size)[:busy], random.uniform(0.3, 0.6))
            for busy in [size, *random.integers(2, size + 1, count - 1)]
        ]
    )
    return (cycle + cycle.transpose(0, 2, 1)) / 2 if symmetric else cycle


# Four nodes on a ring, which meet in pairs.
MATCHINGS = np.array(
    [
        passing_round(4, [0, 1]) @ passing_round(4, [2, 3]),
        passing_round(4, [1, 2], 0.4) @ passing_round(4, [3, 0], 0.4),
    ]
)
