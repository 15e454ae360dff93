"""Traffic as energy: sockets are priced as a radio that spends only on hearing."""

from dataclasses import replace

import numpy as np

from planner.families.relay.energy_cost import EnergyCost
from planner.graphs.trees import Tree, grow
from planner.problem.problem import Problem
from planner.radio import Radio
from planner.radio.link_layer import MOST_PACKET_BYTES
from planner.schedules.blocks import longest_block
from planner.schedules.traffic import ENVELOPE_BYTES

_SENDING_PRICE = 1e-6  # not quite nothing, so that a message that nobody hears has a finite step
_SOCKETS = Radio(
    send_joules_per_bit=_SENDING_PRICE,
    receive_joules_per_bit=1.0,
    header_bytes=ENVELOPE_BYTES,
    payload_bytes=MOST_PACKET_BYTES,
    bits_per_second=1.0,  # time is not priced
    name="sockets",
)


def traffic_cost(problem: Problem) -> EnergyCost:
    """Prices a message at its frame's bits times its listeners, whatever a radio would lose."""
    network = replace(problem.consensus.network, delivery=None)
    return EnergyCost(network, _SOCKETS, longest_block(problem.samples), np.ones(network.size))


def plain_star(problem: Problem) -> Tree | None:
    """The tree that needs no search, if there is one: for identical estimates, round a hub.

    The total then costs every link the same, whatever the tree. A single reading is narrower than
    a sum of like ones, and a predictor saves its one link less than it costs to overhear.
    """
    settings = problem.settings
    network = problem.consensus.network
    hubs = [node for node, row in enumerate(network.neighbours) if len(row) == network.size - 1]
    if not (hubs and settings.identical and settings.minimise == "traffic"):
        return None
    variances = problem.shares**2 * problem.consensus.source.variance
    widest = max(hubs, key=variances.__getitem__)  # the root's reading is never sent
    return grow(network, widest, shallow=True)
