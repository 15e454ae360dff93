"""How often a stream's messages will speak on given readings, and in how many bytes.

The first is counted under many dithers. The second is slower, and so is found under a few, by the
nodes' own codec.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from node import codec
from node.codec.base import HELD, Coding, Context, Memory
from planner.arrays import Floats
from planner.evolution.held import HeldRuns, held_runs, variation
from planner.schedules.activity import Activity
from planner.schedules.blocks import longest_block
from planner.schedules.schedule import Schedule
from planner.source import Source

_MOST_VALUES = 20_000_000  # messages x dithers x readings: a few tenths of a second
_DITHERS = (8, 128)  # the fewest and the most: the mean then strays less than a run does
# With no fit, so many windows are drawn, within the two limits on time and memory that follow.
_WHITE_WINDOWS = 200
_MOST_WHITE_READINGS = 4096
_MOST_WHITE_VALUES = 1 << 21
# How many payloads are really coded: a second's worth of a fit. Draws are all alike and need fewer.
_MOST_PAYLOADS = 3_000
_MOST_WHITE_PAYLOADS = 500
_CHANGES_A_PAYLOAD = 30  # take as long to code as a payload takes to begin
_MOST_CODED_RUNS = 8  # dithers under which the bytes are found, since real coding is slow
_EARLY_PAYLOADS = 3  # of a message: they are longer than the rest, as its coder is still learning

# The bytes of a message's payloads that are not empty: its first, its second, ... and all the rest.
_Lengths = list[list[int]]


class _Counts(NamedTuple):
    """Each is [messages, runs]. `effort` grows with the bits, and stands in for them."""

    payloads: Floats
    changes: Floats
    effort: Floats


def with_activity(schedule: Schedule, fit: Floats | None) -> Schedule:
    """`schedule`, with the rates, payloads and packets that it would take from a fresh start.

    That is on the readings of a `fit`, or else on draws from its source.
    """
    assert schedule.window is not None
    readings = _white_readings(schedule.source, schedule.window) if fit is None else fit
    block = longest_block(schedule.window)
    blocks = max(len(readings) // block, 1)
    readings = readings[: blocks * block]
    runs = int(np.clip(_MOST_VALUES // (len(schedule.messages) * len(readings)), *_DITHERS))
    parts = [_counts(one, blocks) for one in held_runs(schedule, readings, runs)]
    counts = _Counts(*(np.hstack(columns) for columns in zip(*parts, strict=True)))

    payloads = counts.payloads.mean(axis=1)
    work = payloads.sum() + counts.changes.mean(axis=1).sum() / _CHANGES_A_PAYLOAD
    affordable = (_MOST_WHITE_PAYLOADS if fit is None else _MOST_PAYLOADS) / work
    coded_blocks = max(int(blocks * affordable), _EARLY_PAYLOADS + 1)
    coded_runs = int(np.clip(affordable, 1, _MOST_CODED_RUNS))
    lengths = _payload_lengths(schedule, readings[: coded_blocks * block], block, coded_runs)
    rate = 8 * _totals(lengths, payloads, lambda sizes: sizes) / len(readings)
    packets = payloads
    if deployment := schedule.deployment:
        # The packets of a window that is longer than the readings are those of its whole length.
        per_byte = blocks * block / len(readings) / deployment.radio.payload_bytes
        packets = _totals(lengths, payloads, lambda sizes: np.ceil(per_byte * sizes))
    payloads = payloads / (blocks * block)
    activity = Activity(
        payloads=payloads,
        packets=packets / (blocks * block),
        changes=float(counts.changes.mean() / max(len(readings) - 1, 1)),
        deviation=np.maximum(variation(counts.payloads), variation(counts.effort)),
        total_deviation=max(
            float(variation(one.sum(axis=0))) for one in (counts.payloads, counts.effort)
        ),
        samples=len(readings),
    )
    predicted = replace(
        schedule.predicted,
        bits_per_sample=float(rate.sum()),
        gp_bits_per_sample=None,
        messages_per_sample=float(payloads.sum()),
    )
    return replace(schedule, message_rate=rate, predicted=predicted, activity=activity)


def _white_readings(source: Source, window: int) -> Floats:
    rows = min(_WHITE_WINDOWS * window, _MOST_WHITE_READINGS, _MOST_WHITE_VALUES // source.size)
    return source.draw(rows, seed=0)


def _counts(runs: HeldRuns, blocks: int) -> _Counts:
    """Count in each run. Every message speaks at the first reading, though that is no change."""
    payloads, changes, effort = np.zeros((3, *runs.dithers.shape))
    for k, values in enumerate(runs.values):
        amounts = np.abs(np.diff(values, prepend=values[:, :1] - runs.steps[k])) / runs.steps[k]
        changed = amounts > 0
        payloads[k] = changed.reshape(len(values), blocks, -1).any(axis=2).sum(axis=1)
        changes[k] = changed[:, 1:].sum(axis=1)
        effort[k] = np.sqrt(amounts).sum(axis=1)
    return _Counts(payloads, changes, effort)


def _totals(
    lengths: list[_Lengths], payloads: Floats, amount: Callable[[Floats], Floats]
) -> Floats:
    """For each message, the sum of some `amount` of its bytes, over so many `payloads`."""
    means = np.array(
        [
            [amount(np.array(sizes or [1], dtype=np.float64)).mean() for sizes in one]
            for one in lengths
        ]
    )
    counts = (payloads[:, None] - np.arange(_EARLY_PAYLOADS + 1)).clip(0)
    counts[:, :-1] = counts[:, :-1].clip(0, 1)
    return np.asarray((means * counts).sum(axis=1))


def _payload_lengths(schedule: Schedule, readings: Floats, block: int, runs: int) -> list[_Lengths]:
    """The lengths of each message's payloads, under `runs` dithers."""
    lengths: list[_Lengths] = [
        [[] for _ in range(_EARLY_PAYLOADS + 1)] for _ in schedule.messages.sender
    ]
    deviations = np.sqrt(schedule.messages.variance).tolist()
    for simulated in held_runs(schedule, readings, runs):
        relay = simulated.relay
        for k, terms in enumerate(relay.predictor.tolist()):
            coding = Coding(HELD, float(simulated.steps[k]), deviations[k])
            predictions = simulated.weighed(terms, relay.offset[k])
            runs_of_one = zip(simulated.values[k], predictions, simulated.dithers[k], strict=True)
            for values, prediction, dither in runs_of_one:
                context = Context(coding, _KnownDither(dither), prediction)
                for place, size in enumerate(_coded(values, context, block)):
                    lengths[k][min(place, _EARLY_PAYLOADS)].append(size)
    return lengths


def _coded(values: Floats, context: Context, block: int) -> list[int]:
    """The lengths of one message's payloads. Its silent blocks are passed to the codec as one."""
    assert context.prediction is not None
    prediction = context.prediction
    memory: Memory | None = None
    lengths = []
    done = 0
    changed = np.flatnonzero(np.diff(values, prepend=math.inf))
    for start in (np.unique(changed // block) * block).tolist():
        for span in (slice(done, start), slice(start, start + block)):
            if span.start < span.stop:
                here = context._replace(prediction=prediction[span], memory=memory)
                payload, _, _, memory = codec.encode(values[span], here)
                lengths.append(len(payload))
        done = start + block
    return [length for length in lengths if length]


@dataclass(frozen=True)
class _KnownDither:
    """The one dither of a simulated run. A held quantizer draws no other random number."""

    value: float

    def uniform(self, count: int) -> Floats:
        return np.full(count, self.value)

    pilot = uniform
    normal = uniform
