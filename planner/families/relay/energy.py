"""Relay plans for the fewest joules: the network's, or its hardest-worked node's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from planner.arrays import Floats
from planner.families.relay.annealing import LIFETIME_POWER, annealed, reliable_trees
from planner.families.relay.assembly import assemble
from planner.families.relay.energy_cost import EnergyCost, normalised_prices
from planner.families.relay.joule_model import joule_model
from planner.families.relay.readout import Average
from planner.families.relay.search import DRAFT_STEPS, Search, Trial
from planner.families.relay.turns import in_turns
from planner.graphs.trees import Tree
from planner.limits import MAX_RELAY_ROUNDS
from planner.problem.problem import Problem
from planner.schedules.schedule import Schedule

_STARTS = 3  # annealing may start from so many of the trees with the fewest bits
_TURNS = (1, 3, 6)  # more gained nothing on a real trace, and each adds its rounds
_MOST_NODE_TURNS = 8_000  # nodes x turns: keeps a large network's plan to a minute or two
_LEAST_GAIN = 0.98  # more turns must bring the model's hardest-worked node below this share
_PRICE_STEPS = 8  # the roles are searched at the first, and again halfway
_PRICE_POWER = 2.0  # a step multiplies a price by this power of its node's load
_LEAST_SHARE = 0.02  # a shorter turn is not worth its rounds


def plans(
    problem: Problem, average: Average, trees: list[Tree], energy_cost: EnergyCost
) -> Iterator[Schedule]:
    """Candidates, for the caller to choose among. `trees` are ranked by their bits."""
    network = energy_cost.network
    block = energy_cost.samples
    error = float(problem.target.limits.mean())
    shallowest = min(trees, key=lambda tree: tree.height)
    starts = [*trees[:_STARTS], *reliable_trees(network, shallowest.root)]
    problem.progress(f"choosing a tree for {problem.settings.minimise}")
    model = joule_model(energy_cost, average, error)
    found, _ = annealed(model, starts, turns=1, power=1)
    cheapest = found + starts
    trial = Search(problem, average, energy_cost).run([*cheapest, shallowest])
    schedule = assemble(problem, trial.solver, trial.solution) if trial else None
    if schedule:
        yield schedule
    if problem.settings.minimise != "lifetime":
        return
    most = 1 if problem.rounds else min(block, _MOST_NODE_TURNS // network.size)
    least = np.inf
    chosen = cheapest[:1]
    for turns in _TURNS:
        if turns > max(most, 1):
            break
        problem.progress(f"sharing the work among {turns} tree(s)")
        shorter = replace(energy_cost, samples=block // turns)
        found, hardest = annealed(
            joule_model(shorter, average, error), cheapest, turns, LIFETIME_POWER
        )
        if hardest > _LEAST_GAIN * least:
            break
        least = hardest
        chosen = found
    schedule = _balanced(
        problem, average, replace(energy_cost, samples=block // len(chosen)), chosen
    )
    if schedule:
        yield schedule


def _balanced(
    problem: Problem, average: Average, energy_cost: EnergyCost, trees: list[Tree]
) -> Schedule | None:
    """Raise the price of the hardest-worked nodes' joules, and keep the best that this leads to."""
    problem.progress("choosing the rates")
    least_load = np.inf
    best: list[Trial] = []
    trials: list[Trial] = []
    for step in range(_PRICE_STEPS):
        if step % (_PRICE_STEPS // 2):
            trials = [_repriced(one, energy_cost) for one in trials]
        else:  # who overhears and who is silent depends on the prices too
            sketches = (Search(problem, average, energy_cost).sketch([tree]) for tree in trees)
            trials = [one for one in sketches if one]
        if not trials:
            return None
        joules = _joules(trials)
        loads = _shares(joules) @ joules
        if loads.max() < least_load:
            least_load = loads.max()
            best = trials
        prices = energy_cost.prices * (loads / loads.max()) ** _PRICE_POWER
        energy_cost = replace(energy_cost, prices=normalised_prices(prices))
    trials = [Search(problem, average).polished(one) for one in best]
    shares = _shares(_joules(trials))
    found = [
        assemble(problem, trials[k].solver, trials[k].solution) for k in np.flatnonzero(shares)
    ]
    kept = [one for one in found if one and len(one.messages)]
    if len(kept) < len(found) or sum(one.rounds for one in kept) > MAX_RELAY_ROUNDS:
        return None
    return in_turns(problem, average, kept, shares[shares > 0])


def _repriced(trial: Trial, energy_cost: EnergyCost) -> Trial:
    solver = trial.solver.rebuilt(energy_cost)
    found = solver.solve(DRAFT_STEPS, trial.solution)
    return Trial(solver.cost(found), solver, found) if found else trial


def _joules(trials: list[Trial]) -> Floats:
    """Each node's joules for a sample of each turn, [turns, m]."""
    return np.array(
        [one.solver.costs.joules(one.solution.rates) for one in trials if one.solver.costs]
    )


def _shares(joules: Floats) -> Floats:
    """The shares of the vector that spare the hardest-worked node most: a linear program."""
    turns, size = joules.shape
    allowed = np.ones(turns, dtype=bool)
    while True:
        shares = linprog(
            [*np.zeros(turns), 1],
            A_ub=np.column_stack([joules.T / (joules.max() or 1), -np.ones(size)]),
            b_ub=np.zeros(size),
            A_eq=[[*np.ones(turns), 0]],
            b_eq=[1],
            bounds=[*((0, float(one)) for one in allowed), (0, None)],
        ).x[:-1]
        if (shares[allowed] >= _LEAST_SHARE).all():
            return np.asarray(shares * allowed / shares[allowed].sum())
        allowed &= shares >= _LEAST_SHARE
