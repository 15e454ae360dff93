"""Cycles of mixing matrices: round t mixes by matrix t mod K.

Entry (i, j) is node i's weight on j's message. A row that sums to 1 leaves equal states as they
are, and a column that sums to 1 keeps the average. One fixed matrix is a cycle of one.
"""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, finite_array
from planner.errors import InputError, suggest
from planner.graphs.building import components
from planner.graphs.network import Network
from planner.graphs.weights import DESIGNS, mixing_matrix
from planner.limits import MAX_CYCLE_WEIGHTS, MAX_DENSE_NODES, MAX_ROUNDS, check_limit
from planner.precision import RIDGE, SUM_ROUNDING
from planner.tables.frames import square_by_name

ONE_PEER = "one-peer"
WEIGHT_NAMES = (*DESIGNS, ONE_PEER)

# How far an entry may be from its true value: a file with five significant digits passes.
_ROUNDING = 1e-5


def mixing_cycle(network: Network, weights: str | ArrayLike) -> Floats:
    """The matrices [K, m, m] that `weights` names, or the caller's own, checked.

    Each is zero between nodes without a link, and has rows and columns that sum to 1. Their
    products converge to the average. A cycle that repeats itself is cut to its shortest period.
    """
    if not isinstance(weights, str):
        return _checked(network, weights)
    if weights == ONE_PEER:
        return _one_peer(network)
    if weights not in DESIGNS:
        raise InputError(
            f"--weights must be {', '.join(WEIGHT_NAMES)}, a matrix or a cycle of them, not "
            f"{weights!r}{suggest(weights, WEIGHT_NAMES)}"
        )
    return mixing_matrix(network, weights)[None]


def is_symmetric(cycle: Floats) -> bool:
    """Whether every matrix of `cycle` is symmetric."""
    return bool((cycle == cycle.transpose(0, 2, 1)).all())


def slowest_mode(cycle: Floats) -> complex:
    """The largest factor by which a whole cycle scales any pattern of disagreement."""
    product = reduce(lambda earlier, matrix: matrix @ earlier, cycle) - 1 / cycle.shape[1]
    if not np.isfinite(product).all():
        return complex(np.inf)
    is_own_transpose = np.array_equal(product, product.T)
    values = np.linalg.eigvalsh(product) if is_own_transpose else np.linalg.eigvals(product)
    return complex(values[np.abs(values).argmax()])


def _check_size(count: int, size: int) -> None:
    check_limit(size, MAX_DENSE_NODES, "nodes for a consensus scheme")
    check_limit(count, MAX_ROUNDS, "matrices in a cycle")
    check_limit(count * size**2, MAX_CYCLE_WEIGHTS, "weights in a cycle (matrices x nodes^2)")


def _may_be_weighted(network: Network) -> Floats:
    """One on the diagonal and on each link, and zero elsewhere."""
    linked = np.eye(network.size)
    first, second = network.edge_array.T
    linked[first, second] = 1
    linked[second, first] = 1
    return linked


def _one_peer(network: Network) -> Floats:
    """In the k-th round of the cycle, node i takes the mean of itself and node i + 2^k."""
    size = network.size
    count = max((size - 1).bit_length(), 1)
    _check_size(count, size)
    identity = np.eye(size)
    cycle = np.array([(identity + np.roll(identity, 1 << k, axis=1)) / 2 for k in range(count)])
    missing = np.argwhere(cycle > _may_be_weighted(network))
    if len(missing):
        k, i, j = missing[0]
        raise InputError(
            f"--weights {ONE_PEER} needs a link from each node to those 1, 2, 4, ... places after "
            f"it, but nodes {network.nodes[i]!r} and {network.nodes[j]!r}, which meet in round "
            f"{k}, have none; the graph exponential:nodes={size} has just those links"
        )
    return cycle


def _checked(network: Network, weights: ArrayLike) -> Floats:
    size = network.size
    given = finite_array(weights, "the weight matrix")
    if given.ndim not in (2, 3) or given.shape[-2:] != (size, size) or not len(given):
        raise InputError(
            f"the weight matrix must be {size} x {size}, a row and a column a node, or a cycle of "
            f"K such matrices K x {size} x {size}, but its shape is {given.shape}"
        )
    labelled = weights if given.ndim == 3 and isinstance(weights, list | tuple) else None
    given = given.reshape(-1, size, size)
    _check_size(len(given), size)
    allowed = _may_be_weighted(network)
    cycle = np.empty_like(given)
    for k, entries in enumerate(given):
        what = "the weight matrix" if len(given) == 1 else f"the weight matrix of round {k}"
        entries = square_by_name(labelled[k] if labelled else weights, entries, network.nodes, what)
        _check_matrix(network, entries, allowed, what)
        cycle[k] = _without_rounding(entries * allowed)
    cycle = _shortest_period(cycle)
    # Rounding can shrink an oscillation slightly, by about as much as it moves the rows' sums.
    _check_mixes(network, cycle, doubt=2 * np.abs(given.sum(axis=2) - 1).max(axis=1).sum())
    return cycle


def _check_matrix(network: Network, matrix: Floats, allowed: Floats, what: str) -> None:
    nodes = network.nodes
    stray = np.abs(matrix) * (1 - allowed)
    i, j = np.unravel_index(stray.argmax(), stray.shape)
    if stray[i, j] > _ROUNDING:
        raise InputError(
            f"{what} has {matrix[i, j]:g} between nodes {nodes[i]!r} and {nodes[j]!r}, which have "
            "no link"
        )
    rules = {1: f"each row of {what} must sum to 1"}
    if not _is_nearly_symmetric(matrix):
        rules[0] = f"{what} does not keep the average: each column must sum to 1"
    for axis, rule in rules.items():
        sums = matrix.sum(axis=axis)
        wrong = np.flatnonzero(np.abs(sums - 1) > _ROUNDING * np.count_nonzero(matrix, axis=axis))
        if len(wrong):
            raise InputError(
                f"{rule}, but that of node {nodes[wrong[0]]!r} sums to {sums[wrong[0]]:.7g}"
            )


def _is_nearly_symmetric(matrix: Floats) -> bool:
    return bool(np.abs(matrix - matrix.T).max() <= 1.5 * _ROUNDING)


def _without_rounding(matrix: Floats) -> Floats:
    """`matrix` with sums of exactly 1, and made symmetric if it nearly is."""
    matrix = matrix - np.diag(matrix.diagonal())
    matrix = (matrix + matrix.T) / 2 if _is_nearly_symmetric(matrix) else _balanced(matrix)
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    return matrix


def _balanced(between: Floats) -> Floats:
    """Weights off the diagonal, moved a little until each node gives as much as it takes.

    Each moves in proportion to its size and to the gap between two potentials, as a current does.
    """
    surplus = between.sum(axis=1) - between.sum(axis=0)
    if np.abs(surplus).max() <= RIDGE:
        return between
    conductance = np.abs(between) + np.abs(between.T)
    laplacian = np.diag(conductance.sum(axis=1)) - conductance
    potential = np.linalg.lstsq(laplacian, -surplus, rcond=SUM_ROUNDING)[0]
    return np.asarray(between + np.abs(between) * (potential[:, None] - potential))


def _shortest_period(cycle: Floats) -> Floats:
    periods = (period for period in range(1, len(cycle) + 1) if len(cycle) % period == 0)
    return next(cycle[:one] for one in periods if np.array_equal(cycle[one:], cycle[:-one]))


def _check_mixes(network: Network, cycle: Floats, doubt: float) -> None:
    subject = "the weight matrix" if len(cycle) == 1 else "the cycle of weights never mixes, and so"
    parts = components(network.size, np.argwhere(cycle.any(axis=0)))
    if len(parts) > 1:
        one, other = (network.nodes[part[0]] for part in parts[:2])
        raise InputError(
            f"{subject} does not converge to the average: no chain of weights joins nodes "
            f"{one!r} and {other!r}"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        mode = slowest_mode(cycle)
    oscillates = abs(mode - 1) > 2 * doubt + SUM_ROUNDING
    if abs(mode) >= 1 - doubt * oscillates - SUM_ROUNDING:
        holder = "it" if len(cycle) == 1 else "the product of its matrices"
        value = mode.real if abs(mode.imag) < SUM_ROUNDING else mode
        raise InputError(
            f"{subject} does not converge to the average: {holder} has an eigenvalue of "
            f"{value:.4g} besides the average's own, and all those must be less than 1 in size"
        )
