"""One problem, as every family and comparator receives it."""

from collections.abc import Callable
from dataclasses import dataclass

from planner.problem.consensus import Consensus
from planner.problem.settings import Settings
from planner.problem.targets import Target

Say = Callable[[str], None]


@dataclass(frozen=True)
class Problem:
    """`rounds` is None where the scheme may choose.

    `progress` is told of each step, and `note` of a compromise as soon as it is made.
    """

    consensus: Consensus
    target: Target
    settings: Settings
    rounds: int | None
    progress: Say
    note: Say
