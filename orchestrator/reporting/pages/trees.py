"""The trees of a relay plan. A schedule stores only coefficients, so they are read from those."""

from dataclasses import dataclass, replace

import numpy as np

from planner.arrays import Flags, Ints
from planner.schedules.messages import Ragged
from planner.schedules.relay import Relay, Terms
from planner.schedules.schedule import Schedule


@dataclass(frozen=True, eq=False)
class RelayTree:
    """It averages a `share` of the samples, and `messages` says which of the plan's are its own.

    The links are pairs [sender, listener]. Those that are `gathered` carry sums toward a root,
    those that `spread` carry only the average, and the rest are `overheard`. A stream may have
    several `roots`, and a plan that sends nothing has none.
    """

    share: float
    messages: Flags
    gathered: Ints
    spread: Ints
    overheard: Ints
    roots: list[int]


def trees_of(schedule: Schedule) -> list[RelayTree]:
    """One for each turn, and none unless it is a relay plan."""
    relay = schedule.coefficients
    if not isinstance(relay, Relay):
        return []
    return [_tree(schedule, relay, turn) for turn in range(schedule.turns)]


def _tree(schedule: Schedule, relay: Relay, turn: int) -> RelayTree:
    messages = schedule.messages
    in_turn = relay.turn == turn
    alone = replace(
        relay, mix=_terms_on(relay.mix, in_turn), readout=_terms_on(relay.readout, in_turn)
    )
    listeners = _kept(messages.listeners, in_turn[messages.listeners.rows])
    gathered, spread, overheard = alone.routes(replace(messages, listeners=listeners))
    if np.count_nonzero(relay.own[in_turn]) > 1:  # otherwise only the root's reading is sent
        # `routes` knows a sum by its sender's reading it back. A node with a loose target of its
        # own may send a sum and read nothing at all.
        are_sums = ~np.isin(spread[:, 0], alone.readers)
        gathered = np.vstack([gathered, spread[are_sums]])
        spread = spread[~are_sums]
    children, parents = gathered.T
    # A root that gathers from nobody still spreads its own reading.
    starters = messages.sender[in_turn & (relay.mix.messages.counts == 0)]
    roots = np.setdiff1d(np.union1d(parents, starters), children).tolist()
    return RelayTree(float(relay.shares[turn]), in_turn, gathered, spread, overheard, roots)


def _terms_on(terms: Terms, messages: Flags) -> Terms:
    """Only the terms that use one of those `messages`."""
    kept = messages[terms.messages.values]
    return Terms(_kept(terms.messages, kept), terms.weights[kept])


def _kept(rows: Ragged, kept: Flags) -> Ragged:
    """With only the values that are `kept`, and every row still in its place."""
    return Ragged(np.append(0, np.cumsum(kept))[rows.starts], rows.values[kept])
