"""Chooses the forest, the trees that spread its sums, and the noise, for slow readings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from planner.arrays import Floats
from planner.families.objective import best_of, node_joules
from planner.families.relay.annealing import LIFETIME_POWER, annealed, reliable_trees
from planner.families.relay.backbones import ranked_trees
from planner.families.relay.energy_cost import normalised_prices
from planner.families.relay.joule_model import joule_model
from planner.families.relay.readout import Average
from planner.families.relay.slotted_cost import energy_cost_for
from planner.families.relay.traffic import traffic_cost
from planner.families.stream.assembly import Design, assemble
from planner.families.stream.forecast import with_activity
from planner.families.stream.forest import Forest, ForestSearch
from planner.families.stream.links import LinkCosts
from planner.families.stream.steps import (
    StepFit,
    cut_into_stretches,
    felt_weights,
    is_worth_fitting,
    slow_cost,
    slow_noise,
)
from planner.graphs.trees import Tree, through
from planner.limits import MAX_RELAY_ROUNDS
from planner.problem.problem import Problem
from planner.schedules.blocks import longest_block
from planner.schedules.schedule import Schedule

_DOWN_RATE = 20  # bits, for ranking trees: so high that those with the fewest relays come first
_BACKBONES = 6  # of those trees
_ROOT_COUNTS = (1, 2, 3, 4, 6, 8)  # each root adds a message for every relay, silent or not
_LEAST_GAIN = 0.98  # so more roots must bring the cost below this share
_FITTING_ROUNDS = 2  # a third changes the cost by under a percent
_STIRRING = 0.25  # of a usual change: a sensor that stood still in the fit may yet move
_PRICE_STEPS = 6  # for a long life; each is a whole design with its forecast, so few are taken


@dataclass(frozen=True)
class _Offer:
    cost: float
    design: Design
    is_fitted: bool


def cheapest_design(problem: Problem) -> Schedule | None:
    """The cheapest design as a schedule, or None if none keeps to the limit on rounds.

    For a long life, the design is made several times, each time with a higher price on the joules
    of the hardest-worked nodes. Those prices follow the ideal link layer, so designs that are made
    for slots compete with the results.
    """
    problem.progress("choosing the trees and the steps")
    designer = _Designer(problem)
    prices = np.ones(problem.consensus.size)
    offers: list[Schedule] = []

    def add(design: Design) -> None:
        offers.append(with_activity(assemble(problem, design), problem.consensus.source.readings))

    for step in range(_PRICE_STEPS if problem.settings.minimise == "lifetime" else 1):
        if step:
            loads = node_joules(problem.with_ideal_mac(), offers[-1])
            prices = normalised_prices(prices * loads / loads.max())
        design = designer.best(prices)
        if design is None:
            break
        add(design)
    for design in designer.for_slots():
        add(design)
    return best_of(problem, offers) if offers else None


class _Designer:
    """What stays the same from one set of prices on the nodes' joules to the next."""

    def __init__(self, problem: Problem) -> None:
        assert problem.window is not None
        self._problem = problem
        self._network = problem.consensus.network
        self._identical = problem.settings.identical
        self._block = longest_block(problem.window)
        self._for_traffic = problem.settings.minimise == "traffic"
        deployment = None if problem.settings.minimise == "bits" else problem.deployment
        self._radio = deployment.radio if deployment else None
        if self._for_traffic:
            sockets = traffic_cost(problem)
            self._network = sockets.network
            self._radio = sockets.radio
        weighted, self._motion = _weighted_readings(problem)
        self._stretches = None if weighted is None else cut_into_stretches(weighted, self._block)
        self._trees = ranked_trees(self._network, _DOWN_RATE)

    def best(self, prices: Floats) -> Design | None:
        """The best design at these prices, or None if even the shallowest tree is too slow."""
        costs = LinkCosts(self._network, self._radio, prices)
        felt = felt_weights(self._problem.target.importance(len(prices)), self._identical)
        spreading = self._spreading(costs, self._trees[0].root)
        search = ForestSearch(costs, spreading, self._motion, felt)
        best = None
        # With no fit, the readings may be fast, and then a second root would only cost.
        # Between sockets it adds a frame on every link in every window, which no offer counts.
        most_roots = 1 if self._stretches is None or self._for_traffic else len(prices)
        for roots in _ROOT_COUNTS:
            if roots > most_roots:
                break
            forest = search.run(roots)
            trees = [self._spreading(costs, root) for root in forest.roots]
            offer = self._offer(costs, forest, trees, best.is_fitted if best else None)
            if offer is None or (best and offer.cost > _LEAST_GAIN * best.cost):
                break
            best = offer
        if best is None:
            shallowest = min(self._trees, key=lambda tree: tree.height)
            best = self._offer(costs, Forest(shallowest.parent), [shallowest], None)
        return best.design if best else None

    def for_slots(self) -> list[Design]:
        """Designs on the trees that would suit single readings, if each were sent afresh.

        They can win because, in slots, a silent message costs nearly as much as a short one.
        """
        problem = self._problem
        if self._radio is None or self._radio.mac is None:
            return []
        size = self._network.size
        factors = problem.consensus.source.factors
        average = Average(factors, problem.shares, robust=True, identical=self._identical)
        assert problem.deployment is not None
        energy_cost = energy_cost_for(self._network, replace(problem.deployment, samples=1))
        model = joule_model(energy_cost, average, float(problem.target.limits.mean()))
        starts = [self._trees[0], *reliable_trees(self._network, self._trees[0].root)]
        trees, _ = annealed(model, starts, turns=1, power=1)
        if problem.settings.minimise == "lifetime":
            trees += annealed(model, trees + starts, turns=1, power=LIFETIME_POWER)[0]
        costs = LinkCosts(self._network, self._radio, np.ones(size))
        offers = [self._offer(costs, Forest(tree.parent), [tree], None) for tree in trees]
        return [offer.design for offer in offers if offer]

    def _spreading(self, costs: LinkCosts, root: int) -> Tree:
        """The cheapest tree that is found for passing a value from `root` to all."""
        backbones = [set(np.flatnonzero(tree.relays).tolist()) for tree in self._trees[:_BACKBONES]]
        trees = [through(self._network, backbone, root) for backbone in backbones]
        if self._radio:
            trees += reliable_trees(self._network, root)
        return min(map(costs.cheaper, trees), key=lambda tree: (costs.to_all(tree), tree.height))

    def _offer(
        self, costs: LinkCosts, forest: Forest, trees: list[Tree], is_fitted: bool | None
    ) -> _Offer | None:
        """The design of this forest and its cost, or None if it takes too many rounds.

        A fitted cost cannot be compared with a modelled one. So `is_fitted` says which kind a
        rival offer has, and is None if there is no rival.
        """
        target = self._problem.target
        to_all = {tree.root: costs.to_all(tree) for tree in trees}
        per_bit = np.array(
            [
                to_all[node] if node == parent else costs.to_one(node, parent)
                for node, parent in enumerate(forest.parent.tolist())
            ]
        )
        motion = forest.subtree_sums(self._motion)
        noise, felt = slow_noise(per_bit * motion, target, self._identical)
        design = Design(forest, trees, noise)
        if design.rounds > (self._problem.rounds or MAX_RELAY_ROUNDS):
            return None
        stretches = self._stretches
        if stretches is not None and is_fitted is None:
            is_fitted = is_worth_fitting(stretches, motion, noise)
        if stretches is None or not is_fitted:
            return _Offer(slow_cost(per_bit * motion, noise), design, is_fitted=False)
        # A frame is sent even when it is empty, so no step can save its envelope.
        radio = None if self._for_traffic else self._radio
        fit = StepFit(forest, stretches, self._block, per_bit, radio)
        noises = [noise]
        for _ in range(_FITTING_ROUNDS):
            noises.append(fit.improved(noises[-1], felt, target, self._identical))
        offers = [_Offer(fit.cost(one), replace(design, noise=one), True) for one in noises]
        return min(offers, key=lambda offer: offer.cost)


def _weighted_readings(problem: Problem) -> tuple[Floats | None, Floats]:
    """The fit's readings as they count in the average, and how far each usually moves.

    Without a fit, or with one that never moves, all are taken to move alike.
    """
    readings = problem.consensus.source.readings
    shares = problem.shares
    if readings is None:
        return None, shares
    # A change of more than a step costs no more messages than one of a step.
    step = math.sqrt(12 * problem.target.limits.mean() / len(shares))
    changes = np.minimum(np.abs(np.diff(readings * shares, axis=0)), step).mean(axis=0)
    stirring = _STIRRING * changes.sum() * shares
    if not stirring.any():
        return None, shares
    walk = np.random.default_rng(0).standard_normal(readings.shape).cumsum(axis=0)
    return readings * shares + stirring * walk, np.hypot(changes, stirring)
