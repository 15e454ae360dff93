"""What a finished plan costs, in the terms that `--minimise` names."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from planner.arrays import Floats
from planner.precision import ENDING_BITS
from planner.problem.problem import Problem
from planner.schedules.blocks import longest_block
from planner.schedules.energy import node_joules_per_sample
from planner.schedules.mac.period import PeriodError, check_period
from planner.schedules.schedule import Schedule


def cost_of(problem: Problem, schedule: Schedule) -> float:
    """A sample's bits or link bits, or the joules of the network or its hardest-worked node."""
    minimise = problem.settings.minimise
    if minimise == "bits":
        return _bits(schedule)
    if minimise == "traffic":
        return schedule.link_bits_per_sample(problem.samples)
    joules = node_joules(problem, schedule)
    return float(joules.sum() if minimise == "energy" else joules.max())


def best_of(problem: Problem, offers: Sequence[Schedule]) -> Schedule:
    """The cheapest offer that keeps to the problem's period. If none does, the cheapest."""
    if len(offers) == 1:
        return offers[0]
    ranked = sorted(offers, key=partial(cost_of, problem))
    for offer in ranked:
        with suppress(PeriodError):
            check_period(replace(offer, deployment=problem.deployment))
            return offer
    return ranked[0]


def node_joules(problem: Problem, schedule: Schedule) -> Floats:
    """Each node's joules for a sample, on the problem's radio."""
    return node_joules_per_sample(replace(schedule, deployment=problem.deployment))


def _bits(schedule: Schedule) -> float:
    """The bits a sample. In a stream, they include the padding of payloads to whole bytes."""
    if schedule.window is None or schedule.holds_dither:
        return schedule.predicted.bits_per_sample
    block = longest_block(schedule.window)
    ending = ENDING_BITS if schedule.drawn_rate is None else 0  # a forecast in bands has it
    return float(np.maximum(block * schedule.message_rate + ending, 8).sum() / block)
