"""A finished plan: the messages to send, and what running it should measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from planner.arrays import Floats
from planner.graphs.network import Label, Network
from planner.quantizers import SIMULATED
from planner.schedules.messages import Messages
from planner.schedules.relay import Relay
from planner.schedules.table import Table
from planner.source import Source

Setting = str | int | float | bool | list[float] | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a run should measure. The two `_by_round` arrays are of the states, [T + 1].

    `gp_bits_per_sample` is the geometric program's objective, and None for a scheme that has none.
    `floor_bits_per_sample` is what no scheme can beat on Gaussian readings, where that is known.
    """

    bits_per_sample: float
    gp_bits_per_sample: float | None
    mse: float
    node_mse: Floats = field(repr=False)
    lossless_mse: float
    mse_by_round: Floats = field(repr=False)
    lossless_by_round: Floats = field(repr=False)
    floor_bits_per_sample: float | None = None


@dataclass(frozen=True, eq=False)
class Margins:
    """One margin for each figure that the audit checks, in that figure's own units.

    `rate` and `variance` have an entry a message, and `node_mse` is [m].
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
    state evolution is exact. Where the rates count on structure along the vector, `drawn_rate`
    holds those without it.
    """

    network: Network = field(repr=False)
    source: Source = field(repr=False)
    messages: Messages = field(repr=False)
    coefficients: Table | Relay = field(repr=False)
    message_rate: Floats = field(repr=False)
    predicted: Forecast
    sampling: Margins = field(repr=False)
    scheme: Mapping[str, Setting] = field(default_factory=dict)
    solver: SolverReport = field(default_factory=SolverReport)
    slack: Margins | None = field(default=None, repr=False)
    keeps_average: bool = True
    notes: tuple[str, ...] = ()
    drawn_rate: Floats | None = field(default=None, repr=False)

    def as_drawn(self) -> "Schedule":
        """With the forecast for samples drawn from its source, which are white."""
        if self.drawn_rate is None:
            return self
        predicted = replace(self.predicted, bits_per_sample=float(self.drawn_rate.sum()))
        return replace(self, message_rate=self.drawn_rate, predicted=predicted)

    @property
    def error_shares(self) -> Floats:
        """For each message of a relay plan, the most that its noise is of any node's MSE."""
        distortion = self.messages.distortion
        return np.asarray(distortion / np.maximum(distortion, self.predicted.node_mse.min()))

    @property
    def robust(self) -> bool:
        """Whether the forecast MSE holds for any readings."""
        return self.relays and self.scheme.get("robust") is True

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
        return self.messages.shape[0]

    @cached_property
    def rate(self) -> Floats:
        """The bits a sample that each message should take, [T, m]; zero where there is none."""
        return self.messages.grid(self.message_rate)

    @cached_property
    def distortion(self) -> Floats:
        """Each message's quantization error variance, [T, m]; zero where there is none."""
        return self.messages.grid(self.messages.distortion)

    @property
    def relays(self) -> bool:
        """Whether it gathers and spreads, so that nodes keep no state."""
        return isinstance(self.coefficients, Relay)

    @property
    def simulated(self) -> bool:
        """Whether noise stands in for a quantizer, so that rates are charged and not counted."""
        return bool(np.isin(self.messages.quantizer, SIMULATED).any())
