"""Looks for the cheapest roles: the tree, who is silent, who is served, and then small moves.

Work is counted in the seconds of a nominal core. No clock is read, so plans repeat.
"""

import heapq
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from planner.arrays import Flags, Floats
from planner.families.relay.allocation import RateSolution, RateSolver, without_weak_predictors
from planner.families.relay.dataflow import Dataflow, Roles
from planner.families.relay.energy_cost import EnergyCost
from planner.families.relay.moves import moves_from
from planner.families.relay.readout import Average
from planner.graphs.trees import Tree
from planner.precision import TINY
from planner.problem.problem import Problem

# What one trial takes: in any case, and for each node, link and entry of the factors.
_TRIAL_SECONDS = 6e-4
_NODE_SECONDS = 2.5e-5
_LINK_SECONDS = 1e-6
_ENTRY_SECONDS = 4e-8
_ENTRIES_A_BAND = 100  # one more band slows a trial as much as so many entries a node
# The work allowed for trying trees. The same is allowed again for moving nodes.
_SECONDS_A_NODE = 0.012
_MOST_SECONDS = 1.5
DRAFT_STEPS = 3  # of the solver: enough to rank trials
_FINAL_STEPS = 12  # of the solver, for the trial that is kept
_DESCENT_STEPS = 40  # the most steps of L-BFGS on that trial
_MOST_TREES = 10  # they come ranked, so later ones are unlikely to win
_EARLY = (0, 2, 12)  # no early estimate; one for nearly all; one that stops short of small subtrees
_STARTS = ((0, False), (0, True), (2, False))  # for each tree: `early` and `deepest_first`
_PEELED_SHARE = 0.1  # of the speakers, before their worth is worked out again
_PRUNING_TRIALS = 3  # what a trial costs when its predictors must be weighed against their joules
_LEAST_GAIN = 1e-4  # relative: less is the drafts' own noise


@dataclass(frozen=True)
class Trial:
    """Roles that meet the target, and what they cost."""

    cost: float
    solver: RateSolver
    solution: RateSolution

    @property
    def roles(self) -> Roles:
        """The choices that were tried."""
        return self.solver.dataflow.roles


class Search:
    """One search for the roles of a problem. `best` is the cheapest trial so far."""

    def __init__(
        self, problem: Problem, average: Average, energy_cost: EnergyCost | None = None
    ) -> None:
        self._energy_cost = energy_cost
        self._problem = problem
        self._average = average
        self._target = problem.target
        network = problem.consensus.network
        self._network = network
        self._importance = problem.target.importance(network.size)
        self._error = problem.target.usual_error(average.scale, network.size, network.size)
        more_bands = len(average.factors.shares) - 1
        entries = average.factors.common.size + _ENTRIES_A_BAND * network.size * more_bands
        seconds = (
            _TRIAL_SECONDS
            + _NODE_SECONDS * network.size
            + _LINK_SECONDS * len(network.edges)
            + _ENTRY_SECONDS * entries
        )
        self._trials = int(min(_SECONDS_A_NODE * network.size, _MOST_SECONDS) / seconds)
        # The weights last worked out, and for which speakers. Most moves keep the speakers.
        self._weights = average.shares
        self._weighed_speakers = b""
        self.best: Trial | None = None

    def run(self, trees: list[Tree]) -> Trial | None:
        """The best plan found, solved to full precision. None if none meets the target."""
        if not self.sketch(trees):
            return None
        self._problem.progress("moving nodes between parents")
        self._move_nodes()
        self._silence()
        assert self.best is not None
        roles = self.best.roles
        if not roles.identical:
            self._try(replace(roles, open=~roles.open))
            nobody = np.zeros_like(roles.contrary)
            self._try(replace(self.best.roles, regrouped=False, contrary=nobody))
        self._problem.progress("choosing the rates")
        return self.polished(self.best)

    def without_overhearing(self, tree: Tree) -> Trial | None:
        """The plan on just this `tree`, in which all speak, solved to full precision."""
        roles = Roles.usual(self._network, tree)
        trial = self._try(replace(roles, overhears=False, identical=self._average.identical))
        return self.polished(trial) if trial else None

    def sketch(self, trees: list[Tree]) -> Trial | None:
        """The best rough plan on the first few `trees`, as they stand.

        With few rounds, only nodes near the root have time to speak.
        """
        limit = self._problem.rounds or 4 * self._network.size
        trees = sorted(trees, key=lambda tree: max(2 * tree.height, limit))
        for tree in trees[: min(max(self._trials // len(_STARTS), 2), _MOST_TREES)]:
            speaks = tree.depth <= limit - tree.height
            if speaks.all() or (speaks.any() and not self._average.robust):
                choices = [Roles.usual(self._network, tree, *start) for start in _STARTS]
                if self._energy_cost:
                    choices.insert(0, replace(choices[0], overhears=False))
                for roles in choices:
                    self._try(replace(roles, speaks=speaks, identical=self._average.identical))
        if self.best:
            self._silence()
        return self.best

    def _try(self, roles: Roles) -> Trial | None:
        """Solve for these roles roughly, and keep the trial if it is the best."""
        limit = self._problem.rounds or math.inf
        dataflow = Dataflow(self._network, roles, self._importance, limit)
        if limit < math.inf and max(dataflow.rounds(), default=0) >= limit:
            return None
        weight = self._weight(roles.speaks)
        quantizer = self._problem.settings.quantizer
        solver = RateSolver(
            dataflow, self._average, weight, self._target, quantizer, self._energy_cost
        )
        found = solver.solve(DRAFT_STEPS)
        if found and self._energy_cost and roles.overhears:
            solver, found = without_weak_predictors(solver, found)
            found = solver.solve(DRAFT_STEPS, found)
        if found is None:
            return None
        trial = Trial(solver.cost(found), solver, found)
        if self.best is None or trial.cost < self.best.cost * (1 - _LEAST_GAIN):
            self.best = trial
        return trial

    def _weight(self, speaks: Flags) -> Floats:
        if speaks.all():
            return self._average.shares
        if self._weighed_speakers != speaks.tobytes():
            self._weighed_speakers = speaks.tobytes()
            self._weights, _ = self._average.weights(speaks, self._noise(speaks))
        return self._weights

    def _noise(self, speaks: Flags) -> float:
        """About the noise in one speaker's reading, if noise is half of the error."""
        return self._error * int(speaks.sum()) / 2

    def _silence(self) -> None:
        """Leave out the readings that matter least, and then the relays that serve least."""
        if self._average.robust:
            return
        for _ in range(2):
            self._stop_some("speaks", self._quietest)
            before = self.best
            self._stop_some("spreads", self._idlest)
            if self.best is before:
                break
        assert self.best is not None
        if self.best.roles.overhears:
            for early in _EARLY:
                self._try(replace(self.best.roles, early=early))

    def _stop_some(self, role: str, ordering: Callable[[Trial], list[int]]) -> None:
        """Find how many nodes to take `role` from, in the order that `ordering` gives."""
        assert self.best is not None
        roles = self.best.roles
        self._problem.progress("choosing who is silent")
        order = ordering(self.best)

        def cost(count: int) -> float:
            active = getattr(roles, role).copy()
            active[order[:count]] = False
            trial = self._try(replace(roles, **{role: active}))
            return trial.cost if trial else math.inf

        if order:
            _scan(cost, len(order))

    def _quietest(self, trial: Trial) -> list[int]:
        """Speakers in the order in which to silence them, for as long as the target allows."""
        tree = trial.roles.tree
        speaks = trial.roles.speaks.copy()
        order: list[int] = []
        while speaks.sum() > 1:
            weight, loss = self._average.weights(speaks, self._noise(speaks))
            missing = self._average.factors.variance_of(weight - self._average.shares)
            room = float(self._target.limits.min()) - missing
            least_loss = loss[speaks & (tree.depth > 0)].min()
            noise_saved = self._noise(speaks) / speaks.sum() ** 2
            if least_loss - noise_saved > room:
                break
            count = math.ceil(_PEELED_SHARE * int(speaks.sum()))
            peeled = _peel(tree, speaks, loss, keep_root=True)[:count]
            order += peeled
            speaks[peeled] = False
        return order

    def _idlest(self, trial: Trial) -> list[int]:
        """Relays in the order in which to stop them, for as long as that could pay."""
        tree = trial.roles.tree
        found = trial.solution
        spreads = trial.roles.spreads
        usage = self._target.usage(0, self._average.alone)
        harm = self._importance * (self._average.alone - found.node_mse).clip(0)
        if self._target.by_node:
            harm = np.where(usage < 1, 0, np.inf)
        loss = tree.over_children(harm)
        order = _peel(tree, spreads, loss, keep_root=False)
        return order[: int((np.cumsum(loss[order]) < self._target.limits.min()).sum())]

    def _move_nodes(self) -> None:
        """Try small changes in a seeded order, until none gains or the work runs out."""
        chance = random.Random(0)
        left = self._trials
        while left > 0 and self.best:
            start = self.best
            moves = list(moves_from(self._network, start.roles, any_parent=bool(self._energy_cost)))
            chance.shuffle(moves)
            for move in moves:
                if left <= 0:
                    break
                roles = move(self.best.roles)
                if roles:
                    self._try(roles)
                    left -= _PRUNING_TRIALS if self._energy_cost and roles.overhears else 1
            if self.best is start:
                return

    def polished(self, trial: Trial) -> Trial:
        """The same roles, solved to full precision."""
        solver = trial.solver
        found = solver.solve(_FINAL_STEPS, trial.solution) or trial.solution
        steps = min(_DESCENT_STEPS, max(self._trials, _DESCENT_STEPS // 4))
        if len(found.rates):
            moved, near = solver.descend(found, steps)
            better = moved.solve(_FINAL_STEPS, near)
            if better and moved.cost(better) < solver.cost(found):
                solver = moved
                found = better
        solver, found = without_weak_predictors(solver, found)
        found = solver.solve(DRAFT_STEPS, found) or found
        return Trial(solver.cost(found), solver, found)


def _scan(cost: Callable[[int], float], most: int) -> None:
    """Try counts up to `most` on a grid, and then on finer grids around the best."""
    cost = cache(cost)
    low = 0
    high = most
    while True:
        counts = sorted({low + (high - low) * part // 4 for part in range(5)})
        best = min(range(len(counts)), key=lambda index: cost(counts[index]))
        if high - low <= max(4, most // 16):
            return
        low = counts[max(best - 1, 0)]
        high = counts[min(best + 1, len(counts) - 1)]


def _peel(tree: Tree, active: Flags, loss: Floats, *, keep_root: bool) -> list[int]:
    """The active nodes by rising loss, each after its children. Ties keep siblings together."""
    parent = tree.parent.tolist()
    depth = tree.depth.tolist()
    waiting = tree.over_children(active).tolist()
    ranks = np.round(np.log(loss + TINY), 1).tolist()
    keys = [(ranks[node], -depth[node], parent[node], node) for node in range(len(parent))]
    queue = sorted(keys[node] for node in np.flatnonzero(active) if not waiting[node])
    order = []
    while queue:
        node = heapq.heappop(queue)[-1]
        if depth[node] > 0 or not keep_root:
            order.append(node)
        waiting[parent[node]] -= 1
        if depth[node] and not waiting[parent[node]]:
            heapq.heappush(queue, keys[parent[node]])
    return order
