"""Mixing matrices: how much of each neighbour's state a node takes in a round.

Every matrix here is I minus a weighted Laplacian. A design chooses only the weight of each link,
so symmetry and rows that sum to 1 hold by construction.
"""

import warnings
from collections.abc import Callable

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.graphs.network import Network

# The semidefinite program's time grows steeply with both.
MAX_FASTEST_NODES = 150
MAX_FASTEST_LINKS = 3_000


def mixing_matrix(network: Network, design: str = "metropolis") -> Floats:
    """The matrix W [m, m] of one of the `DESIGNS`.

    W is symmetric, zero between nodes without a link, has rows that sum to 1, and its powers
    converge to the average.
    """
    links = network.edge_array
    link_weights = DESIGNS[design](network.size, links) if len(links) else np.zeros(0)
    return _matrix(network.size, links, link_weights)


def sparse_metropolis(network: Network) -> Floats:
    """The default design as a scipy sparse array, for a graph of any size."""
    from scipy.sparse import csr_array, diags_array

    size = network.size
    links = network.edge_array
    upper = csr_array((_metropolis(size, links), tuple(links.T)), (size, size))
    matrix: Floats = (
        upper + upper.T + diags_array(1 - upper.sum(axis=0) - upper.sum(axis=1))
    ).tocsr()
    return matrix


def _matrix(size: int, links: Ints, link_weights: Floats) -> Floats:
    matrix = np.zeros((size, size))
    first, second = links.T
    matrix[first, second] = link_weights
    matrix[second, first] = link_weights
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    return matrix


def _metropolis(size: int, links: Ints) -> Floats:
    degrees = np.bincount(links.ravel(), minlength=size)
    return np.asarray(1 / (1 + degrees[links].max(axis=1)), dtype=np.float64)


def _max_degree(size: int, links: Ints) -> Floats:
    # Without the 1 +, a regular bipartite graph would oscillate for ever.
    return np.full(len(links), 1 / (1 + np.bincount(links.ravel(), minlength=size).max()))


def _best_constant(size: int, links: Ints) -> Floats:
    laplacian = np.eye(size) - _matrix(size, links, np.ones(len(links)))
    spectrum = np.linalg.eigvalsh(laplacian)
    return np.full(len(links), 2 / (spectrum[1] + spectrum[-1]))


def _fastest(size: int, links: Ints) -> Floats:
    """Xiao and Boyd's semidefinite program: minimise the spectral norm of W - 11'/m."""
    if len(links) == size * (size - 1) // 2:
        # One round gives the exact average, which a solver would only approach.
        return np.full(len(links), 1 / size)
    if size > MAX_FASTEST_NODES or len(links) > MAX_FASTEST_LINKS:
        raise InputError(
            f"--weights fastest is limited to {MAX_FASTEST_NODES} nodes and {MAX_FASTEST_LINKS:,} "
            f"links, and this graph has {size:,} and {len(links):,}; use best-constant"
        )
    import cvxpy as cp
    from scipy.sparse import coo_array

    first, second = links.T
    cells = np.concatenate(
        [first * (size + 1), second * (size + 1), first * size + second, second * size + first]
    )
    signs = np.repeat([1.0, 1.0, -1.0, -1.0], len(links))
    to_laplacian = coo_array(
        (signs, (cells, np.tile(np.arange(len(links)), 4))), shape=(size * size, len(links))
    )
    link_weights = cp.Variable(len(links))
    norm = cp.Variable()
    identity = np.eye(size)
    error = identity - 1 / size - cp.reshape(to_laplacian @ link_weights, (size, size), order="C")
    problem = cp.Problem(cp.Minimize(norm), [error << norm * identity, error >> -norm * identity])
    with warnings.catch_warnings():
        # An inaccurate answer is still a valid matrix, and is judged below by how it mixes.
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        problem.solve(solver="SCS", eps=1e-7, max_iters=2_500)
    candidates = [_best_constant(size, links), _metropolis(size, links)]
    if link_weights.value is not None:
        candidates.append(np.asarray(link_weights.value, dtype=np.float64))
    return min(candidates, key=lambda each: np.abs(_modes(_matrix(size, links, each))).max())


def _modes(matrix: Floats) -> Floats:
    """The factors, ascending, by which a round scales each pattern of disagreement."""
    return np.asarray(np.linalg.eigvalsh(matrix - 1 / len(matrix)), dtype=np.float64)


DESIGNS: dict[str, Callable[[int, Ints], Floats]] = {
    "metropolis": _metropolis,
    "max-degree": _max_degree,
    "best-constant": _best_constant,
    "fastest": _fastest,
}
