"""The pattern of failures in one average: which links are down in which rounds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from node.codec.dither import Dither
from planner.arrays import Flags
from planner.graphs.slots import Slots
from planner.schedules.messages import Messages, Ragged
from planner.schedules.schedule import Schedule
from planner.schedules.table import Table


class Pattern:
    """A pattern follows from the average's `seed` and first `block`, so all backends agree on it.

    `down` is [T, links], in the order of the schedule's edges. Schedules on one graph share their
    draws, so a link that is down at some chance is down in that round at any higher one too.
    """

    def __init__(self, schedule: Schedule, seed: int, block: int) -> None:
        self._schedule = schedule
        self._slots = Slots(schedule.network)
        # No link leads from node 0 to itself, so nothing else draws from these streams.
        streams = (Dither(seed, 0, block, t).link_draws(0) for t in range(schedule.rounds))
        draws = np.array([draw(len(schedule.edges)) for draw in streams]) + 0.5
        self.down: Flags = draws < schedule.link_failure

    @cached_property
    def table(self) -> Table:
        """The coefficients that are in force."""
        planned = self._schedule.coefficients
        slots = self._slots
        assert isinstance(planned, Table)
        up = np.ones(planned.mix.shape, dtype=bool)
        up[:, slots.links] = ~self.down
        up[:, slots.reverse[slots.links]] = ~self.down
        return planned.with_links(slots, up)

    @cached_property
    def arrives(self) -> Flags:
        """For each listener of each planned message, in their order, whether it gets its copy."""
        network = self._schedule.network
        messages = self._schedule.messages
        copies = messages.listeners
        link = network.link_between(messages.sender[copies.rows], copies.values)
        return np.asarray(~self.down[messages.round[copies.rows], link])

    @cached_property
    def messages(self) -> Messages:
        """All that were planned, each with only the listeners that get it."""
        planned = self._schedule.messages
        copies = planned.listeners
        counts = np.bincount(copies.rows[self.arrives], minlength=len(planned))
        starts = np.concatenate([[0], np.cumsum(counts)])
        return replace(planned, listeners=Ragged(starts, copies.values[self.arrives]))
