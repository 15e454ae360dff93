"""The intervals in which a correct run's joules, tries and latency fall, when it has slots."""

import numpy as np

from orchestrator.air.records import InSlots
from orchestrator.reporting.auditing.expectations import Expectations
from orchestrator.reporting.auditing.intervals import (
    FALSE_ALARMS,
    Interval,
    geometric_tail,
    mean_interval,
)
from planner.arrays import Floats
from planner.precision import SUM_ROUNDING
from planner.schedules.mac.slotted import REPEAT_CHANCE, SlottedSchedule
from planner.schedules.mac.tries import Tries
from planner.schedules.schedule import Schedule


class SlotExpectations:
    """Joules stray with the payloads' lengths, as far as the rates may, and with the tries.

    A repeated slotframe is too rare to be forecast. What it costs is therefore allowed as it was
    counted, and the check of the latency holds it to be rare.
    """

    def __init__(
        self, schedule: Schedule, expected: Expectations, averages: int, counted: InSlots
    ) -> None:
        self._slotted = SlottedSchedule(schedule)
        self._expected = expected
        self._averages = averages
        self._counted = counted
        self._full = np.array(counted.full_packets)
        self._last = np.array(counted.last_packets)
        hops = self._slotted.hops
        # Resends have a geometric tail. A last packet whose acknowledgement is lost takes all the
        # tries that it may, and by Bernstein's bound a third of those serves as its tail.
        most_resends = (hops.limit - 1).clip(0) / 3
        geometric = np.minimum(geometric_tail(hops.there * hops.back), most_resends)
        self._listener_tail = geometric.max(axis=1)
        self._sender_tail = np.where(hops.back < 1, most_resends, geometric).max(axis=1)

    def joules(self, samples: int) -> tuple[Interval, Interval]:
        """The network's for a sample, and each node's."""
        slotted = self._slotted
        expected = self._expected
        size = len(slotted.schedule.nodes)
        # A rate is for each sample of the whole vector, but a message carries only its turn's.
        per_carried = samples / np.maximum(expected.carried, 1)
        least, usual, most = (
            slotted.usage(expected.lengths, self._averages, rate.clip(0) * per_carried).joules
            for rate in (expected.rate.low, expected.rate.expected, expected.rate.high)
        )
        slack = np.maximum(most - usual, usual - least) + self._counted.waiting_joules

        # Each try beyond a packet's first adds up to a slot's joules.
        hops = slotted.hops
        slot_joules = self._most_slot_joules()
        of_full = self._full * _slot_variance(slotted.middle)
        # Where frames always arrive, a lost acknowledgement brings no resend, but a shorter wait.
        unanswered = (self._full + self._last) * ((1 - hops.back) * (hops.limit == 1)).sum(axis=1)
        sending = of_full + self._last * _slot_variance(slotted.last) + unanswered
        listening = of_full + self._last * _slot_variance(hops.arrival())

        def by_role(sender: Floats, listener: Floats) -> Floats:
            roles = np.column_stack([sender, hops.present * listener[:, None]])
            return np.asarray(slot_joules * roles)

        deviations = by_role(np.sqrt(sending), np.sqrt(listening))
        tails = by_role(self._sender_tail, self._listener_tail)
        node_tails = np.zeros(size)
        np.maximum.at(node_tails, slotted.bursts.nodes, tails)  # a place with nobody has none

        def interval(mean: Floats, deviation: Floats, slack: Floats, tail: Floats) -> Interval:
            return mean_interval(
                mean / samples, deviation / samples, 1, slack=slack / samples, tail=tail / samples
            )

        in_all = np.sqrt((deviations.sum(axis=1) ** 2).sum())
        by_node = np.sqrt(slotted.bursts.by_node(deviations**2, size))
        return (
            interval(usual.sum(), in_all, slack.sum(), tails.sum(axis=1).max(initial=0)),
            interval(usual, by_node, slack, node_tails),
        )

    def tries(self) -> Interval:
        """For the packets that were really sent, and so whatever the readings were."""
        middle = self._slotted.middle
        last = self._slotted.last
        expected = self._full @ middle.mean + self._last @ last.mean
        deviation = np.sqrt(self._full @ middle.variance + self._last @ last.variance)
        return mean_interval(expected, deviation, 1, slack=0, tail=self._sender_tail.max(initial=0))

    def latency(self) -> Interval:
        """An average ends once its last burst has begun, and by the end of its slotframes.

        Each block has at most `REPEAT_CHANCE` of needing one more of those.
        """
        from scipy.special import pdtrik  # a run without slots need not wait for scipy to load

        slotted = self._slotted
        lengths = self._expected.lengths
        most_repeats = np.ceil(pdtrik(1 - FALSE_ALARMS, REPEAT_CHANCE * sum(lengths.values())))
        slotframes = [slotted.slotframe(length) for length in lengths]
        whole = slotted.slots_in(lengths)
        spare = max(one.length - one.start.max(initial=0) for one in slotframes)
        repeated = min(self._counted.repeats, most_repeats) * max(one.length for one in slotframes)
        slots = np.array([whole / self._averages - spare, (whole + repeated) / self._averages])
        low, high = slots * slotted.radio.slot_seconds * (1 - SUM_ROUNDING, 1 + SUM_ROUNDING)
        expected = np.array(slotted.schedule.predicted.latency_seconds)
        return Interval(expected, np.array(low), np.array(high))

    def _most_slot_joules(self) -> Floats:
        """[bursts, the sender and then each listener]: a slot with the longest frame expected."""
        slotted = self._slotted
        radio = slotted.radio
        mac = radio.slotted
        present = slotted.hops.present
        longest = slotted.most_bytes(max(self._expected.lengths)).clip(max=radio.payload_bytes)
        longest[self._full > 0] = radio.payload_bytes
        frame = mac.turnaround_seconds + radio.air_seconds(radio.header_bytes + longest)
        ack = mac.turnaround_seconds + radio.ack_seconds
        sending, receiving = radio.watts
        waits = present.sum(axis=1) * (ack + mac.ack_wait_seconds)
        listener = receiving * (frame + mac.guard_seconds) + sending * ack
        return np.column_stack([sending * frame + receiving * waits, present * listener[:, None]])


def _slot_variance(tries: Tries) -> Floats:
    """Of a packet's cost, if each resend costs anything from nothing to one."""
    return tries.variance + (tries.mean - 1) / 4
