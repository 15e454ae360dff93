"""A finished plan: the messages to send, and what running it should measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from node.codec.base import HELD
from planner.arrays import Floats, Ints
from planner.graphs.network import Label, Network
from planner.limits import default_samples
from planner.notebook import display
from planner.precision import ENDING_BITS
from planner.quantizers import SIMULATED
from planner.radio.deployment import Deployment
from planner.schedules.activity import Activity
from planner.schedules.blocks import Lengths, block_lengths, turn_samples
from planner.schedules.messages import Messages
from planner.schedules.phrases import battery_line, energy_line, floor_line, life_lines
from planner.schedules.relay import Relay
from planner.schedules.slotframe import Slotframe
from planner.schedules.table import Table
from planner.schedules.traffic import link_bytes
from planner.source import Source

Setting = str | int | float | bool | list[float] | None

# The settings that a summary shows.
_SHOWN_OF_RELAY = ("family", "quantizer")
_SHOWN_OF_TABLE = ("family", "coding", "readout", "distortion", "quantizer", "tune")


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a run should measure. The two `_by_round` arrays are of the states, [T + 1].

    `gp_bits_per_sample` is the geometric program's objective, and None for a scheme that has none.
    `floor_bits_per_sample` is what no scheme can beat on Gaussian readings, where that is known.
    `messages_per_sample` counts the payloads that are not empty, and needs a window.
    The rest need a radio. Airtime is that of all tries of all packets, one after another, and
    `averages_per_battery` is how many vectors or windows the hardest-worked node lasts for.
    `duty_cycle` is the share of a period for which each node's radio is on. `latency_seconds` and
    `joules_by_cause`, which is for each node and one sample, need the slotted link layer.
    """

    bits_per_sample: float
    gp_bits_per_sample: float | None
    mse: float
    node_mse: Floats = field(repr=False)
    lossless_mse: float
    mse_by_round: Floats = field(repr=False)
    lossless_by_round: Floats = field(repr=False)
    floor_bits_per_sample: float | None = None
    joules_per_sample: float | None = None
    node_joules_per_sample: Floats | None = field(default=None, repr=False)
    airtime_seconds_per_sample: float | None = None
    averages_per_battery: float | None = None
    messages_per_sample: float | None = None
    latency_seconds: float | None = None
    battery_days: float | None = None
    duty_cycle: Floats | None = field(default=None, repr=False)
    send_seconds_per_sample: Floats | None = field(default=None, repr=False)
    receive_seconds_per_sample: Floats | None = field(default=None, repr=False)
    joules_by_cause: Mapping[str, Floats] | None = field(default=None, repr=False)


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

    @classmethod
    def zeros(cls, messages: int, nodes: int) -> "Margins":
        """No margin at all."""
        return cls(0, np.zeros(messages), np.zeros(messages), 0, np.zeros(nodes))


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
    holds those without it. `node_weights` sum to one, and are None for the plain average.
    `forecast_samples` is the length of the simulation behind the forecast, where that simulation's
    sampling error comes on top of `slack`.

    A schedule with a `window` is for a stream. If it holds its dither it has an `activity`, and
    with `drawn_rate` a `drawn_activity` too. One for a slotted radio has a `slotframe`.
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
    deployment: Deployment | None = None
    node_weights: Floats | None = field(default=None, repr=False)
    forecast_samples: int | None = field(default=None, repr=False)
    window: int | None = None
    activity: Activity | None = field(default=None, repr=False)
    drawn_activity: Activity | None = field(default=None, repr=False)
    slotframe: Slotframe | None = field(default=None, repr=False)

    def as_drawn(self) -> "Schedule":
        """This schedule with the forecast for independent samples drawn from its source.

        They take more packets, so any slots must be laid out anew.
        """
        if self.drawn_rate is None:
            return self
        predicted = replace(self.predicted, bits_per_sample=float(self.drawn_rate.sum()))
        activity = self.drawn_activity
        if activity:
            predicted = replace(predicted, messages_per_sample=float(activity.payloads.sum()))
        return replace(
            self,
            message_rate=self.drawn_rate,
            predicted=predicted,
            activity=activity,
            slotframe=None,
        )

    def coarser(self, factor: float) -> "Schedule":
        """With `factor` times the noise in every message, and so in a robust plan's estimates.

        The rest of the forecast is left as it is.
        """
        messages = replace(self.messages, distortion=factor * self.messages.distortion)
        mse = factor * self.predicted.mse
        node_mse = factor * self.predicted.node_mse
        predicted = replace(self.predicted, mse=mse, node_mse=node_mse)
        return replace(self, messages=messages, predicted=predicted)

    def samples_in(self, lengths: Lengths) -> Floats:
        """How many samples each message carries in blocks of these lengths."""
        shares, turn = self._turns
        return turn_samples(shares, lengths)[turn]

    @property
    def message_share(self) -> Floats:
        """The share of a long vector that each message carries."""
        shares, turn = self._turns
        return shares[turn]

    @property
    def message_turn(self) -> Ints:
        """The turn that each message belongs to."""
        _, turn = self._turns
        return turn

    @property
    def rate_in_turn(self) -> Floats:
        """Each message's bits for a sample that it carries."""
        return self.message_rate / self.message_share

    @property
    def turns(self) -> int:
        """How many plans take turns along the vector."""
        shares, _ = self._turns
        return len(shares)

    @property
    def _turns(self) -> tuple[Floats, Ints]:
        if isinstance(self.coefficients, Relay):
            return self.coefficients.shares, self.coefficients.turn
        return np.ones(1), np.zeros(len(self.messages), dtype=np.int64)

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
    def identical(self) -> bool:
        """Whether every node ends with the same bits."""
        return self.scheme.get("identical") is True

    @property
    def link_failure(self) -> float:
        """The chance that a link is down in a round. The forecast is a mean over the failures."""
        return self.coefficients.link_failure if isinstance(self.coefficients, Table) else 0.0

    @property
    def minimises_traffic(self) -> bool:
        """Whether it was planned for the fewest bytes on the links."""
        return self.scheme.get("minimise") == "traffic"

    def link_bits_per_sample(self, samples: int) -> float:
        """The forecast of every listener's copy of every frame, for a vector or window so long."""
        # The rates of a held stream, and those of bands, count each payload's last byte already.
        ending = 0 if self.holds_dither or self.drawn_rate is not None else ENDING_BITS
        total = 0.0
        for length, count in block_lengths(samples).items():
            payload_bits = self.samples_in({length: 1}) * self.rate_in_turn + ending
            total += count * link_bytes(self.messages, payload_bits / 8)
        return 8 * total / samples

    @property
    def searches_quickly(self) -> bool:
        """Whether senders take the quick search for bands. An older schedule keeps the full one."""
        return self.scheme.get("band_search") == "quick"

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

    @property
    def usual_samples(self) -> int:
        """The length of a run that is given none."""
        if self.deployment and self.window is None:
            return self.deployment.samples
        if isinstance(planned := self.scheme.get("samples"), int):
            return planned
        return default_samples(self.window)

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

    @cached_property
    def holds_dither(self) -> bool:
        """Whether each message keeps one dither for good, and is silent until its index changes."""
        return bool((self.messages.quantizer == HELD).any())

    @property
    def simulated(self) -> bool:
        """Whether noise stands in for a quantizer, so that rates are charged and not counted."""
        return bool(np.isin(self.messages.quantizer, SIMULATED).any())

    def summary(self) -> list[str]:
        """The plan in a few lines. They hold the user's labels, so escape them for display."""
        lines = life_lines(self.nodes, self.deployment, self.predicted)
        lines += [self._size_line(), self._scheme_line(), self._forecast_line()]
        if self.link_failure:
            lines.append(
                f"failures: each link is down in {100 * self.link_failure:.4g}% of the rounds, and "
                "the prediction is the expectation over that"
            )
        if self.window:
            lines.append(self._stream_line())
        if self.minimises_traffic:
            lines.append(self._traffic_line())
        if self.predicted.floor_bits_per_sample is not None:
            lines.append(floor_line(self.predicted.floor_bits_per_sample))
        return [*lines, *self._radio_lines(), self._solver_line()]

    def _repr_html_(self) -> str:
        return display("Schedule", [*self.summary(), *self.notes])

    def _size_line(self) -> str:
        size = len(self.nodes)
        sent = self.messages.sent.sum()
        if self.relays:
            speakers = np.count_nonzero(self.messages.by_node(self.messages.sent))
            count = f"up to {sent} messages a window" if self.holds_dither else f"{sent} messages"
            traffic = f"{speakers} nodes send {count}"
        else:
            traffic = f"{sent} of {size * self.rounds} messages are sent"
        return f"{size} nodes, {len(self.edges)} links, {self.rounds} rounds; {traffic}"

    def _scheme_line(self) -> str:
        shown = _SHOWN_OF_RELAY if self.relays else _SHOWN_OF_TABLE
        traits = [f"{key} {self.scheme[key]}" for key in shown if key in self.scheme]
        if self.robust:
            traits.append("robust")
        if self.identical:
            traits.append("identical")
        if self.node_weights is not None:
            traits.append("weighted")
        if self.turns > 1:
            traits.append(f"{self.turns} trees in turn")
        return f"{self.scheme.get('name')}: {', '.join(traits)}".rstrip(": ")

    def _forecast_line(self) -> str:
        predicted = self.predicted
        line = f"predicted: {predicted.bits_per_sample:.2f} bits per sample"
        if self.simulated:
            line += " (simulated quantizer)"
        line += f", MSE {predicted.mse:.4g}, worst node {predicted.node_mse.max():.4g}"
        if not self.relays:
            line += f", lossless {predicted.lossless_mse:.4g}"
        return line

    def _stream_line(self) -> str:
        line = (
            f"stream: a window of {self.window:,}, "
            f"with {self.predicted.messages_per_sample or 0:.3g} messages per sample"
        )
        if self.holds_dither:
            return f"{line}; a message is silent until its index changes"
        return f"{line}; each window has fresh dither, and whole bytes add to the bits"

    def _traffic_line(self) -> str:
        samples = self.window or self.usual_samples
        return (
            f"traffic: {self.link_bits_per_sample(samples):.2f} link bits per sample, "
            f"for a {'window' if self.window else 'vector'} of {samples:,}"
        )

    def _radio_lines(self) -> list[str]:
        deployment = self.deployment
        predicted = self.predicted
        if deployment is None or predicted.node_joules_per_sample is None:
            return []
        node_joules = predicted.node_joules_per_sample.tolist()
        airtime = predicted.airtime_seconds_per_sample or 0
        layer = "an ideal link layer"
        if self.slotframe:
            channels = deployment.radio.slotted.channels
            layer = f"{self.slotframe.length:,} slots on {channels} channel(s)"
        lines = [
            f"radio: {deployment.radio.name}, minimising {self.scheme.get('minimise', 'bits')}, "
            f"for a {'window' if self.window else 'vector'} of {deployment.samples:,}, "
            f"with {layer}",
            f"energy: {energy_line(self.nodes, node_joules, airtime)}",
        ]
        if predicted.averages_per_battery is not None and predicted.battery_days is None:
            lines.append(f"battery: {battery_line(deployment, predicted.averages_per_battery)}")
        return lines

    def _solver_line(self) -> str:
        gap = self.solver.gap_bits
        proof = "no proven bound" if gap is None else f"within {gap:.2g} bits of the global optimum"
        return f"planned in {self.solver.seconds:.3g} s, {proof}"
