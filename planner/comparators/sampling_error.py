"""How far the sampling alone moves a simulated mean square, as a deviation for one sample."""

import math
from dataclasses import dataclass

import numpy as np

from node.codec.quantizers.stochastic import LEAST_NORMED_BLOCK
from planner.arrays import Floats
from planner.comparators.wire_models import Steps, code, power
from planner.evolution.forward import simulate
from planner.precision import TINY
from planner.problem.consensus import Consensus
from planner.schedules.table import Table

_BLOCK = LEAST_NORMED_BLOCK  # the shortest gives the most blocks for the work
_LEAST_BLOCKS = 48  # these give a deviation to a tenth
_LEAST_SHARE = 1e-3  # of the blocks' mean, so that one block of zeros does not decide the spread


@dataclass(frozen=True)
class RelativeSpread:
    """One sample's deviation as a share of the figure: `variance` is [T, m] and `node_mse` [m]."""

    variance: Floats
    mse: float
    node_mse: Floats


def square_spread(values: Floats) -> Floats:
    """The standard deviation of each row's squares, and at least a Gaussian's."""
    squares = values * values
    mean = squares.mean(axis=1)
    squares /= mean[:, None] + TINY  # fourth powers can overflow where squares do not
    return np.asarray(mean * np.maximum(squares.std(axis=1), math.sqrt(2)))


def network_spread(errors: Floats) -> float:
    """`square_spread` of the network's error, given the nodes' errors [m, samples]."""
    network_error = np.sqrt((errors**2).mean(axis=0, keepdims=True))
    return float(square_spread(network_error)[0])


def spread_between_blocks(
    quantizer: str, table: Table, consensus: Consensus, samples: int
) -> RelativeSpread:
    """The spread where the step follows each block's norm, found by running many short blocks.

    The samples of such a block are not independent. A norm that is high by chance makes more noise
    in all of them, which raises the next round's norm, and so on. Single samples do not show that.
    """
    blocks = max(samples // _BLOCK, _LEAST_BLOCKS)
    random = np.random.default_rng(3)
    # A silent entry has no step, and what is made of it here is thrown away.
    step = np.sqrt(12 * np.where(table.sent, table.distortion, 1))
    deviation = np.sqrt(np.where(table.sent, table.variance, 1))
    variance = np.empty(table.sent.shape)

    def quantize(t: int, residual: Floats) -> tuple[Floats, Floats]:
        variance[t] = _relative_spread(_block_powers(residual))
        steps = Steps(
            step=np.repeat(step[t], blocks),
            levels=np.repeat(table.levels[t], blocks),
            deviation=np.repeat(deviation[t], blocks),
        )
        coded = code(quantizer, residual.reshape(-1, _BLOCK), steps, random)
        return coded.decoded.reshape(residual.shape), np.zeros(consensus.size)

    readings = consensus.source.draw(blocks * _BLOCK, seed=3)
    node_mse = _block_powers(simulate(table, consensus.slots, readings, quantize).errors)
    mse = float(_relative_spread(node_mse.mean(axis=0)))
    return RelativeSpread(variance, mse, _relative_spread(node_mse))


def _block_powers(values: Floats) -> Floats:
    """Each row's mean square in each block, [m, blocks]."""
    return power(values.reshape(-1, _BLOCK)).reshape(len(values), -1)


def _relative_spread(powers: Floats) -> Floats:
    """One sample's spread, from the logs of the blocks' `powers`: the rounds' luck multiplies."""
    least = _LEAST_SHARE * powers.mean(axis=-1, keepdims=True) + TINY
    logarithms = np.log(np.maximum(powers, least))
    return np.asarray(math.sqrt(_BLOCK) * logarithms.std(axis=-1, ddof=1))
