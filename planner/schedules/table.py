"""The coefficients of a consensus scheme, in which every node has a state that all rounds move.

In round t, for node i, with j running over i and its neighbours:

    p_i  = offset[t, i] + sum over k of predictor[t, i, k] * q_i(t - 1 - k)
    q_i  = p_i + Quantize(z_i - p_i)             or q_i = p_i if silent
    z_i <- keep[t, i] * z_i + sum of mix[t, (i, j)] * (p_j + gain[t, j] * (q_j - p_j))
    y_i <- y_i + sum of readout[t, (i, j)] * q_j

The estimate is constant + y + initial_weight * z(0) + final_weight * z(T).

Where a link is down, each end takes its own q in place of the one that it missed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from node.codec.base import SILENT
from planner.arrays import Flags, Floats, Ints
from planner.graphs.slots import Slots
from planner.schedules.messages import Messages, Ragged


@dataclass(frozen=True, eq=False)
class Table:
    """Arrays are [T, m] unless marked.

    `distortion` is the error variance that fixes each quantizer's step, `variance` that of what it
    quantizes, and `levels` its alphabet size if it has a fixed width, else 0. Each link is down for
    a whole round with the chance `link_failure`.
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
    link_failure: float = 0.0

    @classmethod
    def plain(cls, slots: Slots, weights: Floats, rounds: int) -> "Table":
        """The paper's update z <- z + (W - I) q, read from the last state, with no noise yet.

        `weights` is one matrix, or a cycle of them.
        """
        shape = (rounds, slots.size)
        size = slots.size
        changes = np.atleast_2d(slots.gather(weights)) - slots.is_own
        if len(changes) > 1:
            changes = changes[np.arange(rounds) % len(changes)]
        zeros = np.broadcast_to(0.0, shape)
        ones = np.broadcast_to(1.0, shape)
        return cls(
            quantizer=np.broadcast_to(np.array("dithered"), shape),
            distortion=zeros,
            variance=zeros,
            levels=np.broadcast_to(np.int64(0), shape),
            offset=zeros,
            predictor=np.zeros((*shape, 0)),
            gain=ones,
            keep=ones,
            mix=np.broadcast_to(changes, (rounds, len(slots))),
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

    def with_links(self, slots: Slots, up: Floats | Flags | float) -> "Table":
        """The table that is in force when these links are `up`, [T, slots]: 1 or 0, or a mean."""

        def moved_to_own(weights: Floats) -> Floats:
            missed = weights * (1.0 - up) * ~slots.is_own
            kept = weights - missed
            kept[:, slots.is_own] += np.add.reduceat(missed, slots.starts[:-1], axis=1)
            return np.asarray(kept)

        mix = moved_to_own(self.mix)
        return replace(self, mix=mix, readout=moved_to_own(self.readout), link_failure=0.0)

    def in_the_mean(self, slots: Slots) -> "Table":
        """The table in which each weight is its mean over the failures."""
        return self.with_links(slots, 1 - self.link_failure) if self.link_failure else self

    def needed(self, slots: Slots) -> Flags:
        """[T, slots]: whether the hearer uses that q, directly or in a later prediction."""
        needed = (self.mix != 0) | (self.readout != 0) | slots.is_own
        if not self.predictor.size:
            return np.asarray(needed)
        for t in reversed(range(1, self.rounds)):
            lags = min(t, self.predictor.shape[2])
            used = (self.predictor[t, :, :lags] != 0)[slots.sender] & needed[t][:, None]
            needed[t - lags : t] |= used.T[::-1]
        return np.asarray(needed)

    def messages(self, slots: Slots, *, all_listen: bool = False) -> Messages:
        """A message for every node and round. Those that use it listen, or all neighbours."""
        order = slots.reverse
        sender = slots.sender[order]
        hearer = slots.hearer[order]
        listens = self.sent[:, sender] & (sender != hearer)
        if not all_listen:
            listens &= self.needed(slots)[:, order]
        when, slot = np.nonzero(listens)
        counts = np.bincount(when * slots.size + sender[slot], minlength=self.sent.size)
        listeners = Ragged(np.concatenate([[0], np.cumsum(counts)]), hearer[slot])
        rounds, senders = np.divmod(np.arange(self.sent.size), slots.size)
        return Messages(
            shape=(self.rounds, slots.size),
            round=rounds,
            sender=senders,
            listeners=listeners,
            quantizer=self.quantizer.ravel(),
            distortion=self.distortion.ravel(),
            variance=self.variance.ravel(),
            levels=self.levels.ravel(),
            forwarded=np.zeros(self.sent.size, dtype=bool),
        )
