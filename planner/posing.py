"""Checks the arguments that every scheme shares."""

from numbers import Integral

from numpy.typing import ArrayLike

from planner.effort import check_rounds
from planner.errors import InputError
from planner.evolution.consensus import Consensus
from planner.network import Network
from planner.source import Source
from planner.weights import mixing_matrix


def pose(
    network: Network, source: Source | None, weights: str | ArrayLike, rounds: object
) -> tuple[Consensus, int | None]:
    """The problem, with the paper's source by default, and its round count or None for "auto"."""
    if not isinstance(source, Source | None):
        raise InputError("the source must be a Source; for readings, use Source.fit(readings)")
    source = source or Source.signal_plus_noise(network.size)
    consensus = Consensus(network, mixing_matrix(network, weights), source)
    if isinstance(rounds, str) and rounds == "auto":
        return consensus, None
    if isinstance(rounds, bool) or not isinstance(rounds, Integral) or int(rounds) < 1:
        raise InputError(f"--rounds must be auto or a whole number from 1, not {rounds!r}")
    check_rounds(consensus, int(rounds))
    return consensus, int(rounds)
