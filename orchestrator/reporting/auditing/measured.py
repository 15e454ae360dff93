"""A run's figures, from its bytes and estimates alone."""

from dataclasses import dataclass, field

import numpy as np
from pydantic import InstanceOf

from orchestrator.air.records import InSlots, OnAir
from orchestrator.jobs.observations import Traffic
from orchestrator.reporting.auditing.patterns import Failures
from orchestrator.reporting.auditing.persistence import Persistence
from orchestrator.reporting.auditing.timeline import Timeline
from planner.schedules.messages import Messages


@dataclass(frozen=True)
class Measured:
    """The `sent_` lists have an entry for each of `messages`. None is what this run cannot know.

    The true average is unknown if a node kept its readings to itself; `disagreement`, the variance
    of the estimates among themselves, is then still a lower bound on the MSE. `mse_by_round` is of
    the states, on the first `probe_samples` samples. `sent_power` is the mean square of what each
    quantizer was given. `unmatched` lists [sender, receiver, round] wherever the two counted
    different bytes. `drift` is the most that any sample's average moved. `heard_payload_bytes` is
    the listeners' own count of the payloads. The next four need a radio.

    `messages_per_sample` and `sent_payloads` count the payloads that are not empty. A stream has a
    `timeline`. If it holds its dither, `largest_errors` has each quantizer's, in place of
    `sent_power`. `persistence` alone is simulated, on the run's readings.

    The fields from `latency_seconds` to `in_slots` need a radio too, and mean what they do in a
    forecast. Where links fail, `failures` says which did, and holds the forecast for that.
    """

    messages: InstanceOf[Messages] = field(repr=False, compare=False)
    bits_per_sample: float
    mse: float | None
    node_mse: list[float] | None
    sent_rate: list[float]
    sent_bytes: list[int]
    sent_power: list[float | None]
    payload_bytes: int
    frame_bytes: int
    link_bytes: int
    copy_bytes: int  # each frame once for each listener
    unmatched: list[tuple[int, int, int]]
    drift: float | None
    disagreement: float | None
    mse_by_round: list[float | None]
    probe_samples: int
    data_mean: list[float | None]
    data_variance: list[float | None]
    traffic: list[Traffic]
    rounds_done: list[float]
    round_seconds: list[float]
    startup_seconds: float
    seconds: float
    heard_payload_bytes: int | None = None
    on_air: OnAir | None = None
    joules_per_sample: float | None = None
    node_joules_per_sample: list[float] | None = None
    airtime_seconds_per_sample: float | None = None
    messages_per_sample: float | None = None
    sent_payloads: list[int] | None = None
    largest_errors: list[float | None] | None = None
    timeline: Timeline | None = field(default=None, repr=False)
    persistence: Persistence | None = field(default=None, repr=False)
    latency_seconds: float | None = None
    battery_days: float | None = None
    duty_cycle: list[float] | None = None
    send_seconds_per_sample: list[float] | None = None
    receive_seconds_per_sample: list[float] | None = None
    joules_by_cause: dict[str, list[float]] | None = None
    in_slots: InSlots | None = field(default=None, repr=False)
    failures: Failures | None = field(default=None, repr=False)

    @property
    def rate(self) -> list[list[float]]:
        """`sent_rate` as [T][m]."""
        return list(self.messages.grid(self.sent_rate).tolist())

    @property
    def message_bytes(self) -> list[list[int]]:
        """`sent_bytes` as [T][m]."""
        return list(self.messages.grid(np.array(self.sent_bytes, dtype=np.int64)).tolist())

    @property
    def residual_power(self) -> list[list[float | None]]:
        """`sent_power` as [T][m]."""
        return list(self.messages.grid(np.array(self.sent_power, dtype=object), None).tolist())
