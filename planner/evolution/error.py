"""The error of any table's estimates, when quantization adds independent noise.

The estimates are linear in the readings and the noises. One backward pass through the rounds finds
all those coefficients, and the errors are sums of their squares: nothing cancels, however small.
Failures add a link noise, whose variance is itself affine in the distortions.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from planner.arrays import CACHED_VALUES, Floats, Ints
from planner.graphs.slots import Slots
from planner.recursion.mixing import Mixing
from planner.recursion.moments import adjoint, state_moments
from planner.schedules.table import Table
from planner.source import Source

_PRODUCT_VALUES = 1 << 21  # multiplied at a time, since larger products are faster


@dataclass(frozen=True)
class AffineError:
    """MSE = floor + cost @ distortion.ravel(): one row for the network, or one a node."""

    floor: Floats
    cost: Floats

    def __call__(self, distortion: Floats) -> Floats:
        """The MSE of each row."""
        return self.floor + self.cost @ distortion.ravel()


def affine_error(
    table: Table, slots: Slots, source: Source, *, by_node: bool, unbiased: bool = False
) -> AffineError:
    """How the MSE depends on the distortions. `unbiased` assumes that `constant` cancels bias."""
    rows = slots.size if by_node else 1
    cost = np.empty((rows, table.rounds, slots.size))
    link_cost = np.zeros((rows, table.rounds, len(slots) if table.link_failure else 0))

    def summed(paths: Floats) -> Floats:
        if by_node:
            return np.asarray(paths * paths).T
        return np.asarray(np.einsum("ij,ij->i", paths, paths) / slots.size)

    def note(t: int, paths: Floats, following: Floats) -> None:
        cost[:, t] = summed(paths)
        for links, link_paths in _link_paths(table, slots, t, following, CACHED_VALUES):
            link_cost[:, t, links] = summed(link_paths)

    paths, bias = _trace_back(table, slots, source, note)
    floor = (paths * paths).sum(axis=0)
    if not unbiased:
        floor += bias**2
    if not by_node:
        floor = floor.mean(keepdims=True)
    if table.link_failure:
        mixing = _mixing_of(table, slots)
        start = source.disagreement @ source.disagreement.T
        for row in range(rows):
            no_weights = np.zeros(cost.shape[1:])
            on_distortion, on_start = adjoint(mixing, no_weights, on_link_noise=link_cost[row])
            cost[row] += on_distortion.clip(0)
            floor[row] += max(np.vdot(on_start, start), 0)
    return AffineError(floor, cost.reshape(len(cost), -1))


def error_moments(table: Table, slots: Slots, source: Source) -> tuple[Floats, Floats]:
    """The mean [m] and covariance [m, m] of the nodes' errors."""
    covariance = np.zeros((slots.size, slots.size))
    if table.link_failure:
        states = state_moments(_mixing_of(table, slots), source, table.distortion)
        link_noise = np.array([one.link_noise for one in states])

    def add(paths: Floats, variance: Floats) -> None:
        scaled = paths * np.sqrt(variance)[:, None]
        covariance[...] += scaled.T @ scaled

    def note(t: int, paths: Floats, following: Floats) -> None:
        add(paths, table.distortion[t])
        for links, link_paths in _link_paths(table, slots, t, following, _PRODUCT_VALUES):
            add(link_paths, link_noise[t, links])

    paths, bias = _trace_back(table, slots, source, note)
    return bias, covariance + paths.T @ paths


def _mixing_of(table: Table, slots: Slots) -> Mixing:
    """The mixing of a table whose links fail. Such a table always has the paper's update."""
    is_constant = (table.mix == table.mix[0]).all()
    return Mixing(slots, table.mix[:1] if is_constant else table.mix, table.link_failure)


def _link_paths(
    table: Table, slots: Slots, t: int, following: Floats, values: int
) -> Iterator[tuple[Ints, Floats]]:
    """Links' slots, and their noise's coefficients [link, estimate], `values` at a time.

    A link's noise is added to what one end takes in, and taken off what the other does.
    `following` holds the coefficients of the states after round `t`.
    """
    if not table.link_failure:
        return
    is_used = (table.mix[t] != 0) | (table.readout[t] != 0)
    used = slots.links[(is_used | is_used[slots.reverse])[slots.links]]
    count = max(values // slots.size, 1)
    for start in range(0, len(used), count):
        links = used[start : start + count]
        first = slots.hearer[links]
        second = slots.sender[links]
        paths = following[first]
        paths -= following[second]
        paths *= table.mix[t, links, None]
        paths[np.arange(len(links)), first] += table.readout[t, links]
        paths[np.arange(len(links)), second] -= table.readout[t, slots.reverse[links]]
        yield links, paths


def _trace_back(
    table: Table, slots: Slots, source: Source, note: Callable[[int, Floats, Floats], None]
) -> tuple[Floats, Floats]:
    """Pass `note` each round's noise coefficients [sender, estimate], last round first.

    It also gets those of the states after that round.
    Returns the coefficients of the whitened source [column, estimate], and the biases.
    """
    table = table.in_the_mean(slots)
    state = np.diag(table.final_weight)
    bias = table.constant.copy()
    later: dict[int, Floats] = {}  # what later predictions make of an earlier broadcast
    for t in reversed(range(table.rounds)):
        if t == table.rounds - 1 or not np.array_equal(table.mix[t], table.mix[t + 1]):
            spread = slots.operator(table.mix[t]).T
        mixed = spread @ state
        gain = table.gain[t][:, None]
        sent = table.sent[t][:, None]
        # Where every message is sent and trusted in full, q = z + noise whatever the prediction.
        plain = bool(sent.all() and (gain == 1).all())
        heard = mixed if plain else gain * mixed
        if t in later:
            heard += later.pop(t)
        heard[slots.sender, slots.hearer] += table.readout[t]
        if not plain:
            predicted = (1 - gain) * mixed + ~sent * heard
            heard = sent * heard
            bias += table.offset[t] @ predicted
            for lag in range(min(t, table.predictor.shape[2])):
                earlier = table.predictor[t, :, lag, None] * predicted
                later[t - 1 - lag] = later.get(t - 1 - lag, 0) + earlier
        note(t, heard, state)
        state = table.keep[t][:, None] * state + heard
    state += np.diag(table.initial_weight) - 1 / slots.size
    return source.factor.T @ state, bias + source.mean @ state
