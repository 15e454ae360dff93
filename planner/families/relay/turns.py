"""Joins several relay plans into one, in which each takes its turn on a share of the vector."""

from dataclasses import replace
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.families.relay.assembly import forecast
from planner.families.relay.readout import Average
from planner.problem.problem import Problem
from planner.schedules.messages import Messages, Ragged
from planner.schedules.relay import Relay, Terms
from planner.schedules.schedule import Schedule


def in_turns(problem: Problem, average: Average, plans: list[Schedule], shares: Floats) -> Schedule:
    """One schedule of all `plans`. Each meets the target by itself, so every sample does."""
    lists = [one.messages for one in plans]
    relays = [one.coefficients for one in plans if isinstance(one.coefficients, Relay)]
    counts = [len(one) for one in lists]
    firsts = np.cumsum([0, *counts])
    rounds = np.cumsum([0, *(one.rounds for one in plans)])
    turn = np.repeat(np.arange(len(plans)), counts)

    def joined(parts: list[Any], name: str) -> Any:
        return np.concatenate([getattr(one, name) for one in parts])

    def terms(name: str) -> Terms:
        parts = [getattr(one, name) for one in relays]
        renumbered = [
            Ragged(one.messages.starts, one.messages.values + first)
            for one, first in zip(parts, firsts, strict=False)
        ]
        return Terms(Ragged.joined(renumbered), joined(parts, "weights"))

    lattice = joined(relays, "lattice")
    relay = Relay(
        own=joined(relays, "own"),
        offset=joined(relays, "offset"),
        reading_weight=joined(relays, "reading_weight"),
        constant=joined(relays, "constant"),
        mix=terms("mix"),
        predictor=terms("predictor"),
        readout=terms("readout"),
        lattice=np.where(lattice < 0, -1, lattice + firsts[turn]),
        turn=turn,
        shares=shares,
    )
    copied = ("sender", "quantizer", "distortion", "variance", "levels", "forwarded")
    messages = Messages(
        shape=(int(rounds[-1]), problem.consensus.size),
        round=joined(lists, "round") + rounds[turn],
        listeners=Ragged.joined([one.listeners for one in lists]),
        **{name: joined(lists, name) for name in copied},
    )
    errors = np.array([one.predicted.node_mse for one in plans])
    schedule = forecast(problem, average, messages, relay, joined(plans, "message_rate"), errors)
    if all(one.drawn_rate is None for one in plans):
        return schedule
    drawn = joined([one.as_drawn() for one in plans], "message_rate")
    return replace(schedule, drawn_rate=shares[turn] * drawn)
