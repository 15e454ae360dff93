"""A schedule under the slotted link layer: its slotframes, and what they are expected to cost."""

import copy
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from planner.arrays import Flags, Floats
from planner.radio.deployment import Deployment
from planner.schedules.blocks import Lengths, block_lengths, longest_block
from planner.schedules.mac.bursts import Bursts
from planner.schedules.mac.counts import Counts, expected_counts, joules_in
from planner.schedules.mac.layout import lay_out
from planner.schedules.mac.payloads import LEAST_DEVIATION, Packets, payload_bytes
from planner.schedules.mac.tries import slots_for
from planner.schedules.mac.usage import Usage, slotted_usage
from planner.schedules.schedule import Schedule
from planner.schedules.slotframe import Slotframe

# The chance that some burst is too short for its tries, so that the slotframe must be repeated.
# The forecast leaves such repeats out, and a smaller chance would only lengthen every average.
REPEAT_CHANCE = 1e-3
_SPARE_DEVIATIONS = 5  # of a payload's length, for which its burst has room
# A burst has room for so many times the bytes that are forecast: for samples of the plan's source,
# for any readings, for readings that may be less smooth than the fit, and for a stream's changes.
_ROOM = 1.01
_ROBUST_ROOM = 1.25
_BANDED_ROOM = 1.5
_HELD_ROOM = 2.0
_KEPT_SLOTFRAMES = 16  # a loop's calls have few lengths
_LATENCY_POINTS = 256  # on which the time of the last arrival is integrated
_COST_DIGITS = 9  # far fewer than float64 has
_LEAST_VARIANCE = 1e-9  # in slots squared, where nothing is left to chance


class SlottedSchedule:
    """A `length` is that of a block, since each block goes through a slotframe of its own."""

    def __init__(self, schedule: Schedule) -> None:
        assert schedule.deployment is not None
        self.schedule = schedule
        self.deployment: Deployment = schedule.deployment
        self.radio = schedule.deployment.radio
        self.planned_length = longest_block(schedule.deployment.samples)
        mac = self.radio.slotted
        self.bursts = Bursts.of(schedule.network, schedule.messages, schedule.message_turn, mac)
        self.hops = self.bursts.hops(schedule.network, mac)
        self.middle = self.hops.middle()
        self.last = self.hops.last()
        self._laid_out = lru_cache(_KEPT_SLOTFRAMES)(self._lay_out)
        self.clocks = lru_cache(_KEPT_SLOTFRAMES)(self._choose_clocks)

    def at_period(self, seconds: float) -> "SlottedSchedule":
        """The same slots, with another period."""
        other = copy.copy(self)
        other.deployment = replace(self.deployment, period_seconds=seconds)
        return other

    def carries(self, length: int) -> Flags:
        """Which bursts have any samples."""
        return self.schedule.samples_in({length: 1})[self.bursts.message] > 0

    def slotframe(self, length: int) -> Slotframe:
        """The plan's slotframe, or a new one for another length. A held stream keeps its own."""
        if length in block_lengths(self.deployment.samples) or self.schedule.holds_dither:
            return self.schedule.slotframe or self._laid_out(self.planned_length)
        return self._laid_out(length)

    def slots_in(self, lengths: Lengths) -> int:
        """The slots in all, with one slotframe for each of these blocks."""
        return sum(count * self.slotframe(length).length for length, count in lengths.items())

    def usage(self, lengths: Lengths, averages: int, rate: Floats) -> Usage:
        """The expected usage of so many `averages`, at each message's `rate` within its turn."""
        payloads = Counts.blank(self.hops)
        empty = averages * self.deployment.keep_alives * self.clocks(max(lengths)).astype(float)
        full_bytes = self.radio.header_bytes + self.radio.payload_bytes
        full_seconds = self.radio.air_seconds(full_bytes)
        full = expected_counts(
            self.hops, self.middle, self.middle.mean, full_bytes, full_seconds, is_last=False
        )
        for length, count in lengths.items():
            speaks, packets = self.payloads(length, rate)
            last = self._last_counts(packets.last_bytes, packets.last_seconds)
            payloads = payloads.plus(last.plus(full.times(packets.full)).times(count * speaks))

            # Only a held stream is ever silent. It says so, unless its listeners can tell.
            silences = count * (self.carries(length) - speaks)
            due = self.clocks(length) / self.deployment.windows_a_keep_alive
            said = np.where(self.hops.lossless, due, 1)
            empty += silences * said
            unsaid = self.hops.present * (silences * (1 - said))[:, None]
            payloads = payloads._replace(idle=payloads.idle + unsaid)
        keep_alives = self._keep_alive.times(empty)
        size = len(self.schedule.nodes)
        return slotted_usage(
            self.deployment, averages, size, self.bursts, self.hops, payloads, keep_alives
        )

    def latency_seconds(self, lengths: Lengths, averages: int) -> float:
        """The mean time until the last node has its estimate."""
        spare = [self.slotframe(length).length - self._last_arrival(length) for length in lengths]
        mean_spare = np.average(spare, weights=list(lengths.values()))
        slots = self.slots_in(lengths) / averages - mean_spare
        return float(slots * self.radio.slot_seconds)

    def payloads(self, length: int, rate: Floats) -> tuple[Floats, Packets]:
        """For each burst in one block, the chance that it has a payload, and then its packets."""
        speaks, mean, deviation = self._sizes(length, rate)
        activity = self.schedule.activity
        if activity is None:
            return speaks, Packets.of(self.radio, mean, deviation)
        # A stream's payloads differ too much to be normal, so its packets were counted.
        each = (activity.packets / activity.payloads)[self.bursts.message]
        full = (each - 1).clip(0) * length / self.planned_length
        last = (mean - full * self.radio.payload_bytes).clip(1, self.radio.payload_bytes)
        packets = Packets.of(self.radio, last, deviation)
        return speaks, packets._replace(full=full + packets.full)

    def _sizes(self, length: int, rate: Floats) -> tuple[Floats, Floats, Floats]:
        """For each burst, the chance of a payload, and the mean and deviation of its bytes."""
        schedule = self.schedule
        message = self.bursts.message
        if activity := schedule.activity:
            speaks = (length * activity.payloads * rate / schedule.message_rate).clip(0, 1)[message]
            bytes_a_block = length * rate[message] / 8
            mean = np.divide(bytes_a_block, speaks, out=np.ones(len(message)), where=speaks > 0)
            return speaks, mean, np.full(len(message), LEAST_DEVIATION)
        carried = schedule.samples_in({length: 1})[message]
        return (carried > 0).astype(float), *payload_bytes(carried, rate[message])

    def most_bytes(self, length: int) -> Floats:
        """The payload that each burst has room for."""
        schedule = self.schedule
        rate = schedule.rate_in_turn
        if schedule.slack:
            rate = rate + schedule.slack.rate
        _, mean, deviation = self._sizes(length, rate)
        if not schedule.holds_dither:  # some comparators' lengths stray more than is usual
            carried = schedule.samples_in({length: 1}) / schedule.message_share
            own_deviation = schedule.sampling.rate * np.sqrt(carried) / 8
            deviation = np.maximum(deviation, own_deviation[self.bursts.message])
        return _room(schedule) * mean + _SPARE_DEVIATIONS * deviation

    def _lay_out(self, length: int) -> Slotframe:
        carries = self.carries(length)
        chance = REPEAT_CHANCE / max(int(carries.sum()), 1)
        packets = np.ceil(self.most_bytes(length) / self.radio.payload_bytes).astype(np.int64)
        slots = slots_for(self.hops, packets, chance) * carries
        return lay_out(self.schedule.network, self.bursts, slots, self.radio.slotted.channels)

    def _choose_clocks(self, length: int) -> Flags:
        """Which bursts keep the nodes' clocks in step, with keep-alives if need be."""
        joules = joules_in(self.radio, self.hops, self._keep_alive).sum(axis=1)
        each = joules / self.hops.present.sum(axis=1)
        # Equal costs must tie on every processor, whatever their last digits are.
        cost = np.round(each / (each.max(initial=0) or 1), _COST_DIGITS)
        return self.bursts.spanning(self.carries(length), cost)

    @cached_property
    def _keep_alive(self) -> Counts:
        """The counts for one keep-alive in each burst."""
        header = self.radio.header_bytes
        return self._last_counts(header, self.radio.air_seconds(header))

    def _last_counts(self, size: Floats | int, seconds: Floats) -> Counts:
        return expected_counts(self.hops, self.last, self.last.mean, size, seconds, is_last=True)

    def _last_arrival(self, length: int) -> float:
        """The mean slot by which every packet of a block has arrived.

        The slots that a burst needs after its first are taken to be gamma-distributed.
        """
        from scipy.special import gammainc  # a run without slots need not wait for scipy to load

        slotframe = self.slotframe(length)
        speaks, packets = self.payloads(length, self.schedule.rate_in_turn)
        arrival = self.hops.arrival()
        full = speaks * packets.full
        mean = arrival.mean - 1 + full * self.middle.mean
        variance = arrival.variance + full * self.middle.variance
        variance += speaks * packets.full_variance * self.middle.mean**2

        earliest = (slotframe.start + 1) * self.carries(length)
        surely = int(earliest.max(initial=0))
        late = (slotframe.start + slotframe.slots > surely) & (mean > 0)
        step = (slotframe.length - surely) / _LATENCY_POINTS
        slots = surely + step * (np.arange(_LATENCY_POINTS) + 0.5)
        scale = (variance[late] + _LEAST_VARIANCE) / mean[late]
        waited = slots[:, None] - earliest[late]
        all_arrived = gammainc(mean[late] / scale, waited / scale).prod(axis=1)
        return surely + step * float((1 - all_arrived).sum())


def _room(schedule: Schedule) -> float:
    if schedule.holds_dither:
        return _HELD_ROOM
    if schedule.drawn_rate is not None:
        return _BANDED_ROOM
    return _ROBUST_ROOM if schedule.robust else _ROOM
