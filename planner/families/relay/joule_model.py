"""A rough model of a tree's joules, which is quick enough to anneal on.

It is a plain tree at its high-rate formula: a node's rate up depends on how many nodes are below
it, and its rate down on whether an only child can predict it.
"""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from planner.arrays import Floats
from planner.families.relay.energy_cost import EnergyCost
from planner.families.relay.readout import Average
from planner.families.relay.slotted_cost import SlottedCost
from planner.graphs.network import Network
from planner.precision import TINY
from planner.rates import SCALAR_OFFSET

ROOT = -1  # the parent of a root
_DOWN_SHARE = 0.5  # of the error, about, is added on the way down
_NEGLIGIBLE_CHANCE = 1e-3  # of needing one more try: a rough model can stop counting there

Charges = list[tuple[int, float]]  # nodes, and their joules


class JouleModel(ABC):
    """The joules of one node's two messages for a sample of its turn, in `EnergyCost.unit`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.delivery: list[dict[int, float]] = []  # by sender, and then by neighbour
        for node, row in enumerate(network.neighbours):
            ratios = network.delivery_between(np.full(len(row), node), np.array(row))
            self.delivery.append(dict(zip(row, ratios.tolist(), strict=True)))

    @abstractmethod
    def charges(self, node: int, parent: int, children: frozenset[int], below: int) -> Charges:
        """Who spends what on the messages of `node`. `below` counts it and its descendants."""


def joule_model(energy_cost: EnergyCost, average: Average, error: float) -> JouleModel:
    """The model for the link layer of `energy_cost`, at an MSE of `error`."""
    up, down = _rates(average, error)
    if isinstance(energy_cost, SlottedCost):
        return _SlottedModel(energy_cost, up, down)
    return _IdealModel(energy_cost, up, down)


def _rates(average: Average, error: float) -> tuple[Floats, Floats]:
    """The rates of a message up and of one down, each as a table by a count of nodes.

    Going up, the count is of the nodes in the sum. Going down, it is of those in the sum of an only
    child, which predicts the total, and it is 0 where there are several children.
    """
    # As if all readings had one variance of their own, and one in common.
    size = len(average.shares)
    below = np.arange(size + 1)
    total = average.factors.variance_of(average.shares)
    own = float(average.alone.mean())
    common = max(total - own / size, 0)
    sums = (common * below**2 + own * below) / size**2 + TINY
    left = sums[-1] - (below * (common + own / size) / size) ** 2 / sums
    if average.identical:  # nothing on the way down is predicted
        left = np.full(size + 1, sums[-1])

    def rates(variance: Floats, distortion: float) -> Floats:
        return np.asarray(np.log2(1 + variance.clip(0) / distortion) / 2 + SCALAR_OFFSET)

    return rates(sums, (1 - _DOWN_SHARE) * error / size), rates(left, _DOWN_SHARE * error)


class _IdealModel(JouleModel):
    def __init__(self, energy_cost: EnergyCost, up: Floats, down: Floats) -> None:
        super().__init__(energy_cost.network)
        self._send = energy_cost.radio.send_joules_per_bit / energy_cost.unit
        self._receive = 1 - self._send
        self._up = energy_cost.air_bits(up).tolist()
        self._down = energy_cost.air_bits(down).tolist()
        self._tries = cache(self._tries_for)

    def charges(self, node: int, parent: int, children: frozenset[int], below: int) -> Charges:
        found = Charges()
        delivery = self.delivery[node]
        if parent != ROOT:
            bits = self._up[below] / delivery[parent]
            found += (node, self._send * bits), (parent, self._receive * bits)
        if children:
            bits = self._down[below - 1 if len(children) == 1 else 0]
            found.append((node, self._send * bits * self._tries(node, children)))
            found += [(child, self._receive * bits / delivery[child]) for child in children]
        return found

    def _tries_for(self, node: int, children: frozenset[int]) -> float:
        losses = [1 - self.delivery[node][child] for child in sorted(children)]
        missing = losses
        tries = 1.0
        while True:
            chance = 1 - math.prod([1 - one for one in missing])  # that another try is needed
            if chance <= _NEGLIGIBLE_CHANCE:
                return tries
            tries += chance
            missing = [one * loss for one, loss in zip(missing, losses, strict=True)]


class _SlottedModel(JouleModel):
    def __init__(self, energy_cost: SlottedCost, up: Floats, down: Floats) -> None:
        super().__init__(energy_cost.network)
        self._of_message = energy_cost.slot_prices.of_message
        self._up = (energy_cost.amounts(up) / energy_cost.unit).tolist()
        self._down = (energy_cost.amounts(down) / energy_cost.unit).tolist()

    def charges(self, node: int, parent: int, children: frozenset[int], below: int) -> Charges:
        found = self._message(node, children, self._down[below - 1 if len(children) == 1 else 0])
        if parent != ROOT:
            found += self._message(node, frozenset([parent]), self._up[below])
        return found

    def _message(self, sender: int, listeners: frozenset[int], amounts: list[float]) -> Charges:
        full, last, seconds = amounts
        return [
            (node, full * a_full + last * a_last + seconds * a_second)
            for node, a_full, a_last, a_second in self._of_message(sender, listeners)
        ]
