"""What a solver step costs, from operation counts, in the seconds of a nominal core."""

import numpy as np
from scipy.sparse import csr_array

from planner.problem.consensus import Consensus

# Multiply-adds a second.
_DENSE_SPEED = 3e10
_SPARSE_SPEED = 3e9
_CHOLESKY_SPEED = 6e10  # counted as n^3
_QR_SPEED = 1e10

# Seconds for one entry of an array.
_PASS = 1.5e-9  # in a plain pass
_GATHER = 8e-9  # gathered by index
_GRAM = 1e-8  # built into a small Gram matrix
_SMALL_SOLVE = 1e-10  # in a batch of small solves, counted as n^3
_LIMIT = 5e-8  # in a matrix of per-node limits
_TUNER_ENTRY = 2e-9  # in a round of the tuner

# The interpreter's seconds.
_CALL = 1e-5  # for a product
_QR_STEP = 1e-3  # for a step of the square-root model
_TUNER_ROUND = 2e-4  # for a round of the tuner
_TUNER_NODE = 5e-5  # for a node's readout in the tuner

# Arrays of messages^2 floats that are held at once.
_TUNER_COPIES = 7
_QR_COPIES = 4

_FAILING_GRAMS = 3  # where links fail, a readout builds about so many Gram matrices for one
_STEPS_A_STATE_ERROR = 20  # without a readout, the error is found once for a whole solve

_SMALL_NODES = 100  # up to here, all pairs of nodes are taken to share a hearer
_MOST_LOOKUPS = 1e8  # past this, counting the pairs that share a hearer is itself too dear


class StepCosts:
    """`order` and `window` are the depths, in rounds, of the predictor and the readout."""

    def __init__(self, consensus: Consensus) -> None:
        self._slots = consensus.slots
        self._size = consensus.size
        self._fails = consensus.link_failure > 0
        ever_heard = consensus.mixing.ever_heard
        self._heard = np.bincount(self._slots.hearer[ever_heard]).astype(np.float64)
        self._lookups = float((self._heard**2).sum())
        dense = self._size**3 / _DENSE_SPEED
        sparse = len(self._slots) * self._size / _SPARSE_SPEED
        self._product = min(dense, sparse) + _PASS * self._size**2 + _CALL
        self._pairs = self._size**2
        if self._size > _SMALL_NODES and self._lookups < _MOST_LOOKUPS:
            ends = self._slots.hearer[ever_heard], self._slots.sender[ever_heard]
            linked = csr_array((np.ones(len(ends[0])), ends))
            self._pairs = (linked.T @ linked).nnz

    def step(self, rounds: int, order: int, window: int, by_node: bool = False) -> float:
        """One step of the structured solver."""
        passes = (8 if window else 4) * rounds * self._product
        limits = rounds * self._size**2 * _LIMIT if by_node else 0.0
        links = self.link_noise(rounds, by_node) / (1 if window else _STEPS_A_STATE_ERROR)
        return passes + self.predictor(order, rounds) + self.readout(window) + limits + links

    def link_noise(self, rounds: int, by_node: bool) -> float:
        """Finding what the failures add to the targeted errors."""
        if not self._fails:
            return 0.0
        adjoints = self._size if by_node else 1
        paths = 2 * _PASS * len(self._slots.links) * self._size
        return rounds * (paths + 3 * (1 + adjoints) * self._product)

    def predictor(self, order: int, rounds: int) -> float:
        """Fitting every message's predictor."""
        solving = self._size * (_SMALL_SOLVE * order**3 + _GRAM * order**2)
        return rounds * (_PASS * order * self._size**2 + solving)

    def readout(self, window: int) -> float:
        """Fitting every node's readout."""
        if not window:
            return 0.0
        heard = (window + 1) * self._heard
        gathering = window**2 / 2 * (self._product + _GATHER * self._pairs)
        grams = _GRAM * heard**2 * (_FAILING_GRAMS if self._fails else 1)
        return gathering + float((grams + heard**3 / _CHOLESKY_SPEED).sum())

    def readout_bytes(self, window: int) -> float:
        """The memory for that."""
        widest = 3 * float(self._heard.max()) ** 2
        copies = 2 if self._fails else 1
        return 8 * (copies * (window + 1) ** 2 * (self._pairs + widest) + self._lookups)

    def tuning(self, rounds: int) -> tuple[float, float]:
        """The seconds and bytes of one step of the tuner."""
        messages = self._size * rounds
        heard = rounds * self._heard
        loops = (_TUNER_ROUND + _TUNER_ENTRY * messages**2) * rounds + _TUNER_NODE * self._size
        grams = (heard**3).sum() + messages * min(messages**2, 2 * (heard**2).sum())
        return loops + grams / _CHOLESKY_SPEED, 8 * _TUNER_COPIES * messages**2

    def square_roots(self, rounds: int) -> tuple[float, float]:
        """The same for the square-root model."""
        columns = self._size * (rounds + 1)
        seconds = 2 * columns * rounds**2 * self._lookups / _QR_SPEED + _QR_STEP
        return seconds, 8 * _QR_COPIES * columns**2
