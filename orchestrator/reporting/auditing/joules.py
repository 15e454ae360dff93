"""The intervals in which a correct run's joules and tries fall, under the ideal link layer."""

import numpy as np

from orchestrator.reporting.auditing.expectations import Expectations
from orchestrator.reporting.auditing.intervals import Interval, geometric_tail, mean_interval
from planner.arrays import Floats, sum_by
from planner.schedules.mac.ideal import Airtime, air_bytes_in
from planner.schedules.schedule import Schedule


class JouleExpectations:
    """Joules stray with the payloads' lengths, as far as the rates may, and with the tries.

    The tries of different packets are independent, and their tails are geometric.
    """

    def __init__(self, schedule: Schedule, expected: Expectations, samples: int) -> None:
        airtime = Airtime.of(schedule)
        radio = airtime.radio
        message = airtime.message
        delivery = airtime.delivery
        self._airtime = airtime
        self._tail_tries = geometric_tail(delivery)

        # A rate is for each sample of the whole vector, but a message carries only its turn's.
        per_carried = samples / np.maximum(expected.carried, 1)

        def air_bytes(rate: Floats) -> Floats:
            return air_bytes_in(schedule, expected.lengths, rate.clip(0) * per_carried)

        least = air_bytes(expected.rate.low)
        usual = air_bytes(expected.rate.expected)
        most = air_bytes(expected.rate.high)
        joules = airtime.joules(usual)
        slack = airtime.joules(np.maximum(most - usual, usual - least))

        # The squares of the packets' sizes add up to at most the largest times their sum.
        largest = np.minimum(most, radio.header_bytes + radio.payload_bytes)
        spread = np.sqrt(most * largest / samples)
        # The deviations of the joules that each message's sender spends, and each listener.
        sent = 8 * radio.send_joules_per_bit * spread * np.sqrt(airtime.tries_variance)
        heard = (
            8 * radio.receive_joules_per_bit * spread[message] * np.sqrt(1 - delivery) / delivery
        )
        sending_variance = sum_by(airtime.sender, sent**2, airtime.size)
        hearing_variance = sum_by(airtime.listener, heard**2, airtime.size)
        # A message's tries move its sender's joules and its listeners' together.
        by_message = sent + sum_by(message, heard, len(sent))

        tails = radio.joules(largest[message], largest[message]) * self._tail_tries
        node_tails = np.zeros(airtime.size)
        np.maximum.at(node_tails, airtime.listener, tails)
        np.maximum.at(node_tails, airtime.sender[message], tails)

        self.node_joules = mean_interval(
            joules / samples,
            np.sqrt(sending_variance + hearing_variance),
            samples,
            slack=slack / samples,
            tail=node_tails,
        )
        self.joules = mean_interval(
            joules.sum() / samples,
            np.linalg.norm(by_message),
            samples,
            slack=slack.sum() / samples,
            tail=tails.max(initial=0),
        )

    def tries(self, packets: list[int]) -> Interval:
        """For the packets that were really sent, and so whatever the readings were."""
        expected = self._airtime.tries @ packets
        deviation = np.sqrt(self._airtime.tries_variance @ packets)
        return mean_interval(expected, deviation, 1, slack=0, tail=self._tail_tries.max(initial=0))
