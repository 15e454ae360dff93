"""Adds up what backends saw of any number of averages under one schedule, in constant memory."""

import math
import sys
from collections import Counter
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from node.assignment import Assignment
from orchestrator.air import air_for
from orchestrator.air.records import UNSENT, Sent
from orchestrator.jobs.error_sums import ErrorSums, error_sums
from orchestrator.jobs.failures import Pattern
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations, Traffic
from orchestrator.jobs.shaped import ShapedUpdates
from orchestrator.reporting.auditing.measured import Measured
from orchestrator.reporting.auditing.patterns import FailureTotals
from orchestrator.reporting.auditing.persistence import persistence_on
from orchestrator.reporting.auditing.timeline import Timeline, TimelineTotals
from planner.arrays import Flags, Floats, Ints
from planner.graphs.network import Network
from planner.quantizers import QUANTIZERS
from planner.schedules.documents import as_lists
from planner.schedules.messages import Messages
from planner.schedules.schedule import Schedule

_CHUNK_VALUES = 1 << 20  # 8 MB for each temporary array
_MOST_UNMATCHED = 10_000  # one is a failure already


class _SentTotals(NamedTuple):
    """Each has an entry a message. `payloads` counts those that are not empty."""

    payloads: Floats
    payload_bytes: Floats
    frame_bytes: Floats
    residual_squares: Floats


class _Copies(NamedTuple):
    """For each copy that arrives, in the order of the listeners' ledgers: whose, and of what."""

    listener: Ints
    message: Ints

    @classmethod
    def of(cls, messages: Messages) -> "_Copies":
        by_listener = np.argsort(messages.listeners.values, kind="stable")
        return cls(messages.listeners.values[by_listener], messages.listeners.rows[by_listener])


class Totals:
    """`lengths` counts the blocks of each length. An average that was cut short must come last.

    A radio's packets meet the delivery ratios of `radio_links`. Samples that are `drawn` from the
    source have slots for their own rates.
    """

    def __init__(self, schedule: Schedule, radio_links: Network, drawn: bool) -> None:
        messages = schedule.messages
        size = len(schedule.nodes)
        self.schedule = schedule
        self.lengths: Counter[int] = Counter()
        self.calls = 0
        self.samples = 0
        self.retargeted = 0

        # Where each message is, if the senders' ledgers are laid end to end.
        self._place_in_ledgers = np.argsort(np.argsort(messages.sender, kind="stable"))
        self._copies = _Copies.of(messages)
        self._failures = FailureTotals(schedule) if schedule.link_failure else None

        self._sent = _SentTotals(*np.zeros((4, len(messages))))
        self._largest_errors = np.zeros(len(messages))
        self._heard_payload = np.zeros(len(messages))
        self._unheard_payload = 0  # the bytes of messages that reached nobody
        self._radio_links = radio_links
        self._drawn = drawn
        self._air = air_for(schedule, radio_links)
        self._unmatched: list[tuple[int, int, int]] = []
        self._traffic = [Traffic() for _ in range(size)]

        self._errors = _Errors(size)
        self._has_all_estimates = True  # unless peers kept theirs
        self._is_compared = True  # unless those differed, by an amount that is not known
        self._state_errors = np.zeros(schedule.rounds + 1)
        self._probed = 0  # the samples on which the states were measured
        self._private = np.zeros(size, dtype=bool)  # which nodes kept their readings
        self._timeline = TimelineTotals(messages, schedule.window) if schedule.window else None

        self._finished = True  # whether every average was
        self._steps = np.zeros(size)
        self._round_seconds = np.zeros(schedule.rounds)
        self._seconds = 0.0
        self._startup_seconds = 0.0

    @np.errstate(all="ignore")
    def add(self, job: Job, seen: Observations, seconds: float, factor: float = 1.0) -> None:
        """This average was allowed `factor` times the plan's MSE, so its errors count for less."""
        first = job.assignments[0]
        is_drawn = self._drawn and not seen.private  # which is known only once nodes have joined
        if is_drawn and self.schedule.drawn_rate is not None and not self.calls:
            self._air = air_for(self.schedule.as_drawn(), self._radio_links)
        self.calls += first.windows
        self.samples += first.samples
        if factor != 1:
            self.retargeted += first.windows
        sent = Sent(first, self._payload_sizes(seen, first.blocks), seen.all_blocks_done)
        self.lengths.update(sent.lengths)
        self._finished &= seen.all_blocks_done
        copies = self._copies
        if self._failures:
            pattern = Pattern(self.schedule, first.seed, first.first_block)
            copies = _Copies.of(pattern.messages)
            self._failures.add(pattern, first.samples, first.block)
            self._failures.lose(*self._pay_for_lost(pattern, seen, sent.sizes))
        self._add_ledgers(seen, sent.sizes, copies, factor)
        if self._air:
            self._air.add(sent)
        if isinstance(job.samples, ShapedUpdates):
            self._has_all_estimates &= job.samples.is_measured
            self._is_compared &= job.samples.are_identical
            for sums in job.samples.error_sums:
                self._errors.add(sums, factor)
        else:
            self._add_table(job.samples, first, seen, factor)
            if self._timeline:
                self._timeline.add(job.samples, first, seen, sent.sizes > 0)
        self._traffic = list(map(_summed, self._traffic, seen.traffic))
        self._private[sorted(seen.private)] = True
        self._steps += seen.steps_done
        self._round_seconds += seen.round_seconds
        self._seconds += seconds
        self._startup_seconds += seen.startup_seconds

    def _add_table(
        self, readings: Floats, first: Assignment, seen: Observations, factor: float
    ) -> None:
        """A chunk at a time, so that no second array of that size is made."""
        rows = max(1, _CHUNK_VALUES // readings.shape[1])
        for start in range(0, len(readings), rows):
            span = slice(start, start + rows)
            state_sum = seen.state_sum[span] if first.has_state else None
            weights = self.schedule.node_weights
            sums = error_sums(readings[span], seen.estimates[span], weights, state_sum)
            self._errors.add(sums, factor)
        if first.probe:
            self._add_probes(readings[: first.probe], seen)

    def _payload_sizes(self, seen: Observations, blocks: int) -> Ints:
        """[blocks, messages]."""
        rows = [
            row + [UNSENT] * (blocks - len(row))
            for ledger in seen.ledgers
            for row in ledger.payload_sizes
        ]
        return self._by_message(rows).astype(np.int64).reshape(-1, blocks).T

    def _by_message(self, by_sender: list[Any]) -> Floats:
        """From the order of the senders' ledgers."""
        return np.array(by_sender, dtype=np.float64)[self._place_in_ledgers]

    def _pay_for_lost(self, pattern: Pattern, seen: Observations, sizes: Ints) -> tuple[int, int]:
        """Add the copies for links that were down to their senders' traffic: frames, and bytes."""
        messages = self.schedule.messages
        lost = messages.listeners.counts - pattern.messages.listeners.counts
        lost_bytes = lost * self._by_message(_joined(seen, "frame_bytes"))
        for traffic, size in zip(self._traffic, messages.by_node(lost_bytes), strict=True):
            traffic.link_bytes += int(size)
        return int(lost @ (sizes != UNSENT).sum(axis=0)), int(lost_bytes.sum())

    def _add_ledgers(self, seen: Observations, sizes: Ints, copies: _Copies, factor: float) -> None:
        messages = self.schedule.messages
        sent = _SentTotals(
            payloads=(sizes > 0).sum(axis=0),
            payload_bytes=sizes.clip(0).sum(axis=0),
            frame_bytes=self._by_message(_joined(seen, "frame_bytes")),
            residual_squares=self._by_message(_joined(seen, "residual_squares")),
        )
        self._sent = _SentTotals(*map(np.add, self._sent, sent))
        largest = self._by_message(_joined(seen, "largest_errors"))
        self._largest_errors = np.maximum(self._largest_errors, largest / math.sqrt(factor))

        copy_payloads = np.array(_joined(seen, "heard_payload_bytes"))
        copy_frames = np.array(_joined(seen, "heard_frame_bytes"))
        most_heard = np.zeros(len(messages))
        np.maximum.at(most_heard, copies.message, copy_payloads)
        self._heard_payload += most_heard
        reached_nobody = np.bincount(copies.message, minlength=len(messages)) == 0
        self._unheard_payload += int(sent.payload_bytes[reached_nobody].sum())

        if self._finished and len(self._unmatched) < _MOST_UNMATCHED:
            differs = copy_payloads != sent.payload_bytes[copies.message]
            differs |= copy_frames != sent.frame_bytes[copies.message]
            differs |= _joined(seen, "heard_payloads") != sent.payloads[copies.message]
            wrong = copies.message[differs]
            self._unmatched += zip(
                messages.sender[wrong].tolist(),
                copies.listener[differs].tolist(),
                messages.round[wrong].tolist(),
                strict=True,
            )

    def _add_probes(self, readings: Floats, seen: Observations) -> None:
        """The states' errors on these first `readings`, at the start and after each round."""
        states = np.concatenate([readings.T[None], seen.probes])  # [round, node, sample]
        squares = (states - readings.mean(axis=1)) ** 2
        self._state_errors += squares.mean(axis=1).sum(axis=1)
        self._probed += len(readings)

    @property
    def payload_bytes(self) -> int:
        """Where a sender died before it reported, its listeners' count stands in."""
        return int(np.maximum(self._sent.payload_bytes, self._heard_payload).sum())

    @property
    def link_bytes(self) -> int:
        """Every copy of every frame."""
        return sum(one.link_bytes for one in self._traffic)

    @property
    def joules(self) -> Floats | None:
        """Each node's, with a radio."""
        return self._air.usage().joules if self._air else None

    @np.errstate(all="ignore")
    def measured(self) -> Measured:
        """In a run cut short, rates are of the bytes sent so far."""
        schedule = self.schedule
        messages = schedule.messages
        errors = self._errors
        samples = self.samples
        private = self._private
        unmeasured = private | (not self._has_all_estimates)
        is_compared = self._finished and self._is_compared
        is_average_known = self._finished and not private.any()

        payload_bytes = _integers(self._sent.payload_bytes)
        frame_bytes = _integers(self._sent.frame_bytes)
        carried = schedule.samples_in(self.lengths)
        power = self._sent.residual_squares / carried
        power_unknown = private[messages.sender] | (not self._finished) | (carried == 0)
        if schedule.simulated:
            assumed = np.where(private[messages.sender], messages.power, power)
            rate = np.where(payload_bytes > 0, _charged_rate(schedule, assumed), 0)
        else:
            rate = 8 * payload_bytes / samples
        node_mse = errors.squares / samples
        return Measured(
            messages=messages,
            bits_per_sample=float(rate.sum()),
            mse=_listed(node_mse.mean()) if is_average_known else None,
            node_mse=_listed(node_mse) if is_average_known else None,
            sent_rate=rate.tolist(),
            sent_bytes=payload_bytes.tolist(),
            sent_power=_listed(power, power_unknown | schedule.holds_dither),
            payload_bytes=int(payload_bytes.sum()),
            frame_bytes=int(frame_bytes.sum()),
            link_bytes=self.link_bytes,
            copy_bytes=int(frame_bytes @ messages.listeners.counts),
            unmatched=list(self._unmatched),
            drift=_listed(errors.drift) if is_average_known else None,
            disagreement=_listed(errors.disagreement / samples) if is_compared else None,
            mse_by_round=self._mse_by_round(node_mse),
            probe_samples=samples if schedule.relays else self._probed,
            data_mean=_listed(errors.mean, unmeasured),
            data_variance=_listed(errors.deviations / samples, unmeasured),
            traffic=self._traffic,
            rounds_done=(self._steps / self.lengths.total()).tolist(),
            round_seconds=self._round_seconds.tolist(),
            startup_seconds=self._startup_seconds,
            seconds=self._seconds,
            heard_payload_bytes=int(self._heard_payload.sum()) + self._unheard_payload,
            messages_per_sample=float(self._sent.payloads.sum() / samples),
            sent_payloads=_integers(self._sent.payloads).tolist(),
            failures=self._failures.failures() if self._failures else None,
            **self._radio_figures(),
            **self._stream_figures(is_average_known, power_unknown),
        )

    def _stream_figures(self, is_average_known: bool, error_unknown: Flags) -> dict[str, Any]:
        schedule = self.schedule
        kept = self._timeline
        if kept is None:
            return {}
        average = np.average(kept.readings, axis=1, weights=schedule.node_weights)
        lowest, highest = (_listed(one, np.isnan(one)) for one in kept.extremes.T)
        known_average = _listed(average, self._private.any())
        timeline = Timeline(
            kept.positions.tolist(), known_average, lowest, highest, kept.spoke, kept.period
        )
        figures: dict[str, Any] = {"timeline": timeline}
        if schedule.holds_dither:
            figures["largest_errors"] = _listed(self._largest_errors, error_unknown)
            if is_average_known and not self.retargeted:  # other steps would persist otherwise
                figures["persistence"] = persistence_on(schedule, kept.readings)
        return figures

    def _mse_by_round(self, node_mse: Floats) -> list[float | None]:
        """At the start and after each round, as far as every node has come."""
        schedule = self.schedule
        reached = self._steps.min()
        if schedule.relays:  # there are no states, so nothing is known until the estimates are
            by_round = schedule.messages.settling(
                self._errors.first_squares / self.samples, node_mse
            )
            if not self._finished:
                reached = 0
        else:
            by_round = self._state_errors / self._probed
        unreached = np.arange(schedule.rounds + 1) > reached
        return list(_listed(by_round, unreached | self._private.any()))

    def _radio_figures(self) -> dict[str, Any]:
        if self._air is None:
            return {}
        figures = self._air.usage().figures(self.samples)
        return {**as_lists(figures), **self._air.counted()}


class _Errors:
    """The `ErrorSums` of all samples together."""

    def __init__(self, size: int) -> None:
        self.squares = np.zeros(size)
        self.first_squares = np.zeros(size)
        self.mean = np.zeros(size)
        self.deviations = np.zeros(size)
        self.disagreement = 0.0
        self.drift = 0.0
        self._count = 0

    def add(self, sums: ErrorSums, factor: float) -> None:
        self.squares += sums.squares / factor
        self.first_squares += sums.first_squares
        self.disagreement += sums.disagreement / factor
        self.drift = float(np.maximum(self.drift, sums.drift))  # which keeps a NaN
        shift = sums.mean - self.mean
        share = sums.samples / (self._count + sums.samples)
        self.deviations += sums.deviations
        if self._count:
            self.deviations += shift**2 * self._count * share
        self.mean = self.mean + share * shift
        self._count += sums.samples


def _joined(seen: Observations, name: str) -> list[float]:
    """The list called `name` in each node's ledger, end to end."""
    return [value for ledger in seen.ledgers for value in getattr(ledger, name)]


def _integers(counts: Floats) -> Ints:
    return counts.astype(np.int64)


def _summed(before: Traffic, more: Traffic) -> Traffic:
    """The counts add up, but the memory is a peak."""
    names = [one.name for one in fields(Traffic) if one.name != "private_bytes"]
    counts = {name: getattr(before, name) + getattr(more, name) for name in names}
    peak = max(before.private_bytes or 0, more.private_bytes or 0)
    return Traffic(**counts, private_bytes=peak or None)


def _charged_rate(schedule: Schedule, power: Floats) -> Floats:
    """What an ideal quantizer would spend on the residuals that were really seen."""
    messages = schedule.messages
    curve = QUANTIZERS["ideal-vq"].program_curve(schedule.scheme.get("coding") == "predictive")
    ratio = np.nan_to_num(power / messages.distortion, nan=sys.float_info.max) - messages.forwarded
    return curve(np.log(ratio.clip(0)))


def _listed(values: Any, unknown: Any = False) -> Any:
    """Plain numbers for JSON: None where `unknown`, and the largest float for an overflow."""
    finite = np.nan_to_num(values, nan=sys.float_info.max)
    return np.where(unknown, np.array(None), finite).tolist()
