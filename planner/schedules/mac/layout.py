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
from planner.schedules.mac.bursts import NOBODY, Bursts, Sending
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
        offers = []
        for channel in range(len(self._quiet_at)):
            offers.append((max(self.quiet_at(channel, nodes), now), channel))
            if offers[-1][0] == now:
                break
        return min(offers)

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
    """To begin `burst` at `slot`. If it heads the queue at a node, that is `queued_at`."""

    slot: int
    rank: int
    burst: int
    queued_at: int = NOBODY


def lay_out(network: Network, bursts: Bursts, slots: Ints, channels: int) -> Slotframe:
    """A slotframe in which each burst has its number of `slots`."""
    return _Scheduler(network, bursts, slots, channels).run()


class _Scheduler:
    """A burst that cannot begin yet joins a queue at one of its nodes.

    Only the head of a queue is tried again. Otherwise all of a hub's leaves would be tried again
    each time that one of them finished.
    """

    def __init__(self, network: Network, bursts: Bursts, slots: Ints, channels: int) -> None:
        self._slots = slots
        self._lengths = slots.tolist()
        self._members = bursts.members()
        self._sendings = [one for one in bursts.sendings if self._lengths[one.bursts[0]]]
        self._followers: list[list[int]] = [[] for _ in self._lengths]  # sendings, by burst
        for number, sending in enumerate(self._sendings):
            for needed in sending.needs:
                self._followers[needed].append(number)
        self._unmet = [len(one.needs) for one in self._sendings]
        self._rank = self._ranks()
        self._occupancy = _Occupancy(network, channels)
        self._start = [0] * len(slots)
        self._channel = [0] * len(slots)
        self._attempts: list[_Attempt] = []
        self._queues: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
        self._has_head = [False] * network.size

    def run(self) -> Slotframe:
        """Place bursts until every one has begun."""
        for sending in self._sendings:
            if not sending.needs:
                self._release(sending)
        while self._attempts:
            now, _, burst, queued_at = heapq.heappop(self._attempts)
            if queued_at == NOBODY:
                self._try(burst, now)
            else:
                self._has_head[queued_at] = False
                self._try(burst, now)
                self._call_next(queued_at, now)
        return Slotframe(
            np.array(self._start, np.int64), self._slots, np.array(self._channel, np.int64)
        )

    def _ranks(self) -> list[int]:
        """The slots that must follow each burst, negated. A message's bursts go one by one."""
        rank = [0] * len(self._lengths)
        chains = [0] * len(self._sendings)  # the slots from each sending's start on
        for number in reversed(range(len(chains))):
            bursts = self._sendings[number].bursts
            for burst in bursts:
                rank[burst] = -max((chains[one] for one in self._followers[burst]), default=0)
            sent = 0
            for burst in sorted(bursts, key=rank.__getitem__):
                sent += self._lengths[burst]
                chains[number] = max(chains[number], sent - rank[burst])
        return rank

    def _release(self, sending: Sending) -> None:
        ready = max((self._start[one] + self._lengths[one] for one in sending.needs), default=0)
        for burst in sending.bursts:
            heapq.heappush(self._attempts, _Attempt(ready, self._rank[burst], burst))

    def _try(self, burst: int, now: int) -> None:
        occupancy = self._occupancy
        nodes = self._members[burst]
        busiest = max(nodes, key=occupancy.free_at.__getitem__)
        if occupancy.free_at[busiest] > now:
            self._queue(burst, busiest, now)
            return
        quiet_at, channel = occupancy.best_channel(nodes, now)
        if quiet_at > now:
            self._queue(burst, nodes[0], quiet_at)
            return
        self._start[burst] = now
        self._channel[burst] = channel
        occupancy.take(channel, nodes, now + self._lengths[burst])
        for follower in self._followers[burst]:
            self._unmet[follower] -= 1
            if not self._unmet[follower]:
                self._release(self._sendings[follower])

    def _queue(self, burst: int, node: int, earliest: int) -> None:
        heapq.heappush(self._queues[node], (self._rank[burst], burst))
        self._call_next(node, earliest)

    def _call_next(self, node: int, earliest: int) -> None:
        if self._queues[node] and not self._has_head[node]:
            self._has_head[node] = True
            slot = max(self._occupancy.free_at[node], earliest)
            heapq.heappush(self._attempts, _Attempt(slot, *heapq.heappop(self._queues[node]), node))


def check_layout(network: Network, bursts: Bursts, slotframe: Slotframe, channels: int) -> None:
    """Refuse a slotframe with bursts that collide, or that come too early."""
    if (slotframe.channel >= channels).any():
        raise InputError(f"slotframe.channel must be below {channels}")
    occupancy = _Occupancy(network, channels)
    members = bursts.members()
    starts = slotframe.start.tolist()
    ends = (slotframe.start + slotframe.slots).tolist()
    for own, needs in bursts.sendings:
        first = min(starts[burst] for burst in own)
        if any(ends[needed] > first for needed in needs):
            raise InputError(f"the burst at slot {first:,} comes before one that it needs")
    for burst in sorted(np.flatnonzero(slotframe.slots).tolist(), key=starts.__getitem__):
        nodes = members[burst]
        start = starts[burst]
        channel = int(slotframe.channel[burst])
        free_at = max(occupancy.free_at[node] for node in nodes)
        if max(free_at, occupancy.quiet_at(channel, nodes)) > start:
            raise InputError(f"two bursts collide in slot {start:,}")
        occupancy.take(channel, nodes, ends[burst])
