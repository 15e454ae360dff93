"""A scheme as numbers: the coefficient table of the whole network.

In round t, for node i, with j running over i and its neighbours:

    p_i  = offset[t, i] + sum over k of predictor[t, i, k] * q_i(t - 1 - k)
    q_i  = p_i + Quantize(z_i - p_i)             or q_i = p_i if silent
    z_i <- keep[t, i] * z_i + sum of mix[t, (i, j)] * (p_j + gain[t, j] * (q_j - p_j))
    y_i <- y_i + sum of readout[t, (i, j)] * q_j

The estimate is constant + y + initial_weight * z(0) + final_weight * z(T).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Flags, Floats, Ints
from planner.graphs.slots import Slots

SILENT = "silent"


@dataclass(frozen=True, eq=False)
class Table:
    """Arrays are [T, m] unless marked.

    `distortion` is the error variance that fixes each quantizer's step, `variance` that of what it
    quantizes, and `levels` its alphabet size if it has a fixed width, else 0.
    """

    quantizer: NDArray[np.str_]
    distortion: Floats
    variance: Floats
    levels: Ints
    offset: Floats
    predictor: Floats  # [T, m, order]
    gain: Floats
    keep: Floats
    mix: Floats  # [T, slots]
    readout: Floats  # [T, slots]
    initial_weight: Floats  # [m]
    final_weight: Floats  # [m]
    constant: Floats  # [m]

    @classmethod
    def plain(cls, slots: Slots, weights: Floats, rounds: int) -> "Table":
        """The paper's update z <- z + (W - I) q, read from the last state, with no noise yet."""
        shape, size = (rounds, slots.size), slots.size
        zeros, ones = np.broadcast_to(0.0, shape), np.broadcast_to(1.0, shape)
        return cls(
            quantizer=np.broadcast_to(np.array("dithered"), shape),
            distortion=zeros,
            variance=zeros,
            levels=np.broadcast_to(np.int64(0), shape),
            offset=zeros,
            predictor=np.zeros((*shape, 0)),
            gain=ones,
            keep=ones,
            mix=np.broadcast_to(slots.gather(weights - np.eye(size)), (rounds, len(slots))),
            readout=np.broadcast_to(0.0, (rounds, len(slots))),
            initial_weight=np.zeros(size),
            final_weight=np.ones(size),
            constant=np.zeros(size),
        )

    @property
    def rounds(self) -> int:
        """The number of rounds, T."""
        return len(self.distortion)

    @cached_property
    def sent(self) -> Flags:
        """Which messages are broadcast."""
        return np.asarray(self.quantizer != SILENT)

    @property
    def log_ratio(self) -> Floats:
        """ln(variance / distortion) for each message; zero for a silent one."""
        ones = np.ones(self.distortion.shape)
        return np.log(np.divide(self.variance, self.distortion, out=ones, where=self.sent))
