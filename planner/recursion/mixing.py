"""How each round moves the states, who hears whom in it, and what can be predicted from that."""

from functools import cached_property

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.graphs.slots import Matrix, Slots


class Mixing:
    """Round t adds (W(t) - I) q to the states. `changes` [K, slots] holds a cycle of those W - I.

    Each link is down for a whole round with the chance `link_failure`. If `all_listen`, every
    neighbour hears every message, and otherwise only those with a weight on it.
    """

    def __init__(
        self, slots: Slots, changes: Floats, link_failure: float = 0.0, *, all_listen: bool = False
    ) -> None:
        self.slots = slots
        self.period = len(changes)
        self.link_failure = link_failure
        self.all_listen = all_listen
        self._changes = changes
        self._mixers: dict[tuple[int, bool], Matrix] = {}

    def change(self, t: int) -> Floats:
        """W(t) - I by slot, with every link up."""
        return np.asarray(self._changes[t % self.period])

    def mean_change(self, t: int) -> Floats:
        """The mean of `change` over the failures."""
        return (1 - self.link_failure) * self.change(t)

    def mixer(self, t: int, *, transposed: bool = False) -> Matrix:
        """The mean of W(t), in the form that multiplies fastest."""
        key = t % self.period, transposed
        if key not in self._mixers:
            weights = self.mean_change(t) + self.slots.is_own
            if transposed:
                weights = weights[self.slots.reverse]
            self._mixers[key] = self.slots.operator(weights)
        return self._mixers[key]

    def heard(self, rounds: int) -> Flags:
        """[T, slots]: whether the hearer gets that message. A node has its own if it sends one."""
        return self._heard[np.arange(rounds) % self.period]

    def speaks(self, rounds: int) -> Flags:
        """[T, m]: whether the message has a listener."""
        return self._heard[:, self.slots.is_own][np.arange(rounds) % self.period]

    @cached_property
    def ever_heard(self) -> Flags:
        """By slot: whether the hearer is the sender, or listens to it in any round."""
        return np.asarray(self._heard.any(axis=0) | self.slots.is_own)

    @cached_property
    def keeps_listeners(self) -> bool:
        """Whether each node has the same listeners in every round."""
        return bool((self._heard == self._heard[0]).all())

    def predictable(self, rounds: int, order: int) -> Flags:
        """[T, m, order]: whether all who hear a message heard its sender 1, 2, ... rounds before.

        Only such a broadcast can be used to predict it.
        """
        speaks = self.speaks(rounds)
        phases = min(self.period, rounds)
        found = np.empty((phases, self.slots.size, order), dtype=bool)
        for lag in range(order):
            earlier = self._heard[(np.arange(phases) - 1 - lag) % self.period]
            found[:, :, lag] = self._count_by_sender(self._heard[:phases] & ~earlier) == 0
        has_happened = np.arange(order) < np.arange(rounds)[:, None]
        return np.asarray(
            found[np.arange(rounds) % self.period] & speaks[:, :, None] & has_happened[:, None]
        )

    def predicts_in_chains(self, rounds: int) -> bool:
        """Whether a message is only ever predicted from others with the very same listeners."""
        if self.keeps_listeners:
            return True
        listeners = self._count_by_sender(self.heard(rounds))
        t, node, lag = np.nonzero(self.predictable(rounds, min(rounds - 1, self.period)))
        return bool((listeners[t, node] == listeners[t - 1 - lag, node]).all())

    @cached_property
    def _heard(self) -> Flags:
        slots = self.slots
        if self.all_listen:
            return np.ones(self._changes.shape, dtype=bool)
        heard = (self._changes != 0) & ~slots.is_own
        heard[:, slots.is_own] = self._count_by_sender(heard) > 0
        return np.asarray(heard)

    def _count_by_sender(self, by_slot: Flags) -> Ints:
        """How many of each sender's slots are set: from [rounds, slots] to [rounds, m]."""
        by_sender = by_slot[:, self.slots.reverse].astype(np.int64)
        return np.add.reduceat(by_sender, self.slots.starts[:-1], axis=1)
