"""What happens in slots, counted or expected, and how long that keeps each radio on."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.radio import Radio
from planner.schedules.mac.tries import Hops, Tries

# Why a radio is on, in the order of `seconds_on`.
SLOT_CAUSES = (
    "sending",  # each packet's first try
    "receiving",  # each packet once
    "resends",  # all other frames, at both ends
    "acknowledgements",  # at both ends, with the waits for them
    "guard_time",  # and the turnaround, before each frame
    "idle_listening",  # in slots in which no frame came
)


class Counts(NamedTuple):
    """The first five are [bursts], and the rest [bursts, listeners]. Bytes include headers."""

    packets: Floats
    packet_seconds: Floats  # on the air, in each packet's first try
    tries: Floats
    try_seconds: Floats
    try_bytes: Floats
    heard: Floats  # frames, each of which is acknowledged
    heard_seconds: Floats
    heard_bytes: Floats
    acks: Floats  # that the sender waited for, and got
    missed_acks: Floats  # that it waited for in vain
    idle: Floats  # slots

    @classmethod
    def blank(cls, hops: Hops) -> "Counts":
        """Counts of zero."""
        return cls(*np.zeros((5, len(hops.limit))), *np.zeros((6, *hops.limit.shape)))

    def plus(self, more: "Counts") -> "Counts":
        """The sum of both."""
        return Counts(*map(np.add, self, more))

    def times(self, factor: Floats) -> "Counts":
        """These counts, multiplied by a `factor` for each burst."""
        return Counts(*((one.T * factor).T for one in self))


def expected_counts(
    hops: Hops, tries: Tries, mean: Floats, size: Floats | int, seconds: Floats, *, is_last: bool
) -> Counts:
    """The counts for one packet in each burst, with `size` bytes and `seconds` on the air.

    `mean` is that of its `tries`. All counts are linear in it.
    """
    listens = hops.present * (1 / hops.there if is_last else mean[:, None])
    heard = listens * hops.there
    acks = tries.answers * (1 - tries.missed**hops.limit)
    ones = np.ones(len(mean))
    return Counts(
        packets=ones,
        packet_seconds=ones * seconds,
        tries=mean,
        try_seconds=mean * seconds,
        try_bytes=mean * size,
        heard=heard,
        heard_seconds=(heard.T * seconds).T,
        heard_bytes=(heard.T * size).T,
        acks=acks,
        missed_acks=(tries.waits - acks).clip(0),
        idle=listens - heard,
    )


def seconds_on(radio: Radio, hops: Hops, counts: Counts) -> Floats:
    """Each radio's time on: [causes, sending or receiving, bursts, sender and then listeners]."""
    mac = radio.slotted
    turnaround = mac.turnaround_seconds
    bursts, listeners = hops.limit.shape
    seconds = np.zeros((len(SLOT_CAUSES), 2, bursts, 1 + listeners))
    sender_sends, sender_receives = seconds[..., 0].swapaxes(0, 1)
    listener_sends, listener_receives = seconds[..., 1:].swapaxes(0, 1)
    sending, receiving, resends, acknowledgements, guard_time, idle = range(len(SLOT_CAUSES))

    once = hops.present * counts.packet_seconds[:, None]
    sender_sends[sending] = counts.packet_seconds
    listener_receives[receiving] = once
    sender_sends[resends] = counts.try_seconds - counts.packet_seconds
    listener_receives[resends] = counts.heard_seconds - once

    with_ack = turnaround + mac.ack_wait_seconds / 2 + radio.ack_seconds
    without_ack = turnaround + mac.ack_wait_seconds
    waiting = counts.acks * with_ack + counts.missed_acks * without_ack
    sender_receives[acknowledgements] = waiting.sum(axis=1)
    listener_sends[acknowledgements] = counts.heard * (turnaround + radio.ack_seconds)

    sender_sends[guard_time] = counts.tries * turnaround
    listener_receives[guard_time] = counts.heard * (turnaround + mac.guard_seconds / 2)
    listener_receives[idle] = counts.idle * (turnaround + mac.guard_seconds)
    return seconds


def joules_in(radio: Radio, hops: Hops, counts: Counts) -> Floats:
    """The joules that `counts` take: [bursts, the sender and then each listener]."""
    return np.tensordot(radio.watts, seconds_on(radio, hops, counts).sum(axis=0), axes=1)
