"""Gather toward a root, and spread the average back. See "Relay plans" in the method."""

import math
from dataclasses import replace

import numpy as np

from planner.errors import UnreachableTargetError
from planner.families.candidate import Candidate
from planner.families.relay import energy
from planner.families.relay.allocation import RateSolver
from planner.families.relay.assembly import assemble
from planner.families.relay.backbones import ranked_trees
from planner.families.relay.bands import banded_factors
from planner.families.relay.dataflow import Dataflow, Roles
from planner.families.relay.energy_cost import EnergyCost
from planner.families.relay.readout import Average
from planner.families.relay.search import Search
from planner.families.relay.slotted_cost import energy_cost_for
from planner.families.relay.traffic import plain_star, traffic_cost
from planner.graphs.trees import Tree, grow
from planner.limits import MAX_DENSE_NODES
from planner.precision import ROUNDING_SHARE
from planner.problem.problem import Problem
from planner.quantizers import SIMULATED
from planner.schedules.schedule import Schedule


def accepts(problem: Problem) -> bool:
    """Whether the settings leave room for a relay plan."""
    return problem.settings.relay


def plan(problem: Problem, rival: Candidate | None) -> Candidate | None:
    """The best relay plan. None if the rounds or bits are too few and consensus may be tried."""
    consensus = problem.consensus
    settings = problem.settings
    target = problem.target
    average = _average(problem)
    silent = _own_readings_only(problem, average)
    if silent:
        is_exact = silent.predicted.mse <= ROUNDING_SHARE * consensus.power
        if is_exact or target.budget is None:
            return Candidate(described(problem, silent), 0.0)
    problem.progress("choosing a tree")
    if star := plain_star(problem):
        trees = [star]
        best = Search(problem, average, traffic_cost(problem)).without_overhearing(star)
    else:
        trees = _trees(problem, average)
        best = Search(problem, average).run(trees)
    fewest_rounds = 2 * min(tree.height for tree in trees)
    assembled = assemble(problem, best.solver, best.solution) if best else None
    offers = [
        (target.cost(one.predicted.bits_per_sample, one.predicted.mse), one)
        for one in (silent, assembled)
        if one
    ]
    if not offers:
        if settings.consensus and consensus.size <= MAX_DENSE_NODES:
            return None
        raise _unreachable(problem, fewest_rounds)
    cost, schedule = min(offers, key=lambda offer: offer[0])
    cramped = problem.rounds and problem.rounds < fewest_rounds
    return Candidate(described(problem, schedule), cost, schedule.rounds if cramped else 0)


def priced_plans(problem: Problem) -> list[Schedule]:
    """Plans that aim at the fewest joules or the least traffic, and not at bits.

    A search may end in a poor optimum, so those made for the ideal link layer always compete.
    """
    if plain_star(problem):  # `plan` has made that one
        return []
    average = _average(problem)
    trees = _trees(problem, average)
    found = list(energy.plans(problem, average, trees, _energy_cost(problem)))
    is_slotted = problem.deployment and problem.deployment.is_slotted
    if is_slotted and problem.settings.minimise != "traffic":
        ideal = problem.with_ideal_mac()
        found += energy.plans(ideal, average, trees, _energy_cost(ideal))
    return [described(problem, one) for one in found]


def _energy_cost(problem: Problem) -> EnergyCost:
    if problem.settings.minimise == "traffic":
        return traffic_cost(problem)
    assert problem.deployment is not None
    return energy_cost_for(problem.consensus.network, problem.deployment)


def _average(problem: Problem) -> Average:
    source = problem.consensus.source
    settings = problem.settings
    factors = source.factors if settings.quantizer in SIMULATED else banded_factors(source)
    return Average(factors, problem.shares, settings.robust, settings.identical)


def _trees(problem: Problem, average: Average) -> list[Tree]:
    network = problem.consensus.network
    error = problem.target.usual_error(average.scale, network.size, network.size)
    return ranked_trees(network, 1 + math.log2(1 + average.scale / error) / 2)


def _own_readings_only(problem: Problem, average: Average) -> Schedule | None:
    """The plan in which each node keeps its own reading, if that meets the target."""
    network = problem.consensus.network
    target = problem.target
    if (average.robust and network.size > 1) or target.usage(0, average.alone).max() > 1:
        return None
    tree = grow(network, 0, shallow=True)
    is_root = tree.depth == 0
    roles = replace(Roles.usual(network, tree), speaks=is_root, spreads=np.zeros_like(is_root))
    dataflow = Dataflow(network, roles, average.shares)
    weight = is_root.astype(np.float64)
    solver = RateSolver(dataflow, average, weight, target, problem.settings.quantizer)
    found = solver.solve(0)
    return assemble(problem, solver, found) if found else None


def described(problem: Problem, schedule: Schedule) -> Schedule:
    """`schedule`, with the settings that a relay plan records."""
    unused = dict.fromkeys(("weights", "solver", "tune"))
    record = {"family": "relay", **problem.settings.record(), **unused, "band_search": "quick"}
    return replace(schedule, scheme=record)


def _unreachable(problem: Problem, fewest_rounds: int) -> UnreachableTargetError:
    kind = "robust" if problem.settings.robust else "relay"
    if problem.rounds and problem.rounds < fewest_rounds:
        return UnreachableTargetError(
            f"a {kind} plan cannot meet {problem.target} in {problem.rounds} round(s); gathering "
            f"every reading and spreading the average takes {fewest_rounds} rounds"
        )
    return UnreachableTargetError(f"{problem.target} is too few for a {kind} plan; give more bits")
