"""Passes readings through a stream's plan under many dithers at once. It makes no bytes.

A held quantizer's errors persist for as long as the readings stand still, so how often it speaks,
and how far one run's error may stray, both depend on the readings. Only a simulation can tell.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from node.codec.base import HELD
from planner.arrays import Floats
from planner.quantizers import step_of
from planner.schedules.relay import Relay
from planner.schedules.schedule import Schedule

_BATCH_VALUES = 1 << 21  # 16 MB for all messages' values


@dataclass(frozen=True, eq=False)
class HeldRuns:
    """`values` [messages, runs, samples] are what each message decodes to, on its own `steps`."""

    relay: Relay
    readings: Floats
    steps: Floats
    dithers: Floats  # [messages, runs]
    values: Floats

    def weighed(self, terms: list[tuple[int, float]], start: Floats | float) -> Floats:
        """`start` plus these messages' values by their weights, [runs, samples]."""
        total = np.zeros(self.values.shape[1:]) + start
        for message, weight in terms:
            total += weight * self.values[message]
        return total

    def estimates(self) -> Iterator[Floats]:
        """Each node's estimates in turn, [runs, samples]."""
        relay = self.relay
        for node, terms in enumerate(relay.readout.tolist()):
            own = relay.constant[node] + relay.reading_weight[node] * self.readings[:, node]
            yield self.weighed(terms, own)


def held_runs(schedule: Schedule, readings: Floats, runs: int) -> Iterator[HeldRuns]:
    """Simulate `runs` runs, a few at a time. The dithers have a fixed seed of their own."""
    relay = schedule.coefficients
    assert isinstance(relay, Relay)
    messages = schedule.messages
    count = len(messages)
    steps = np.array([step_of(HELD, one) for one in messages.distortion.tolist()])
    first = np.where(relay.forwarded, relay.lattice, np.arange(count))
    all_dithers = np.random.default_rng(0).random((count, runs))[first] - 0.5
    mixes = relay.mix.tolist()
    batch = max(_BATCH_VALUES // (count * len(readings)), 1)
    for start in range(0, runs, batch):
        dithers = all_dithers[:, start : start + batch]
        values = np.empty((*dithers.shape, len(readings)))
        found = HeldRuns(relay, readings, steps, dithers, values)
        for k, sender in enumerate(messages.sender.tolist()):
            if first[k] != k:
                values[k] = values[first[k]]
                continue
            exact = found.weighed(mixes[k], relay.own[k] * readings[:, sender])
            values[k] = rounded(exact, steps[k], dithers[k])
        yield found


def rounded(exact: Floats, step: float, dithers: Floats) -> Floats:
    """What a held quantizer makes of `exact` [runs, samples], with one dither a run."""
    return np.asarray((np.rint(exact / step + dithers[:, None]) - dithers[:, None]) * step)


def variation(figures: Floats) -> Floats:
    """The standard deviation of `figures` [..., runs] from run to run, as a share of their mean."""
    mean = figures.mean(axis=-1)
    return np.asarray(figures.std(axis=-1) / np.where(mean > 0, mean, 1))
