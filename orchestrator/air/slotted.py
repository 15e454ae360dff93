"""The slotted link layer: each block goes through its slotframe, as often as it takes."""

from typing import Any

import numpy as np

from orchestrator.air.exchanges import Carried, Keys, carry, hashed
from orchestrator.air.records import UNSENT, BurstUse, InSlots, OnAir, Sent
from planner.arrays import Flags, Floats, Ints, sum_by
from planner.graphs.network import Network
from planner.schedules.mac.counts import Counts
from planner.schedules.mac.slotted import SlottedSchedule
from planner.schedules.mac.usage import Usage, slotted_usage
from planner.schedules.schedule import Schedule
from planner.schedules.slotframe import Slotframe

_PAYLOAD, _NOT_READY, _KEEP_ALIVE = range(3)  # each kind of packet has random numbers of its own
_VALUES_AT_ONCE = 1 << 18  # blocks or keep-alives x bursts, which bounds the memory
_MOST_BURSTS_SHOWN = 2_000  # a report's timeline could not show more


class SlottedAir:
    """Counts the slots and packets of any number of jobs.

    Packets are lost as on the links of `network`, but the cells stay those of the plan.
    """

    def __init__(self, schedule: Schedule, network: Network) -> None:
        self._slotted = SlottedSchedule(schedule)
        self._radio = self._slotted.radio
        self._bursts = self._slotted.bursts
        self._hops = self._bursts.hops(network, self._radio.slotted)
        blank = Counts.blank(self._hops)
        self._payloads = blank
        self._keep_alives = blank
        self._waiting = blank  # the listening for senders that were not ready
        self._not_ready = blank  # the packets that said so
        self._payload_count = np.zeros(len(self._bursts))  # those that were not keep-alives
        self._averages = 0
        self._late_blocks = 0
        self._repeats = 0
        self._latency_slots = 0
        self._longest_slots = 0
        self._first_block: list[BurstUse] | None = None

    def add(self, sent: Sent) -> None:
        """Send a job's payloads. If it was cut short, its packets count, but no time passes."""
        assignment = sent.assignment
        lengths = np.array(sent.lengths)
        window = (np.cumsum(lengths) - lengths) // assignment.window
        numbers = assignment.first_block + np.arange(len(lengths))
        keys = hashed(np.array([assignment.seed], dtype=np.uint64), numbers)
        is_due = (self._averages + window + 1) % self._slotted.deployment.windows_a_keep_alive == 0

        # Each block takes whole slotframes, but an average ends with its last arrival.
        whole, arrival = np.zeros((2, len(lengths)), dtype=np.int64)
        at_once = _VALUES_AT_ONCE // max(len(self._bursts), 1) + 1
        for length in dict.fromkeys(sent.lengths):
            alike = np.flatnonzero(lengths == length)
            for blocks in np.split(alike, range(at_once, len(alike), at_once)):
                whole[blocks], arrival[blocks] = self._add_blocks(
                    length, sent.sizes[blocks], keys[blocks], is_due[blocks]
                )
        if not sent.is_finished:
            return
        ends_window = np.append(np.diff(window) > 0, True)
        latency = np.bincount(window, np.where(ends_window, arrival, whole))
        self._latency_slots += int(latency.sum())
        self._longest_slots = max(self._longest_slots, int(latency.max()))
        self._add_keep_alives(int(lengths[0]), keys[ends_window])
        self._averages += sent.averages

    def usage(self) -> Usage:
        """The radios' time and energy so far."""
        payloads = self._payloads.plus(self._waiting)
        return self._usage(self._averages, payloads, self._keep_alives.plus(self._not_ready))

    def counted(self) -> dict[str, Any]:
        """The counts so far, keyed by their names in a run's measurements."""
        bursts = self._bursts
        schedule = self._slotted.schedule
        slot_seconds = self._radio.slot_seconds
        counts = self._payloads.plus(self._keep_alives).plus(self._not_ready)
        size = len(schedule.nodes)
        heard = np.column_stack([np.zeros(len(bursts)), counts.heard_bytes])
        on_air = OnAir(
            packets=_whole(sum_by(bursts.message, counts.packets, len(schedule.messages))),
            tries=_whole(sum_by(bursts.message, counts.tries, len(schedule.messages))),
            sent_bytes=_whole(sum_by(bursts.nodes[:, 0], counts.try_bytes, size)),
            heard_bytes=_whole(bursts.by_node(heard, size)),
        )
        full_packets = self._payloads.packets - self._payload_count
        in_slots = InSlots(
            full_packets=_whole(full_packets),
            last_packets=_whole(counts.packets - full_packets),
            late_blocks=self._late_blocks,
            repeats=self._repeats,
            waiting_joules=self._usage(0, self._waiting, self._not_ready).joules.tolist(),
            longest_latency_seconds=self._longest_slots * slot_seconds,
            first_block=self._first_block or [],
        )
        latency = self._latency_slots * slot_seconds / self._averages if self._averages else None
        return {"on_air": on_air, "in_slots": in_slots, "latency_seconds": latency}

    def _usage(self, averages: int, payloads: Counts, keep_alives: Counts) -> Usage:
        deployment = self._slotted.deployment
        size = len(self._slotted.schedule.nodes)
        return slotted_usage(
            deployment, averages, size, self._bursts, self._hops, payloads, keep_alives
        )

    def _add_blocks(self, length: int, sizes: Ints, keys: Keys, is_due: Flags) -> tuple[Ints, Ints]:
        """Send some blocks of one `length`. `is_due` says in which the clocks need a packet.

        Returns two counts for each block: the slots of all its slotframes, and the slots until its
        last payload arrived.
        """
        slotted = self._slotted
        slotframe = slotted.slotframe(length)
        sizes = sizes[:, self._bursts.message]
        keys = hashed(keys[:, None], np.arange(len(self._bursts)))
        is_sent = (sizes != UNSENT) & slotted.carries(length)
        is_silent = is_sent & (sizes == 0) & slotted.schedule.holds_dither
        may_be_unsaid = self._hops.lossless & ~np.outer(is_due, slotted.clocks(length))
        may_be_unsaid &= is_sent & slotted.schedule.holds_dither

        tries = np.zeros(sizes.shape, dtype=np.int64)
        needed = is_sent.astype(np.int64)  # a silence takes a slot too
        speaks = is_sent & ~is_silent
        carried = self._carry(speaks, sizes, hashed(keys, _PAYLOAD))
        self._payloads = self._payloads.plus(carried.counts)
        self._payload_count += speaks.sum(axis=0)
        tries[speaks] = carried.tries
        needed[speaks] = carried.until_heard

        is_said = is_silent & ~may_be_unsaid
        carried = self._carry(is_said, sizes, hashed(keys, _PAYLOAD))
        self._keep_alives = self._keep_alives.plus(carried.counts)
        tries[is_said] = carried.tries
        needed[is_said] = carried.until_heard

        later, place = np.divmod((needed - 1).clip(0), slotframe.slots.clip(1))
        waited = self._waited(later) * is_sent
        self._add_listening(slotframe, waited, may_be_unsaid, is_silent, keys)
        if self._first_block is None:
            self._first_block = self._burst_uses(slotframe, tries[0], waited[0])

        repeats = (waited + later).max(axis=1, initial=0)
        self._late_blocks += int(np.count_nonzero(repeats))
        self._repeats += int(repeats.sum())
        arrivals = (waited + later) * slotframe.length + slotframe.start + place + 1
        return (1 + repeats) * slotframe.length, (arrivals * is_sent).max(axis=1, initial=0)

    def _carry(self, chosen: Flags, sizes: Ints, keys: Keys) -> Carried:
        """Send the `chosen` payloads. All three arguments are [blocks, bursts]."""
        _, burst = np.nonzero(chosen)
        return carry(self._radio, self._hops, burst, sizes[chosen], keys[chosen])

    def _waited(self, later: Ints) -> Ints:
        """How many slotframes each burst must wait for the messages that it is made from.

        `later` is how many further slotframes each burst runs on into, as [blocks, bursts].
        """
        waited = np.zeros_like(later)
        late = np.flatnonzero(later.any(axis=1))
        if len(late):
            ends = later[late].T.copy()
            for bursts, needs in self._bursts.sendings:
                ready = ends[needs].max(axis=0, initial=0)
                ends[bursts] += ready
                waited[late, bursts.start : bursts.stop] = ready[:, None]
        return waited

    def _add_listening(
        self, slotframe: Slotframe, waited: Ints, may_be_unsaid: Flags, is_silent: Flags, keys: Keys
    ) -> None:
        """Count the listening for frames that do not come, which lasts as long as tries would.

        Where silence means "no change", a late sender must not seem silent, so it sends an empty
        packet at once. If it then has no change to send, it needs a second packet to say so.
        """
        hops = self._hops
        is_late = may_be_unsaid & (waited > 0)
        silences = (is_silent & may_be_unsaid & ~is_late).sum(axis=0)
        idle = self._payloads.idle + hops.present * silences[:, None]
        self._payloads = self._payloads._replace(idle=idle)
        if not waited.any():
            return
        in_vain = (waited - is_late).sum(axis=0)
        idle = self._waiting.idle + (in_vain * np.minimum(hops.limit.T, slotframe.slots)).T
        self._waiting = self._waiting._replace(idle=idle)
        for chosen, kind in ((is_late, _NOT_READY), (is_late & is_silent, _PAYLOAD)):
            carried = self._carry(chosen, np.zeros_like(waited), hashed(keys, kind))
            self._not_ready = self._not_ready.plus(carried.counts)

    def _add_keep_alives(self, length: int, keys: Keys) -> None:
        """Send the keep-alives that follow the averages with these `keys`."""
        each = self._slotted.deployment.keep_alives
        clocks = np.flatnonzero(self._slotted.clocks(length))
        total = len(keys) * len(clocks) * each
        for first in range(0, total, _VALUES_AT_ONCE):
            number = np.arange(first, min(first + _VALUES_AT_ONCE, total))
            average, clock, place = np.unravel_index(number, (len(keys), len(clocks), each))
            own_keys = hashed(hashed(keys[average], clocks[clock]), _KEEP_ALIVE + place)
            carried = carry(self._radio, self._hops, clocks[clock], np.zeros_like(number), own_keys)
            self._keep_alives = self._keep_alives.plus(carried.counts)

    def _burst_uses(self, slotframe: Slotframe, tries: Ints, waited: Ints) -> list[BurstUse]:
        members = self._bursts.members()
        rounds = self._slotted.schedule.messages.round[self._bursts.message]
        columns = (rounds, slotframe.channel, slotframe.start, slotframe.slots, tries, waited)
        order = np.argsort(slotframe.start, kind="stable")
        shown = order[slotframe.slots[order] > 0][:_MOST_BURSTS_SHOWN].tolist()
        return [
            BurstUse(members[k][0], members[k][1:], *(int(one[k]) for one in columns))
            for k in shown
        ]


def _whole(counts: Floats) -> list[int]:
    return list(np.rint(counts).astype(np.int64).tolist())
