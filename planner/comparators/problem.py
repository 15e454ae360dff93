"""What a comparator is asked to do, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from planner.arrays import Floats
from planner.evolution.consensus import Consensus
from planner.schedule import Margins, Prediction, Schedule, Setting, SolverReport
from planner.table import Table
from planner.targets import Target


@dataclass(frozen=True)
class Problem:
    """`rounds` is None where the scheme may choose."""

    consensus: Consensus
    target: Target
    rounds: int | None = None
    progress: Callable[[str], None] = lambda text: None

    def standing(self, bits: float, node_mse: Floats) -> tuple[float, float]:
        """The constrained figure as a multiple of its limit, and the figure to minimise."""
        target = self.target
        if target.bits is not None:
            return bits / target.bits, float(node_mse.mean())
        errors = node_mse if target.by_node else node_mse.mean()
        return float((errors / target.limits).max()), bits


def as_schedule(
    consensus: Consensus,
    table: Table,
    rate: Floats,
    forecast: tuple[Prediction, Margins],
    parameters: Mapping[str, Setting],
    slack: Margins | None = None,
    keeps_average: bool = True,
) -> Schedule:
    """A comparator's schedule. No bound on its distance from an optimum is ever proven."""
    network, source, solver = consensus.network, consensus.source, SolverReport(0.0)
    return Schedule(
        network, source, parameters, table, rate, *forecast, solver, slack, keeps_average
    )
