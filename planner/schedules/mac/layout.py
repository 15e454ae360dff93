"""Lays bursts out in slots and channels, free of collisions, so that the last ends soon.

This is list scheduling: whichever burst can begin first does, and of equals the one with the
longest chain still behind it.
"""

import heapq
from typing import NamedTuple

import numpy as np

from planner.arrays import Ints
from planner.errors import InputError
from planner.graphs.network import Network
from planner.schedules.mac.bursts import NOBODY, Bursts
from planner.schedules.slotframe import Slotframe


class _Occupancy:
    """When each node and channel is free again, after the bursts that have begun so far.

    Frames go one way and acknowledgements the other. So two bursts may share a channel only if no
    node of one reaches any node of the other, however weakly.
    """

    def __init__(self, network: Network, channels: int) -> None:
        self.free_at = [0] * network.size
        self._reach = [list(row) for row in network.neighbours]
        for i, j in network.weak_links:
            self._reach[i].append(j)
            self._reach[j].append(i)
        self._quiet_at: list[dict[int, int]] = [{} for _ in range(channels)]  # by channel and node
        self._unused_at = [0] * channels

    def quiet_at(self, channel: int, nodes: list[int]) -> int:
        """When none of `nodes` hears anything more on that channel."""
        quiet_at = self._quiet_at[channel]
        return max(quiet_at.get(node, 0) for node in nodes)

    def best_channel(self, nodes: list[int], now: int) -> tuple[int, int]:
        """The first slot from `now` on at which one is quiet around `nodes`, and that channel.

        One that nobody uses is preferred, since a real signal may carry beyond the known links.
        """
        unused_at = min(self._unused_at)
        if unused_at <= now:
            return now, self._unused_at.index(unused_at)
        channels = range(len(self._quiet_at))
        return min((max(self.quiet_at(one, nodes), now), one) for one in channels)

    def take(self, channel: int, nodes: list[int], end: int) -> None:
        """A burst among `nodes` has begun."""
        quiet_at = self._quiet_at[channel]
        self._unused_at[channel] = max(self._unused_at[channel], end)
        for node in nodes:
            self.free_at[node] = end
            for other in self._reach[node]:
                if quiet_at.get(other, 0) < end:
                    quiet_at[other] = end


class _Attempt(NamedTuple):
    """To begin `burst` at `slot`. If it heads the queue for a busy node, that is `queued_at`."""

    slot: int
    rank: int
    burst: int
    queued_at: int = NOBODY


def lay_out(network: Network, bursts: Bursts, slots: Ints, channels: int) -> Slotframe:
    """Each burst gets so many `slots`."""
    lengths = slots.tolist()
    members = bursts.members()
    followers: list[list[int]] = [[] for _ in lengths]
    for burst, needs in enumerate(bursts.needs):
        for needed in needs:
            followers[needed].append(burst)
    rank = [0] * len(lengths)  # the longest chain from each burst on, negated
    for burst in reversed(range(len(lengths))):
        rank[burst] = min((rank[one] for one in followers[burst]), default=0) - lengths[burst]

    occupancy = _Occupancy(network, channels)
    start = [0] * len(lengths)
    channel = [0] * len(lengths)
    unmet = [len(needs) for needs in bursts.needs]
    used = np.flatnonzero(slots).tolist()
    attempts = sorted(_Attempt(0, rank[burst], burst) for burst in used if not unmet[burst])
    # Only the head of a queue is tried again, or a hub's leaves would all be, after each of them.
    queues: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
    has_head = [False] * network.size

    def call_next(node: int, now: int) -> None:
        if queues[node] and not has_head[node]:
            has_head[node] = True
            slot = max(occupancy.free_at[node], now)
            heapq.heappush(attempts, _Attempt(slot, *heapq.heappop(queues[node]), node))

    while attempts:
        now, _, burst, queued_at = heapq.heappop(attempts)
        nodes = members[burst]
        if queued_at != NOBODY:
            has_head[queued_at] = False
        busiest = max(nodes, key=occupancy.free_at.__getitem__)
        quiet_at, channel[burst] = occupancy.best_channel(nodes, now)
        if occupancy.free_at[busiest] > now:
            heapq.heappush(queues[busiest], (rank[burst], burst))
            call_next(busiest, now)
        elif quiet_at > now:
            heapq.heappush(attempts, _Attempt(quiet_at, rank[burst], burst))
        else:
            start[burst] = now
            occupancy.take(channel[burst], nodes, now + lengths[burst])
            for follower in followers[burst]:
                unmet[follower] -= 1
                if not unmet[follower]:
                    ready = max(start[one] + lengths[one] for one in bursts.needs[follower])
                    heapq.heappush(attempts, _Attempt(ready, rank[follower], follower))
        if queued_at != NOBODY:
            call_next(queued_at, now)
    return Slotframe(np.array(start, np.int64), slots, np.array(channel, np.int64))


def check_layout(network: Network, bursts: Bursts, slotframe: Slotframe, channels: int) -> None:
    """Refuse a slotframe with bursts that collide, or that come too early."""
    if (slotframe.channel >= channels).any():
        raise InputError(f"slotframe.channel must be below {channels}")
    occupancy = _Occupancy(network, channels)
    members = bursts.members()
    starts = slotframe.start.tolist()
    ends = (slotframe.start + slotframe.slots).tolist()
    for burst in sorted(np.flatnonzero(slotframe.slots).tolist(), key=starts.__getitem__):
        nodes = members[burst]
        start = starts[burst]
        channel = int(slotframe.channel[burst])
        if any(ends[needed] > start for needed in bursts.needs[burst]):
            raise InputError(f"the burst at slot {start:,} comes before one that it needs")
        free_at = max(occupancy.free_at[node] for node in nodes)
        if max(free_at, occupancy.quiet_at(channel, nodes)) > start:
            raise InputError(f"two bursts collide in slot {start:,}")
        occupancy.take(channel, nodes, ends[burst])
