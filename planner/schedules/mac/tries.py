"""How many tries a packet takes in slots, where frames and acknowledgements are both lost."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints

TRIES_AT_ONCE = 32  # terms of a series over the tries in one pass, which is enough for most links
# Chernoff's bound is tried at these exponents, which suit the worst links and the best.
_EXPONENTS = np.geomspace(1e-6, 8, 48)
_LARGEST_EXPONENT = 600  # short of float64's overflow


class Hops(NamedTuple):
    """Each is [bursts, listeners]: the delivery ratios of frames and of their acknowledgements.

    After `limit` tries, a packet is as good as certain to have arrived, so the sender stops waiting
    to be told. A place without a listener has a limit of 0.
    """

    there: Floats
    back: Floats
    limit: Ints

    @classmethod
    def of(cls, there: Floats, back: Floats, miss_chance: float) -> "Hops":
        """With the try limits that `miss_chance` calls for, and a listener in every place."""
        return cls(there, back, _tries_until(1 - there, miss_chance))

    def rows(self, chosen: Ints | Flags) -> "Hops":
        """The hops of the `chosen` bursts."""
        return Hops(self.there[chosen], self.back[chosen], self.limit[chosen])

    @property
    def present(self) -> Flags:
        """Which places have a listener."""
        return self.limit > 0

    @property
    def lossless(self) -> Flags:
        """In which bursts every frame arrives, so that listeners can tell silence from loss."""
        return np.asarray((self.limit <= 1).all(axis=1))

    def middle(self) -> "Tries":
        """The tries of any packet but the last. Listeners stay on, and acknowledge every copy."""
        return Tries(np.ones(self.back.shape), 1 - self.there * self.back, self.limit)

    def last(self) -> "Tries":
        """The tries of a last packet. Each listener acknowledges it once, and then sleeps."""
        return Tries(self.back, 1 - self.there, self.limit)

    def arrival(self) -> "Tries":
        """The tries of a last packet until all have it, whether or not the sender knows that."""
        return Tries(np.ones(self.back.shape), 1 - self.there, self.limit)


@dataclass(frozen=True, eq=False)
class Tries:
    """A packet is sent for as long as its sender waits on any listener.

    After t tries, it does so with the chance `answers * missed ** t + 1 - answers`, while t is
    below `limit`. Each is [bursts, listeners].
    """

    answers: Floats
    missed: Floats
    limit: Ints

    @property
    def waits(self) -> Floats:
        """In how many tries each listener's acknowledgement is waited for, on average."""
        if_answered = (1 - self.missed**self.limit) / (1 - self.missed)
        return np.asarray(self.answers * if_answered + (1 - self.answers) * self.limit)

    @cached_property
    def mean(self) -> Floats:
        """For each burst, the sum over t of the chance of more than t tries."""
        total = np.zeros(len(self.limit))
        for rows, _, more in self._series():
            total[rows] += more.sum(axis=1)
        return total

    @cached_property
    def variance(self) -> Floats:
        """For each burst. The mean square is the sum in `mean`, with the weights 2t + 1."""
        mean_square = np.zeros(len(self.limit))
        for rows, done, more in self._series():
            mean_square[rows] += more @ (2 * done + 1)
        return np.asarray((mean_square - self.mean**2).clip(0))

    def log_moments(self) -> Floats:
        """[bursts, exponents]: ln E[exp(x * tries)] for each x of `_EXPONENTS`, or infinity."""
        total = np.zeros((len(self.limit), len(_EXPONENTS)))
        for rows, done, more in self._series():
            total[rows] += more @ np.exp(np.outer(done, _EXPONENTS).clip(max=_LARGEST_EXPONENT))
        overflows = np.outer(self.limit.max(axis=1), _EXPONENTS) > _LARGEST_EXPONENT
        return np.where(overflows, np.inf, np.log1p(np.expm1(_EXPONENTS) * total))

    def _series(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Some bursts, some counts of tries, and the chance of more than each count in each."""
        longest = self.limit.max(axis=1)
        most = int(longest.max(initial=0))
        for first in range(0, most, TRIES_AT_ONCE):
            rows = np.flatnonzero(longest > first)
            done = np.arange(first, min(first + TRIES_AT_ONCE, most))
            answers = self.answers[rows, :, None]
            waiting = answers * self.missed[rows, :, None] ** done + 1 - answers
            waiting *= done < self.limit[rows, :, None]
            yield rows, done, 1 - (1 - waiting).prod(axis=1)


def slots_for(hops: Hops, packets: Ints, chance: float) -> Ints:
    """The slots in which each burst's `packets` fail to arrive with at most that `chance`."""
    slots = packets * hops.limit.max(axis=1)
    listeners = hops.present.sum(axis=1, keepdims=True)
    alone = _tries_until(1 - hops.there, chance / listeners).max(axis=1)
    slots = np.where(packets == 1, np.minimum(slots, alone), slots)

    uncertain = (packets > 1) & ~hops.lossless
    lossy = hops.rows(uncertain)
    logs = (packets[uncertain, None] - 1) * lossy.middle().log_moments()
    logs += lossy.arrival().log_moments()
    bound = np.floor(((logs - np.log(chance)) / _EXPONENTS).min(axis=1))
    slots[uncertain] = np.minimum(slots[uncertain], bound)
    return np.asarray(slots)


def _tries_until(lost: Floats, chance: Floats | float) -> Ints:
    """The fewest tries after which the chance that all were lost is at most `chance`."""
    with np.errstate(divide="ignore"):
        tries = np.log(chance) / np.log(lost)
    # 1 - 0.9 is a little off 0.1, which must not decide between 9 tries and 10.
    return np.asarray(np.ceil(tries.round(6)).clip(1).astype(np.int64))
