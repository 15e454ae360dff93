"""Aggregation on a spanning tree: partial sums go up to the root, and the average comes back down.

It is not consensus, since the loss of any one link loses part of the sum. It is the yardstick.
Messages use the dithered quantizer, so the forecast is exact.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from node.codec.base import SILENT
from planner.arrays import Floats, Ints
from planner.errors import UnreachableTargetError
from planner.evolution.forecast import forecast
from planner.evolution.forward import moments
from planner.evolution.means import centred
from planner.graphs.trees import central_nodes, grow
from planner.precision import MOST_BITS, NEGLIGIBLE_SHARE, TINY
from planner.problem.problem import Problem
from planner.rates import dithered_curve
from planner.schedules.schedule import Schedule
from planner.schedules.table import Table

_NODES_IN_ALL_TREES = 2_000  # every root of a small graph is tried, and one of a large graph
_PRICE_STEPS = 60  # per-node prices settle slowly; one price for the network needs about ten


@dataclass(frozen=True)
class TreeRates:
    """Arrays are [2, m]: each node's message up, then down, in the units of the average.

    A message that is not sent has a distortion of zero.
    """

    parent: Ints
    depth: Ints
    variance: Floats
    distortion: Floats
    rate: Floats
    node_mse: Floats


def plan(problem: Problem) -> Schedule:
    """Choose the root, the tree and every message's distortion."""

    def merit(found: TreeRates) -> tuple[float, float]:
        usage, cost = problem.target.standing(float(found.rate.sum()), found.node_mse)
        return max(usage, 1), cost

    best = min((allocate(problem, *tree) for tree in fitting_trees(problem)), key=merit)
    if merit(best)[0] > 1:
        raise UnreachableTargetError(
            f"the tree's coarsest messages take {best.rate.sum():.3g} bits"
        )
    if best.rate.max() > MOST_BITS:
        raise UnreachableTargetError("the tree would need steps finer than float64 can carry")
    return to_schedule(problem, best, "dithered")


def fitting_trees(problem: Problem) -> list[tuple[Ints, Ints]]:
    """The parents and depths of trees that can be gone up and down in the rounds allowed."""
    network = problem.consensus.network
    roots = central_nodes(network)[: max(1, _NODES_IN_ALL_TREES // network.size)].tolist()
    trees = [grow(network, root, shallow) for root in roots for shallow in (True, False)]
    fewest = 2 * min(tree.height for tree in trees)
    if problem.rounds and problem.rounds < fewest:
        raise UnreachableTargetError(f"going up and down a spanning tree takes {fewest} rounds")
    most_rounds = problem.rounds or math.inf
    return [(tree.parent, tree.depth) for tree in trees if 2 * tree.height <= most_rounds]


def _descendants(parent: Ints, depth: Ints) -> csr_array:
    """Entry (i, j) is 1 where j is strictly below i."""
    above = parent
    below = np.arange(len(parent))
    pairs = []
    for level in range(int(depth.max())):
        pairs.append(np.array([above, below])[:, depth > level])
        above = parent[above]
    ends = np.concatenate(pairs, axis=1)
    return csr_array((np.ones(ends.shape[1]), tuple(ends)), (len(parent),) * 2)


def allocate(problem: Problem, parent: Ints, depth: Ints) -> TreeRates:
    """Put a price on each node's error, and move the prices until the target is just met.

    Noise on the way up reaches every node, and noise on the way down the sender's descendants.
    """
    consensus = problem.consensus
    target = problem.target
    curve = dithered_curve()
    size = consensus.size
    below = _descendants(parent, depth)
    factor = consensus.source.factor
    above = below.T.tocsr()
    sums = (((factor + below @ factor) / size) ** 2).sum(axis=1)
    signal = np.array([sums, np.full(size, sums[depth == 0][0])])
    sends_up = (depth > 0) & (sums > NEGLIGIBLE_SHARE * consensus.power)
    sends_down = below.sum(axis=1) > 0
    sent = np.array([sends_up, sends_down])

    def settle(distortion: Floats) -> TreeRates:
        node_mse = distortion[0].sum() + above @ distortion[1]
        variance = signal + np.array([below @ distortion[0], node_mse])
        ratio = np.log(np.where(sent, variance, 1) / np.where(sent, distortion, 1))
        return TreeRates(parent, depth, variance, distortion, curve(ratio) * sent, node_mse)

    error = target.limits.mean() if target.rounds_help else signal[1, 0]
    prices = np.full(size, 1 / error)
    found = settle(1e-6 * consensus.power * sent)
    for _ in range(_PRICE_STEPS):
        weights = np.array([np.full(size, prices.sum()), below @ prices])
        ratio = curve.ratio_at(np.log(weights * found.variance + TINY))
        # Far below the signal's level a message says nothing, and its noise would only pile up.
        found = settle(np.minimum(found.variance * np.exp(-ratio), 100 * signal.max()) * sent)
        prices *= target.price_step(found.rate.sum(), found.node_mse, sent.sum())
    if target.rounds_help:
        usage = target.standing(0, found.node_mse)[0]
        return settle(found.distortion / (usage * (1 + 1e-9)))
    for growth in 2.0 ** np.arange(-20, 0):
        if target.usage(found.rate.sum(), found.node_mse) > 1:
            found = settle(found.distortion * (1 + growth))
    return found


def to_schedule(problem: Problem, found: TreeRates, quantizer: str, levels: int = 0) -> Schedule:
    """`levels` is the alphabet's size, if `quantizer` has a fixed width."""
    consensus = problem.consensus
    rounds = problem.rounds or 2 * int(found.depth.max())
    consensus.check_rounds(rounds)
    slots = consensus.slots
    size = consensus.size
    parent = found.parent
    depth = found.depth
    height = int(depth.max())
    nodes = np.arange(size)
    root = int(depth.argmin())
    keep = np.ones((rounds, size))
    mix = np.zeros((rounds, len(slots)))
    upward = (parent[slots.sender] == slots.hearer) & (slots.sender != root)
    downward = (parent[slots.hearer] == slots.sender) & (slots.hearer != root)
    # Round 0 turns each reading into its share of the average, as a state or as a message.
    keep[0] = 1 / size
    mix[height - depth[slots.sender[upward]], upward] = 1
    mix[0] /= size
    mix[height + depth[slots.sender[downward]], downward] = 1
    keep[(height + depth - 1)[depth > 0], nodes[depth > 0]] = 0
    distortion = np.zeros((rounds, size))
    rate = np.zeros((rounds, size))
    for way, when in enumerate((height - depth, height + depth)):
        speaks = found.distortion[way] > 0
        distortion[when[speaks], speaks] = found.distortion[way, speaks]
        rate[when[speaks], speaks] = found.rate[way, speaks]
    distortion[0] *= size**2
    table = replace(
        Table.plain(slots, np.eye(size), rounds),
        quantizer=np.where(distortion > 0, quantizer, SILENT),
        levels=np.where(distortion > 0, levels, 0),
        distortion=distortion,
        keep=keep,
        mix=mix,
    )
    table = centred(table, slots, consensus.source.mean, unbiased=False)
    evolved = moments(table, slots, consensus.source)
    table = replace(table, variance=evolved.variance)
    scheme = {"quantizer": quantizer, "root": consensus.network.nodes[root], "height": height}
    schedule = forecast(consensus, table, rate, evolved.mse_by_round)
    return replace(schedule, scheme=scheme, keeps_average=False)
