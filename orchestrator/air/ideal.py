"""The ideal link layer: a packet is sent until its listeners have it, and only its bits count."""

from collections.abc import Callable
from typing import Any

import numpy as np

from node.codec.dither import Dither
from orchestrator.air.records import OnAir, Sent
from planner.arrays import Floats, Ints
from planner.graphs.network import Network
from planner.schedules.mac.usage import Usage, ideal_usage
from planner.schedules.messages import Ragged
from planner.schedules.schedule import Schedule


class IdealAir:
    """Counts the packets and tries of any number of jobs."""

    def __init__(self, schedule: Schedule, network: Network) -> None:
        assert schedule.deployment is not None
        messages = schedule.messages
        listeners = messages.listeners
        ratios = network.delivery_between(messages.sender[listeners.rows], listeners.values)
        self._schedule = schedule
        self._deployment = schedule.deployment
        self._listeners = listeners.tolist()
        self._ratios = Ragged(listeners.starts, ratios).tolist()
        self._averages = 0
        self._packets, self._tries = np.zeros((2, len(messages)), dtype=np.int64)
        self._sent_bytes, self._heard_bytes = np.zeros((2, network.size), dtype=np.int64)

    def add(self, sent: Sent) -> None:
        """Send a job's payloads.

        An empty one takes a packet too, unless it means "no change" or its message has no samples.
        """
        schedule = self._schedule
        messages = schedule.messages
        assignment = sent.assignment
        self._averages += sent.averages
        for block, (length, sizes) in enumerate(zip(sent.lengths, sent.sizes, strict=True)):
            is_on_air = sizes > 0
            if not schedule.holds_dither:
                is_on_air |= (sizes == 0) & (schedule.samples_in({length: 1}) > 0)
            for k in np.flatnonzero(is_on_air).tolist():
                number = assignment.first_block + block
                draws = Dither(assignment.seed, int(messages.sender[k]), number, messages.round[k])
                self._carry(k, int(sizes[k]), draws)

    def usage(self) -> Usage:
        """The radios' time and energy so far."""
        sent = self._sent_bytes.astype(np.float64)
        heard = self._heard_bytes.astype(np.float64)
        return ideal_usage(self._deployment, self._averages, sent, heard, float(sent.sum()))

    def counted(self) -> dict[str, Any]:
        """The counts so far, keyed by their names in a run's measurements."""
        counts = (self._packets, self._tries, self._sent_bytes, self._heard_bytes)
        return {"on_air": OnAir(*(one.tolist() for one in counts))}

    def _carry(self, message: int, size: int, draws: Dither) -> None:
        radio = self._deployment.radio
        count = max(-(-size // radio.payload_bytes), 1)
        packet_bytes = np.full(count, radio.header_bytes + radio.payload_bytes)
        packet_bytes[-1] -= count * radio.payload_bytes - size
        tries = np.ones(count, dtype=np.int64)
        for listener, ratio in zip(self._listeners[message], self._ratios[message], strict=True):
            needed = _tries_until_heard(count, ratio, draws.link_draws(listener))
            self._heard_bytes[listener] += needed @ packet_bytes
            tries = np.maximum(tries, needed)
        self._packets[message] += count
        self._tries[message] += tries.sum()
        self._sent_bytes[draws.sender] += tries @ packet_bytes


def _tries_until_heard(count: int, ratio: float, draw: Callable[[int], Floats]) -> Ints:
    """The tries that each of `count` packets needs to cross a link of this delivery `ratio`."""
    tries = np.zeros(count, dtype=np.int64)
    missing = np.arange(count)
    while len(missing):
        tries[missing] += 1
        missing = missing[draw(len(missing)) + 0.5 >= ratio]
    return tries
