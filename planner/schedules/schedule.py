"""A finished plan: the table to run, and what running it should measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from planner.arrays import Floats
from planner.graphs.network import Label, Network
from planner.quantizers import SIMULATED
from planner.schedules.table import Table
from planner.source import Source

Setting = str | int | float | bool | list[float] | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a run should measure. The two `_by_round` arrays are of the states, [T + 1].

    `gp_bits_per_sample` is the geometric program's objective, and None for a scheme that has none.
    """

    bits_per_sample: float
    gp_bits_per_sample: float | None
    mse: float
    node_mse: Floats = field(repr=False)
    lossless_mse: float
    mse_by_round: Floats = field(repr=False)
    lossless_by_round: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class Margins:
    """One margin for each figure that the audit checks, in that figure's own units.

    `rate` and `variance` are [T, m], and `node_mse` is [m].
    """

    bits_per_sample: float
    rate: Floats
    variance: Floats
    mse: float
    node_mse: Floats


@dataclass(frozen=True)
class SolverReport:
    """`gap_bits` bounds the distance to the global optimum, and is None where none is proven."""

    seconds: float = 0.0
    gap_bits: float | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """Self-contained: it holds all that a run and its audit need.

    `scheme` records how it was planned. `sampling` holds the standard deviation that one sample
    gives each figure. `slack` is how far the forecast itself may be off, and is None where the
    state evolution is exact.
    """

    network: Network = field(repr=False)
    source: Source = field(repr=False)
    table: Table = field(repr=False)
    rate: Floats = field(repr=False)
    predicted: Forecast
    sampling: Margins = field(repr=False)
    scheme: Mapping[str, Setting] = field(default_factory=dict)
    solver: SolverReport = field(default_factory=SolverReport)
    slack: Margins | None = field(default=None, repr=False)
    keeps_average: bool = True
    notes: tuple[str, ...] = ()

    @property
    def nodes(self) -> tuple[Label, ...]:
        """The labels, in the order of every array's node axis."""
        return self.network.nodes

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """Pairs of indices into `nodes`."""
        return self.network.edges

    @property
    def rounds(self) -> int:
        """The number of rounds, T."""
        return self.table.rounds

    @property
    def distortion(self) -> Floats:
        """Each message's quantization error variance, [T, m]; zero where it is silent."""
        return self.table.distortion

    @property
    def simulated(self) -> bool:
        """Whether noise stands in for a quantizer, so that rates are charged and not counted."""
        return bool(np.isin(self.table.quantizer, SIMULATED).any())
