"""A run's figures, from its bytes and estimates alone."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import InstanceOf

from node.assignment import Assignment
from orchestrator.jobs.observations import Observations, Traffic
from planner.arrays import Floats
from planner.quantizers import QUANTIZERS
from planner.schedules.messages import Messages
from planner.schedules.schedule import Schedule

_CHUNK_VALUES = 1 << 20


@dataclass(frozen=True)
class Measured:
    """The `sent_` lists have an entry for each of `messages`. None is what this run cannot know.

    The true average is unknown if a node kept its readings to itself; `disagreement`, the variance
    of the estimates among themselves, is then still a lower bound on the MSE. `mse_by_round` is of
    the states, on the first `probe_samples` samples. `sent_power` is the mean square of what each
    quantizer was given. `unmatched` lists [sender, receiver, round] wherever the two counted
    different bytes. `drift` is the most that any sample's average moved.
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


GRIDS = {"rate": "sent_rate", "message_bytes": "sent_bytes", "residual_power": "sent_power"}


@np.errstate(all="ignore")
def measure(
    schedule: Schedule,
    assignments: Sequence[Assignment],
    samples: Floats,
    seen: Observations,
    seconds: float,
) -> Measured:
    """Add up what a backend saw. In a run cut short, rates are of the bytes sent so far."""
    first, messages, whole = assignments[0], schedule.messages, seen.all_blocks_done
    unknown = np.isin(np.arange(len(assignments)), sorted(seen.private))
    known, errors = whole and not unknown.any(), _Errors(samples, seen)

    def by_message(name: str, dtype: type) -> Any:
        values: Any = np.empty(len(messages), dtype=dtype)
        by_sender = [value for ledger in seen.ledgers for value in getattr(ledger, name)]
        values[np.argsort(messages.sender, kind="stable")] = by_sender
        return values

    payload_bytes, frame_bytes = by_message("payload_bytes", int), by_message("frame_bytes", int)
    power = by_message("residual_squares", float) / first.samples
    rate = 8 * payload_bytes / first.samples
    if schedule.simulated:
        assumed = np.where(unknown[messages.sender], messages.power, power)
        rate = np.where(payload_bytes > 0, _charged_rate(schedule, assumed), 0)
    if first.has_state:
        states = np.concatenate([samples[None, : first.probe].transpose(0, 2, 1), seen.probes])
        by_round = ((states - samples[: first.probe].mean(axis=1)) ** 2).mean(axis=(1, 2))
    else:
        by_round = messages.settling(errors.first_mse, errors.node_mse)
    reached = np.arange(schedule.rounds + 1) <= min(seen.steps_done) * (whole or first.has_state)
    return Measured(
        messages=messages,
        bits_per_sample=float(rate.sum()),
        mse=_listed(errors.node_mse.mean()) if known else None,
        node_mse=_listed(errors.node_mse) if known else None,
        sent_rate=rate.tolist(),
        sent_bytes=payload_bytes.tolist(),
        sent_power=_listed(power, unknown[messages.sender] | (not whole)),
        payload_bytes=int(payload_bytes.sum()),
        frame_bytes=int(frame_bytes.sum()),
        link_bytes=sum(one.link_bytes for one in seen.traffic),
        copy_bytes=int(frame_bytes @ messages.listeners.counts),
        unmatched=_unmatched(assignments, seen) if whole else [],
        drift=_listed(errors.drift) if known else None,
        disagreement=_listed(errors.disagreement) if whole else None,
        mse_by_round=_listed(by_round, ~reached | unknown.any()),
        probe_samples=first.probe if first.has_state else first.samples,
        data_mean=_listed(errors.mean, unknown),
        data_variance=_listed(errors.variance, unknown),
        traffic=seen.traffic,
        rounds_done=[steps / first.blocks for steps in seen.steps_done],
        round_seconds=seen.round_seconds,
        startup_seconds=seen.startup_seconds,
        seconds=seconds,
    )


class _Errors:
    """Sums over all samples, a chunk at a time, so that no second full-size array is made."""

    def __init__(self, samples: Floats, seen: Observations) -> None:
        count, size = samples.shape
        # Measured from the first row, a stuck sensor has a mean that is exact.
        rows = max(1, _CHUNK_VALUES // size)
        spans = [slice(start, start + rows) for start in range(0, count, rows)]
        self.mean = samples[0] + sum((samples[span] - samples[0]).sum(0) for span in spans) / count
        self.first_mse, self.node_mse, self.variance = np.zeros((3, size))
        self.disagreement, self.drift = 0.0, 0.0
        for span in spans:
            average, estimates = samples[span].mean(axis=1), seen.estimates[span]
            self.node_mse += _squares(estimates - average[:, None]) / count
            self.first_mse += _squares(samples[span] - average[:, None]) / count
            self.variance += _squares(samples[span] - self.mean) / count
            apart = estimates - estimates.mean(axis=1, keepdims=True)
            self.disagreement += _squares(apart).mean() / count
            self.drift = np.abs(seen.state_sum[span] / size - average).max(initial=self.drift)


def _squares(values: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", values, values))


def _charged_rate(schedule: Schedule, power: Floats) -> Floats:
    """What an ideal quantizer would spend on the residuals that were really seen."""
    messages = schedule.messages
    curve = QUANTIZERS["ideal-vq"].program_curve(schedule.scheme.get("coding") == "predictive")
    ratio = np.nan_to_num(power / messages.distortion, nan=sys.float_info.max) - messages.forwarded
    return curve(np.log(ratio.clip(0)))


def _unmatched(assignments: Sequence[Assignment], seen: Observations) -> list[tuple[int, int, int]]:
    said = {
        (one.index, number): sizes
        for one, ledger in zip(assignments, seen.ledgers, strict=True)
        for number, *sizes in zip(one.sends, ledger.payload_bytes, ledger.frame_bytes, strict=True)
    }
    return [
        (message[0], one.index, message[1])
        for one, ledger in zip(assignments, seen.ledgers, strict=True)
        for message, *sizes in zip(
            one.hears, ledger.heard_payload_bytes, ledger.heard_frame_bytes, strict=True
        )
        if sizes != said[message]
    ]


def _listed(values: Any, unknown: Any = False) -> Any:
    """Plain numbers for JSON: None where `unknown`, and the largest float for an overflow."""
    finite = np.nan_to_num(values, nan=sys.float_info.max)
    return np.where(unknown, np.array(None), finite).tolist()
