"""What the bits of a relay plan cost under the slotted link layer."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints, sum_by
from planner.families.relay.energy_cost import EnergyCost, MessageCosts
from planner.graphs.network import Network
from planner.radio import Deployment
from planner.schedules.blocks import longest_block
from planner.schedules.mac.payloads import Packets, payload_bytes
from planner.schedules.mac.prices import SlotPrices
from planner.schedules.messages import Ragged

_USUAL_RATE = 4  # bits: whether payloads fill their packets is judged at this rate
_CLOCK_SHARE = 0.5  # of a tree's messages, either those up or those down carry the keep-alives


def energy_cost_for(network: Network, deployment: Deployment) -> EnergyCost:
    """The cost under the deployment's link layer, with every node's joules at one price."""
    radio = deployment.radio
    block = longest_block(deployment.samples)
    prices = np.ones(network.size)
    if not deployment.is_slotted:
        return EnergyCost(network, radio, block, prices)
    keep_alives = _CLOCK_SHARE * deployment.keep_alives / deployment.samples
    return SlottedCost(network, radio, block, prices, SlotPrices(network, radio), keep_alives)


@dataclass(frozen=True, eq=False)
class SlottedCost(EnergyCost):
    """Each message also pays for so many `keep_alives` a sample. Sleep costs every plan alike."""

    slot_prices: SlotPrices
    keep_alives: float

    def amounts(self, rates: Floats) -> Floats:
        """The three amounts that `SlotPrices` charges for, [messages, 3], for one sample."""
        radio = self.radio
        packets = Packets.of(radio, *payload_bytes(np.full(len(rates), self.samples), rates))
        payload = np.column_stack([packets.full, np.ones(len(rates)), packets.last_seconds])
        keep_alive = np.array([0, 1, radio.air_seconds(radio.header_bytes)])
        return np.asarray(payload / self.samples + self.keep_alives * keep_alive)

    def of_messages(self, sender: Ints, listeners: Ragged) -> MessageCosts:
        """The costs of messages with these senders and listeners."""
        groups = map(frozenset, listeners.tolist())
        message, node, charges = self._charges(list(zip(sender.tolist(), groups, strict=True)))

        def joules(rates: Floats) -> Floats:
            each = (charges * self.amounts(rates)[message]).sum(axis=1)
            return sum_by(node, each, self.network.size)

        def cost(rates: Floats) -> float:
            return float(self.prices @ joules(rates) / self.unit)

        a_bit = self._amounts_a_bit()
        per_bit = sum_by(message, self.prices[node] * (charges @ a_bit), len(sender))
        # A message that nobody hears has no cells, but its step must still be finite.
        least = self.prices[sender] * (self.slot_prices.one_try @ a_bit)
        return MessageCosts(np.maximum(per_bit, least) / self.unit, cost, joules)

    def _overhearing(self, sender: Ints, listener: Ints, rates: Floats) -> Floats:
        links = zip(sender.tolist(), listener.tolist(), strict=True)
        _, _, charges = self._charges([(one, frozenset([other])) for one, other in links])
        by_sender = charges[::2] - self.slot_prices.one_try
        priced = self.prices[sender] * by_sender.T + self.prices[listener] * charges[1::2].T
        return np.asarray((priced.T * self.amounts(rates)).sum(axis=1) / self.unit)

    def _charges(self, messages: list[tuple[int, frozenset[int]]]) -> tuple[Ints, Ints, Floats]:
        """A row for each charge of each message: the message, the node, and what it is charged."""
        found = [self.slot_prices.of_message(*one) for one in messages]
        rows = np.array([charge for one in found for charge in one]).reshape(-1, 4)
        message = np.repeat(np.arange(len(found)), [len(one) for one in found])
        return message, rows[:, 0].astype(np.int64), rows[:, 1:]

    def _amounts_a_bit(self) -> Floats:
        """What one more bit adds: a share of a full packet, or a longer only packet."""
        radio = self.radio
        bits = 8 * radio.payload_bytes
        if _USUAL_RATE * self.samples > bits:
            return np.array([1 / bits, 0, 0])
        empty, full = radio.air_seconds(radio.header_bytes + np.array([0, radio.payload_bytes]))
        return np.array([0, 0, (full - empty) / bits])
