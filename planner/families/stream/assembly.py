"""Makes the messages and coefficients of a forest, and of the trees that spread its sums."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from node.codec.base import HELD
from planner.arrays import Floats
from planner.families.candidate import check_precision
from planner.families.relay.assembly import forecast
from planner.families.relay.readout import Average
from planner.families.stream.forest import Forest
from planner.families.stream.steps import node_errors
from planner.graphs.trees import Tree
from planner.problem.problem import Problem
from planner.schedules.messages import Messages
from planner.schedules.relay import Pairs, Relay, Terms
from planner.schedules.schedule import Schedule


class _Message(NamedTuple):
    """It carries the sum that `origin` rounded. Any other sender only forwards that sum."""

    round: int
    sender: int
    origin: int


@dataclass(frozen=True, eq=False)
class Design:
    """`trees` spread the sums of the forest's roots. `noise` is that of each node's quantizer.

    A node has no noise, and sends no sum, if nothing at or below it counts in the average.
    """

    forest: Forest
    trees: list[Tree]
    noise: Floats

    @cached_property
    def speaking(self) -> list[list[int]]:
        """Each node's children that send it a sum."""
        return [[child for child in row if self.noise[child]] for row in self.forest.children]

    @cached_property
    def messages(self) -> list[_Message]:
        """All messages in order, each in the first free round after those that it needs."""
        rounds: dict[tuple[int, int], int] = {}  # by sender and origin
        busy: defaultdict[int, set[int]] = defaultdict(set)

        def send(sender: int, origin: int, needed: list[tuple[int, int]]) -> None:
            number = 1 + max((rounds[one] for one in needed), default=-1)
            while number in busy[sender]:
                number += 1
            busy[sender].add(number)
            rounds[sender, origin] = number

        for node in self.forest.upward:
            if self.noise[node]:
                send(node, node, [(child, child) for child in self.speaking[node]])
        for tree in self.trees:
            for node in tree.downward[1:]:
                if tree.relays[node] and self.noise[tree.root]:
                    send(node, tree.root, [(int(tree.parent[node]), tree.root)])
        return sorted(_Message(number, *key) for key, number in rounds.items())

    @property
    def rounds(self) -> int:
        """How many rounds the messages take."""
        return self.messages[-1].round + 1


def assemble(problem: Problem, design: Design) -> Schedule:
    """The schedule of `design`. Its errors are forecast, but its rates are left at zero."""
    source = problem.consensus.source
    sender = np.array([one.sender for one in design.messages])
    origin = np.array([one.origin for one in design.messages])
    identical = problem.settings.identical
    relay = _coefficients(design, problem.shares, identical)
    rate = np.zeros(len(sender))
    check_precision(rate, design.noise[origin], source.power)
    # Nothing is predicted, so a payload that is coded plainly is about zero. No sum is wider.
    widths = design.forest.subtree_sums(problem.shares * np.sqrt(source.variance + source.mean**2))
    messages = Messages(
        shape=(problem.rounds or design.rounds, source.size),
        round=np.array([one.round for one in design.messages]),
        sender=sender,
        listeners=relay.listeners(sender),
        quantizer=np.full(len(sender), HELD),
        distortion=design.noise[origin],
        variance=widths[origin] ** 2,
        levels=np.zeros(len(sender), dtype=np.int64),
        forwarded=relay.forwarded,
    )
    average = Average(source.factors, problem.shares, robust=True)
    errors = node_errors(design.noise, identical)
    schedule = forecast(problem, average, messages, relay, rate, errors[None])
    return replace(schedule, window=problem.window, deployment=problem.deployment)


def _coefficients(design: Design, shares: Floats, identical: bool) -> Relay:
    number = {(one.sender, one.origin): k for k, one in enumerate(design.messages)}
    parents = {tree.root: tree.parent.tolist() for tree in design.trees if design.noise[tree.root]}

    def gathered(node: int) -> list[tuple[int, float]]:
        return [(number[child, child], 1.0) for child in design.speaking[node]]

    def heard(node: int, root: int) -> tuple[int, float]:
        return number[parents[root][node], root], 1.0

    count = len(number)
    own = np.zeros(count)
    lattice = np.full(count, -1)
    mixes = Pairs()
    for k, (_, sender, origin) in enumerate(design.messages):
        if sender == origin:
            own[k] = shares[sender]
            mixes.append(gathered(sender))
        else:
            lattice[[k, number[origin, origin]]] = number[origin, origin]
            mixes.append([heard(sender, origin)])

    readouts = Pairs()
    for node in range(len(shares)):
        if identical:  # the same values in the same order, so that all sums round alike
            readouts.append([heard(node, root) for root in parents])
            continue
        terms = gathered(node) + [heard(node, root) for root in parents if root != node]
        if design.noise[node] and node not in parents:  # its rounded sum is within its root's
            terms.append((number[node, node], -1.0))
        readouts.append(terms)
    return Relay(
        own=own,
        offset=np.zeros(count),
        lattice=lattice,
        mix=Terms.of(mixes),
        predictor=Terms.of([[] for _ in range(count)]),
        turn=np.zeros(count, dtype=np.int64),
        shares=np.ones(1),
        reading_weight=np.zeros(len(shares)) if identical else shares,
        constant=np.zeros(len(shares)),
        readout=Terms.of(readouts),
    )
