"""A run's figures, from its bytes and estimates alone."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from node.assignment import Assignment
from orchestrator.jobs.observations import Observations, Traffic
from planner.arrays import Floats
from planner.quantizers import QUANTIZERS
from planner.schedules.schedule import Schedule

_CHUNK_VALUES = 1 << 20


@dataclass(frozen=True)
class Measured:
    """Lists of lists are [T][m]. None is a figure that this run cannot know.

    The true average is unknown if a node kept its readings to itself; `disagreement`, the variance
    of the estimates among themselves, is then still a lower bound on the MSE. `mse_by_round` is of
    the states, on the first `probe_samples` samples. `residual_power` is the mean square of what
    each quantizer was given. `unmatched` lists [sender, receiver, round] wherever the two counted
    different bytes. `drift` is the most that any sample's average moved.
    """

    bits_per_sample: float
    mse: float | None
    node_mse: list[float] | None
    rate: list[list[float]]
    payload_bytes: int
    frame_bytes: int
    link_bytes: int
    message_bytes: list[list[int]]
    copy_bytes: int  # each frame once for each neighbour
    unmatched: list[tuple[int, int, int]]
    drift: float | None
    disagreement: float | None
    mse_by_round: list[float | None]
    probe_samples: int
    residual_power: list[list[float | None]]
    data_mean: list[float | None]
    data_variance: list[float | None]
    traffic: list[Traffic]
    rounds_done: list[float]
    round_seconds: list[float]
    startup_seconds: float
    seconds: float


@np.errstate(all="ignore")
def measure(
    schedule: Schedule,
    assignments: Sequence[Assignment],
    samples: Floats,
    seen: Observations,
    seconds: float,
) -> Measured:
    """Add up what a backend saw. In a run cut short, rates are of the bytes sent so far."""
    first, private = assignments[0], sorted(seen.private)
    whole = seen.all_blocks_done
    message_bytes = np.array([ledger.payload_bytes for ledger in seen.ledgers]).T
    frame_bytes = [sum(ledger.frame_bytes) for ledger in seen.ledgers]
    power = np.array([ledger.residual_squares for ledger in seen.ledgers]).T / first.samples
    rate = 8 * message_bytes / first.samples
    if schedule.simulated:
        rate = _charged_rate(schedule, power, private, message_bytes > 0)
    known = whole and not private
    errors = _Errors(samples, seen)
    unknown = np.zeros(len(assignments), dtype=bool)
    unknown[private] = True
    states = np.concatenate([samples[None, : first.probe].transpose(0, 2, 1), seen.probes])
    by_round = ((states - samples[: first.probe].mean(axis=1)) ** 2).mean(axis=(1, 2))
    reached = np.arange(schedule.rounds + 1) <= min(seen.steps_done)
    return Measured(
        bits_per_sample=float(rate.sum()),
        mse=_listed(errors.node_mse.mean()) if known else None,
        node_mse=_listed(errors.node_mse) if known else None,
        rate=rate.tolist(),
        payload_bytes=int(message_bytes.sum()),
        frame_bytes=sum(frame_bytes),
        link_bytes=sum(one.link_bytes for one in seen.traffic),
        message_bytes=message_bytes.tolist(),
        copy_bytes=sum(
            size * len(one.neighbours) for size, one in zip(frame_bytes, assignments, strict=True)
        ),
        unmatched=_unmatched(assignments, seen) if whole else [],
        drift=_listed(errors.drift) if known else None,
        disagreement=_listed(errors.disagreement) if whole else None,
        mse_by_round=_listed(by_round, ~reached | bool(private)),
        probe_samples=first.probe,
        residual_power=_listed(power, unknown | (not whole)),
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
        self.node_mse, self.variance = np.zeros(size), np.zeros(size)
        self.disagreement, self.drift = 0.0, 0.0
        for span in spans:
            average, estimates = samples[span].mean(axis=1), seen.estimates[span]
            self.node_mse += _squares(estimates - average[:, None]) / count
            self.variance += _squares(samples[span] - self.mean) / count
            apart = estimates - estimates.mean(axis=1, keepdims=True)
            self.disagreement += _squares(apart).mean() / count
            self.drift = np.abs(seen.state_sum[span] / size - average).max(initial=self.drift)


def _squares(values: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", values, values))


def _charged_rate(schedule: Schedule, power: Floats, private: list[int], sent: Any) -> Floats:
    """What an ideal quantizer would spend on the residuals that were really seen."""
    power = power.copy()
    power[:, private] = schedule.table.variance[:, private]
    curve = QUANTIZERS["ideal-vq"].program_curve(schedule.scheme.get("coding") == "predictive")
    ratio = np.log(np.nan_to_num(power / schedule.distortion, nan=sys.float_info.max))
    return np.where(sent, curve(ratio), 0)


def _unmatched(assignments: Sequence[Assignment], seen: Observations) -> list[tuple[int, int, int]]:
    found = []
    for assignment, ledger in zip(assignments, seen.ledgers, strict=True):
        for slot, sender in enumerate(assignment.neighbours):
            sent = seen.ledgers[sender]
            said = zip(sent.payload_bytes, sent.frame_bytes, strict=True)
            heard = zip(
                ledger.heard_payload_bytes[slot], ledger.heard_frame_bytes[slot], strict=True
            )
            differing = (t for t, (a, b) in enumerate(zip(said, heard, strict=True)) if a != b)
            found += [(sender, assignment.index, t) for t in differing]
    return found


def _listed(values: Any, unknown: Any = False) -> Any:
    """Plain numbers for JSON: None where `unknown`, and the largest float for an overflow."""
    finite = np.nan_to_num(values, nan=sys.float_info.max)
    return np.where(unknown, np.array(None), finite).tolist()
