"""What messages are expected to cost under the ideal link layer, which counts only their bits."""

import math

import numpy as np

from planner.arrays import CHUNK_VALUES, Floats, Ints, sum_by
from planner.graphs.network import Network
from planner.radio import Radio
from planner.schedules.blocks import Lengths, total_samples
from planner.schedules.mac.payloads import payload_bytes
from planner.schedules.mac.tries import TRIES_AT_ONCE
from planner.schedules.mac.usage import Usage, ideal_usage
from planner.schedules.messages import Ragged
from planner.schedules.schedule import Schedule

_NEGLIGIBLE_CHANCE = 1e-9  # of needing one more try: the series for the tries ends there


def expected_air_bytes(radio: Radio, samples: Floats | int, rate: Floats) -> Floats:
    """One try of a payload of `samples` at `rate`, with its packets' headers.

    A payload's length is about normal, which decides whether it spills into one more packet.
    """
    payload, deviation = payload_bytes(samples, rate)
    full = np.maximum(np.rint(payload / radio.payload_bytes), 1)
    excess = (payload - full * radio.payload_bytes - 0.5) / deviation
    spills = (1 + np.tanh(math.sqrt(2 / math.pi) * excess)) / 2  # within 0.02 of the normal's
    on_air = payload + radio.header_bytes * (full + spills)
    return np.where(samples > 0, on_air, 0.0)


def _tries(delivery: Floats, message: Ints, count: int) -> tuple[Floats, Floats]:
    """The mean and variance of the tries that a packet of each of `count` messages takes.

    `delivery` and `message` have an entry a listener. With N tries, E[N] and E[N^2] are the sums
    of P(N > t) and (2t + 1) P(N > t) over t from 0.
    """
    mean = np.ones(count)
    mean_square = np.ones(count)
    lost = 1 - delivery
    done = 0
    while True:
        waiting = lost ** (done + 1) > _NEGLIGIBLE_CHANCE
        if not waiting.any():
            return mean, (mean_square - mean**2).clip(0)
        lost = lost[waiting]
        message = message[waiting]
        tries = done + 1 + np.arange(min(TRIES_AT_ONCE, CHUNK_VALUES // len(lost) + 1))
        rows, starts = np.unique(message, return_index=True)
        unfinished = 1 - np.multiply.reduceat(1 - lost[:, None] ** tries, starts)
        mean[rows] += unfinished.sum(axis=1)
        mean_square[rows] += unfinished @ (2 * tries + 1)
        done += len(tries)


class Airtime:
    """Who sends each message and who listens, over links that lose packets.

    A packet is sent until all its listeners have it. `tries` is how often that is on average, and
    `tries_variance` its variance. `delivery` has an entry for each of `listeners.values`.
    """

    def __init__(self, network: Network, radio: Radio, sender: Ints, listeners: Ragged) -> None:
        self.radio = radio
        self.sender = sender
        self.size = network.size
        self.listener = listeners.values
        self.message = listeners.rows
        self.delivery = network.delivery_between(sender[self.message], self.listener)
        self.tries, self.tries_variance = _tries(self.delivery, self.message, len(sender))

    @classmethod
    def of(cls, schedule: Schedule) -> "Airtime":
        """For the messages of a schedule that has a radio."""
        assert schedule.deployment is not None
        messages = schedule.messages
        radio = schedule.deployment.radio
        return cls(schedule.network, radio, messages.sender, messages.listeners)

    def node_bytes(self, air_bytes: Floats) -> tuple[Floats, Floats]:
        """What each node sends and hears, if one try of each message takes `air_bytes`."""
        sent = sum_by(self.sender, air_bytes * self.tries, self.size)
        heard = sum_by(self.listener, air_bytes[self.message] / self.delivery, self.size)
        return sent, heard

    def joules(self, air_bytes: Floats) -> Floats:
        """Each node's joules, if one try of each message takes `air_bytes`."""
        return self.radio.joules(*self.node_bytes(air_bytes))

    def joules_per_bit(self, prices: Floats) -> Floats:
        """Each message's joules for a bit, with each node's weighed by its price."""
        heard = sum_by(self.message, prices[self.listener] / self.delivery, len(self.sender))
        return self.radio.joules(prices[self.sender] * self.tries, heard) / 8


def air_bytes_in(schedule: Schedule, lengths: Lengths, rate: Floats) -> Floats:
    """One try of each message in blocks of these `lengths`, at this `rate` within its turn."""
    assert schedule.deployment is not None
    if activity := schedule.activity:
        # A stream's packets come and go with its bits.
        samples = total_samples(lengths)
        packets = activity.packets * rate / schedule.message_rate
        return np.asarray(samples * (rate / 8 + schedule.deployment.radio.header_bytes * packets))
    total = np.zeros(len(rate))
    for length, count in lengths.items():
        carried = schedule.samples_in({length: 1}) * schedule.messages.sent
        total += count * expected_air_bytes(schedule.deployment.radio, carried, rate)
    return total


def usage_per_sample(schedule: Schedule, lengths: Lengths, averages: int) -> Usage:
    """The expected usage, over so many `averages` whose blocks have these `lengths` in all."""
    assert schedule.deployment is not None
    airtime = Airtime.of(schedule)
    samples = total_samples(lengths)
    air_bytes = air_bytes_in(schedule, lengths, schedule.rate_in_turn) / samples
    sent, heard = airtime.node_bytes(air_bytes)
    in_all = float(air_bytes @ airtime.tries)
    return ideal_usage(schedule.deployment, averages / samples, sent, heard, in_all)
