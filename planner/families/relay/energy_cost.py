"""What the bits of a relay plan cost when joules are minimised.

The unit is the joules to send one bit once and hear it once, so costs are of the size of bits.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.families.relay.dataflow import Dataflow
from planner.graphs.network import Network
from planner.radio import Radio
from planner.schedules.mac.ideal import Airtime, expected_air_bytes
from planner.schedules.messages import Ragged

_LEAST_PRICE = 0.05  # of the mean, so that an idle node's joules are still not thrown away


def normalised_prices(prices: Floats) -> Floats:
    """The prices of the nodes' joules, scaled to a mean of one, and with none far below that."""
    return np.asarray(np.maximum(prices / prices.mean(), _LEAST_PRICE))


class MessageCosts(NamedTuple):
    """`per_bit` is what one more bit costs in each message.

    The others take the messages' rates, and give a sample's cost and each node's joules for it.
    """

    per_bit: Floats
    cost: Callable[[Floats], float]
    joules: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class EnergyCost:
    """Prices messages of `samples` under the ideal link layer. Each node's joules have a price."""

    network: Network
    radio: Radio
    samples: int
    prices: Floats

    @property
    def unit(self) -> float:
        """The joules that cost 1."""
        return self.radio.send_joules_per_bit + self.radio.receive_joules_per_bit

    def air_bits(self, rates: Floats) -> Floats:
        """The bits a sample that one try of each message takes, with its headers."""
        return 8 * expected_air_bytes(self.radio, self.samples, rates) / self.samples

    def of_messages(self, sender: Ints, listeners: Ragged) -> MessageCosts:
        """The costs of messages with these senders and listeners."""
        airtime = Airtime(self.network, self.radio, sender, listeners)
        per_bit = airtime.joules_per_bit(self.prices) / self.unit
        return MessageCosts(
            per_bit,
            cost=lambda rates: float(per_bit @ self.air_bits(rates)),
            joules=lambda rates: airtime.joules(self.air_bits(rates) / 8),
        )

    def of_dataflow(self, dataflow: Dataflow) -> MessageCosts:
        """The costs of a dataflow's messages."""
        sender = np.array([one.sender for one in dataflow.messages], dtype=np.int64)
        _, listeners = dataflow.listeners()
        return self.of_messages(sender, Ragged.of([sorted(nodes) for nodes in listeners]))

    def listening_costs(self, dataflow: Dataflow, rates: Floats) -> Floats:
        """What each predictor of each message costs in listening, [K, the most predictors].

        A node that overhears a message for several others splits the cost between them. It is
        charged for all the resends that it needs, though other listeners may share some.
        """
        messages = dataflow.messages
        direct, listeners = dataflow.listeners()
        wanted = [
            (k, column, j, messages[j].sender, node)
            for k, one in enumerate(messages)
            for column, j in enumerate(one.predictors)
            for node in {one.sender, *listeners[k]} - direct[j] - {messages[j].sender}
        ]
        users = Counter((j, node) for _, _, j, _, node in wanted)
        sharing = np.array([users[j, node] for _, _, j, _, node in wanted])
        k, column, j, sender, node = np.array(wanted, dtype=np.int64).reshape(-1, 5).T
        most_predictors = max((len(one.predictors) for one in messages), default=0)
        found = np.zeros((len(messages), most_predictors))
        np.add.at(found, (k, column), self._overhearing(sender, node, rates[j]) / sharing)
        return found

    def _overhearing(self, sender: Ints, listener: Ints, rates: Floats) -> Floats:
        """What each `listener` adds to the cost of a message at that rate from that `sender`."""
        tries = 1 / self.network.delivery_between(sender, listener)
        sending = self.prices[sender] * (tries - 1)
        joules = self.radio.joules(sending, self.prices[listener] * tries) / 8
        return joules / self.unit * self.air_bits(rates)
