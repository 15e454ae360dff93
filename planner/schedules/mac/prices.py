"""What any message would cost in slots, for searches that try very many.

A message's joules are linear in three *amounts*: its full packets, its last packets, and those
last packets' seconds on the air. A node's *charges* are its joules for one of each.
"""

from functools import cache

import numpy as np

from planner.arrays import Floats
from planner.graphs.network import Network
from planner.radio import Radio
from planner.schedules.mac.bursts import in_groups, link_quality
from planner.schedules.mac.counts import expected_counts, joules_in
from planner.schedules.mac.tries import Hops

Charge = tuple[int, float, float, float]  # a node, and its charges
_SENDER, _LISTENER = range(2)


class SlotPrices:
    """The charges of any message on a network.

    The listeners of a burst share only its tries, so all else is worked out once for each link.
    """

    def __init__(self, network: Network, radio: Radio) -> None:
        mac = radio.slotted
        self._radio = radio
        self._quality = link_quality(network)
        ends = network.edge_array
        senders, listeners = np.concatenate([ends, ends[:, ::-1]]).T
        there = network.delivery_between(senders, listeners)
        back = network.delivery_between(listeners, senders)
        # Links with the same ratios are of one kind.
        ratios, kinds = np.unique(np.column_stack([there, back]), axis=0, return_inverse=True)
        links = zip(senders.tolist(), listeners.tolist(), strict=True)
        self._kind = dict(zip(links, kinds.ravel().tolist(), strict=True))
        self._hops = Hops.of(ratios[:, :1], ratios[:, 1:], mac.miss_chance)
        self._fixed = self._charges_at(0.0)
        self._per_try = self._charges_at(1.0) - self._fixed
        self._of_kinds = cache(self._of_burst)
        self.of_message = cache(self._of_message)

    @property
    def one_try(self) -> Floats:
        """A sender's charges for its frames alone, if each is sent once."""
        return np.asarray(self._per_try[0, _SENDER])

    def _of_message(self, sender: int, listeners: frozenset[int]) -> list[Charge]:
        """The charges of one message. Its sender is listed once for each of its bursts."""
        most = self._radio.slotted.cell_listeners
        charges: list[Charge] = []
        for group in in_groups(sorted(listeners), self._quality[sender], most):
            rows = self._of_kinds(tuple(self._kind[sender, node] for node in group))
            charges += [(node, *row) for node, row in zip([sender, *group], rows, strict=True)]
        return charges

    def _of_burst(self, kinds: tuple[int, ...]) -> list[tuple[float, float, float]]:
        """The sender's charges, and then each listener's."""
        rows = np.array(kinds)
        there, back, limit = self._hops.rows(rows)
        hops = Hops(there.T, back.T, limit.T)
        last = hops.last().mean[0]
        tries = np.array([hops.middle().mean[0], last, last])
        sender = self._fixed[rows, _SENDER].sum(axis=0) + tries * self.one_try
        listeners = self._fixed[rows, _LISTENER] + tries * self._per_try[rows, _LISTENER]
        return [tuple(sender.tolist()), *map(tuple, listeners.tolist())]

    def _charges_at(self, tries: float) -> Floats:
        """[kinds, sender or listener, amounts], if every packet took so many `tries`."""
        radio = self._radio
        hops = self._hops
        mean = np.full(len(hops.limit), tries)

        def joules(seconds: Floats, *, is_last: bool) -> Floats:
            kind = hops.last() if is_last else hops.middle()
            counts = expected_counts(hops, kind, mean, 0, seconds, is_last=is_last)
            return joules_in(radio, hops, counts)

        full = joules(radio.air_seconds(radio.header_bytes + radio.payload_bytes), is_last=False)
        last = joules(np.array(0.0), is_last=True)
        return np.stack([full, last, joules(np.array(1.0), is_last=True) - last], axis=-1)
