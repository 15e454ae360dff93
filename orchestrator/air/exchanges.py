"""Packets in slots, try by try: which frames and acknowledgements arrive, and who was listening.

Random numbers are hashes of where they are used. So they are the same on every processor and under
every numpy, however a stream is cut into calls.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Flags, Ints, sum_by
from planner.radio import Radio
from planner.schedules.mac.counts import Counts
from planner.schedules.mac.tries import Hops

Keys = NDArray[np.uint64]

_PACKETS_AT_ONCE = 1 << 16  # bounds the memory
# SplitMix64's increment, and the shifts and multipliers that mix its state.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
_HALF_BITS = 32  # one half of a hash decides a frame's fate, and the other its acknowledgement's


def hashed(keys: Keys, numbers: Ints | int) -> Keys:
    """New keys, which differ with `numbers`."""
    mixed = keys + (np.atleast_1d(numbers).astype(np.uint64) + np.uint64(1)) * _INCREMENT
    for shift, multiplier in _MIXING:
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(multiplier)
    return mixed


class _Tries(NamedTuple):
    """For each packet, its `tries` in all, and how many it took until every listener had it.

    The other fields count slots, and are [packets, listeners].
    """

    tries: Ints
    until_heard: Ints
    heard: Ints
    acks: Ints
    missed_acks: Ints
    idle: Ints


class Carried(NamedTuple):
    """The `counts` of each burst, and each payload's tries: in all, and until it had arrived."""

    counts: Counts
    tries: Ints
    until_heard: Ints


def carry(radio: Radio, hops: Hops, burst: Ints, sizes: Ints, keys: Keys) -> Carried:
    """Send payloads of these `sizes`, each in its `burst`. An empty one is a packet too."""
    packets = np.maximum(-(-sizes // radio.payload_bytes), 1)
    ends = np.cumsum(packets)
    total = int(packets.sum())
    counts = Counts.blank(hops)
    tries, until_heard = np.zeros((2, len(burst)), dtype=np.int64)
    for first in range(0, total, _PACKETS_AT_ONCE):
        number = np.arange(first, min(first + _PACKETS_AT_ONCE, total))
        payload = np.searchsorted(ends, number, side="right")
        place = number - (ends - packets)[payload]
        is_last = number == ends[payload] - 1
        left = sizes[payload] - place * radio.payload_bytes
        size = radio.header_bytes + np.minimum(left, radio.payload_bytes)
        own_hops = hops.rows(burst[payload])
        found = _exchange(own_hops, is_last, hashed(keys[payload], place))
        counts = counts.plus(_by_burst(radio, found, size, burst[payload], len(hops.limit)))
        np.add.at(tries, payload, found.tries)
        np.add.at(until_heard, payload, found.until_heard)
    return Carried(counts, tries, until_heard)


def _exchange(hops: Hops, is_last: Flags, keys: Keys) -> _Tries:
    """Play out every try, for all packets side by side. `hops` has a row for each packet."""
    found = _Tries(
        *np.zeros((2, len(keys)), dtype=np.int64), *np.zeros((4, *hops.limit.shape), dtype=np.int64)
    )
    keys = hashed(keys[:, None], np.arange(hops.limit.shape[1]))
    rows = np.arange(len(keys))  # the packets that are still being sent
    awake = hops.present
    awaited = hops.present
    attempt = 0
    while len(rows):
        attempt += 1
        for_frame, for_ack = np.divmod(hashed(keys[rows], attempt), np.uint64(1 << _HALF_BITS))
        hears = awake & (for_frame < hops.there[rows] * 2.0**_HALF_BITS)
        confirms = hears & awaited & (for_ack < hops.back[rows] * 2.0**_HALF_BITS)
        found.tries[rows] = attempt
        found.until_heard[rows[awake.any(axis=1)]] = attempt
        found.heard[rows] += hears
        found.idle[rows] += awake & ~hears
        found.acks[rows] += confirms
        found.missed_acks[rows] += awaited & ~confirms

        awake = awake & ~(hears & is_last[rows, None])
        awaited = awaited & ~confirms & (attempt < hops.limit[rows])
        goes_on = awaited.any(axis=1)
        rows = rows[goes_on]
        awake = awake[goes_on]
        awaited = awaited[goes_on]
    return found


def _by_burst(radio: Radio, found: _Tries, size: Ints, burst: Ints, count: int) -> Counts:
    seconds = radio.air_seconds(size)
    by_packet = [
        np.ones(len(size)),
        seconds,
        found.tries,
        found.tries * seconds,
        found.tries * size,
    ]
    heard = found.heard.T
    by_listener = [
        heard,
        heard * seconds,
        heard * size,
        found.acks.T,
        found.missed_acks.T,
        found.idle.T,
    ]
    return Counts(
        *(sum_by(burst, one, count) for one in by_packet),
        *(np.column_stack([sum_by(burst, row, count) for row in one]) for one in by_listener),
    )
