"""Error against bits spent, which is how a plan that gathers to a root is best seen.

Such a plan has many rounds with few senders in each. Set against consensus round by round, it would
look the worse of the two, although it spends a small share of the bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.reporting.text import OVERFLOW
from planner.arrays import Floats
from planner.schedules.schedule import Schedule

FLOAT_BITS = 32  # what a program that compresses nothing would send for a value


class Curve(NamedTuple):
    """The bits per sample spent so far and the MSE, at the start and after each round."""

    bits: Floats
    mse: Floats


def gathers(schedule: Schedule) -> bool:
    """Whether it is a relay plan, or a comparator that runs on a tree."""
    return schedule.relays or "root" in schedule.scheme


def has_interim_estimates(schedule: Schedule) -> bool:
    """Whether a plan that gathers has an error by round that means anything.

    On a comparator's tree the states are partial sums. In a stream with silent messages, a node
    waits with its last estimate, and not with its own reading as the figures by round assume.
    """
    return schedule.relays and not schedule.holds_dither


def bits_so_far(schedule: Schedule, message_rate: ArrayLike) -> Floats:
    """All nodes' bits per sample, at the start and after each round."""
    by_round = schedule.messages.by_round(np.minimum(message_rate, OVERFLOW))
    return np.append(0, np.cumsum(by_round))


def float_consensus(schedule: Schedule) -> Curve:
    """The forecast if every node broadcast a float in every round, with no rounding error counted.

    It ends once it has the plan's MSE, or else with the plan's last round.
    """
    mse = schedule.predicted.lossless_by_round
    reached = np.flatnonzero(mse <= schedule.predicted.mse)
    rounds = int(reached[0]) if len(reached) else schedule.rounds
    bits = FLOAT_BITS * len(schedule.nodes) * np.arange(rounds + 1.0)
    return Curve(bits, mse[: rounds + 1])
