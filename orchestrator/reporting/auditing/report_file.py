"""Writes report.json, and reads a run's figures back from its folder."""

from collections.abc import Sized
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from orchestrator.errors import RunFailedError
from orchestrator.inputs import read_text
from orchestrator.reporting.auditing.audited_run import AuditedRun, Conditions
from orchestrator.reporting.auditing.history import History
from orchestrator.reporting.auditing.measured import Measured
from orchestrator.storage import run_folder
from orchestrator.storage.files import load_schedule
from planner.arrays import Floats
from planner.errors import InputError
from planner.schedules.documents import as_lists, first_problem, parse_versioned, to_json
from planner.schedules.file_format import SCHEDULE_FORMAT, format_of
from planner.schedules.mac.usage import CAUSES
from planner.schedules.messages import Messages
from planner.schedules.schedule import Schedule

REPORT_FORMAT = SCHEDULE_FORMAT  # a report is written in the format of its schedule
# Unless the schedule is too large, the file has these [T][m] grids in place of lists by message.
_GRIDS = {"rate": "sent_rate", "message_bytes": "sent_bytes", "residual_power": "sent_power"}
_PREDICTED = (
    "bits_per_sample",
    "mse",
    "node_mse",
    "floor_bits_per_sample",
    "joules_per_sample",
    "node_joules_per_sample",
    "airtime_seconds_per_sample",
    "messages_per_sample",
    "latency_seconds",
    "battery_days",
    "duty_cycle",
    "send_seconds_per_sample",
    "receive_seconds_per_sample",
    "joules_by_cause",
)
_TOO_MANY_SAMPLES = 1 << 63  # for numpy's integers


@dataclass(frozen=True)
class StoredFigures:
    """What is read back from report.json. Its audit is not, since that is made afresh."""

    failure: str | None
    conditions: Conditions
    measured: Measured
    history: History | None = None


def report_to_json(report: AuditedRun) -> str:
    """The text of report.json."""
    document = {
        "format": format_of(report.schedule),
        "verdict": report.verdict,
        "partial": report.failure is not None,
        "failure": report.failure,
        "simulated": report.schedule.simulated,
        "nodes": report.nodes,
        "survivors": report.survivors,
        "history": asdict(report.history) if report.history else None,
        "rounds": report.schedule.rounds,
        "conditions": asdict(report.conditions),
        "predicted": _predicted_section(report.judged),
        "measured": _measured_section(report),
        "audit": _audit_section(report),
    }
    if report.expectation:
        document["expectation"] = _predicted_section(report.schedule)
    return to_json(document)


def _predicted_section(schedule: Schedule) -> dict[str, Any]:
    section = {name: as_lists(getattr(schedule.predicted, name)) for name in _PREDICTED}
    if schedule.messages.fits_grids:
        section["rate"] = schedule.rate.tolist()
    else:
        section["sent_rate"] = schedule.message_rate.tolist()
    return section


def _measured_section(report: AuditedRun) -> dict[str, Any]:
    measured = report.measured
    section = dict(vars(measured))
    del section["messages"]
    section["traffic"] = [vars(one) for one in measured.traffic]
    for name in ("on_air", "timeline", "persistence", "failures"):
        section[name] = vars(section[name]) if section[name] else None
    section["in_slots"] = asdict(measured.in_slots) if measured.in_slots else None
    section["averages_per_battery"] = report.averages_per_battery
    if report.schedule.messages.fits_grids:
        for grid_name, list_name in _GRIDS.items():
            section[grid_name] = getattr(measured, grid_name)
            del section[list_name]
    return section


def _audit_section(report: AuditedRun) -> dict[str, Any]:
    section = dict(vars(report.audit))
    del section["messages"]
    section["checks"] = [vars(one) for one in report.audit.checks]
    if report.schedule.messages.fits_grids:
        section["rate_strain"] = report.audit.rate_strain
        del section["message_strain"]
    return section


def read_figures(folder: Path) -> tuple[Schedule, StoredFigures]:
    """The schedule that a run ended with, and what was measured under it."""
    path = folder / run_folder.REPORT
    if not path.exists():
        if (folder / run_folder.EVENTS).exists():
            raise RunFailedError(
                f"the run in {folder} has not finished: there is no {run_folder.REPORT}"
            )
        raise InputError(f"{folder} is not a run's folder: it has no {run_folder.REPORT}")
    document = parse_versioned(read_text(path, "utf-8"), str(path), "report", REPORT_FORMAT)
    history = document.get("history")
    replanned = isinstance(history, dict) and history.get("replanned")
    schedule_name = run_folder.FINAL_SCHEDULE if replanned else run_folder.SCHEDULE
    schedule = load_schedule(folder / schedule_name)
    mismatch = InputError(f"{path} is damaged, or is not the report of the schedule beside it")
    if isinstance(document.get("measured"), dict):
        try:
            document["measured"] = _by_message(document["measured"], schedule.messages)
        except ValueError:
            raise mismatch from None
    try:
        stored = TypeAdapter(StoredFigures).validate_python(document)
    except ValidationError as error:
        raise InputError(f"{path} is a damaged report: {first_problem(error)}") from None
    if not _fits(stored, schedule):
        raise mismatch
    return schedule, stored


def _by_message(measured: dict[str, Any], messages: Messages) -> dict[str, Any]:
    """With any [T][m] grids read back into lists. Raises `ValueError` if one has another shape."""
    found = {**measured, "messages": messages}
    for name in _GRIDS.keys() & measured.keys():
        grid = np.array(measured[name], dtype=object)
        if grid.shape != messages.shape:
            raise ValueError
        found[_GRIDS[name]] = grid[messages.round, messages.sender].tolist()
    return found


def _fits(stored: StoredFigures, schedule: Schedule) -> bool:
    """Whether a run of `schedule` could have left these figures."""
    return (
        _measured_fits(stored.measured, schedule)
        and _radio_fits(stored.measured, schedule)
        and _slots_fit(stored.measured, schedule)
        and _history_fits(stored.history, schedule)
        and _blocks_fit(stored.conditions)
        and _stream_fits(stored, schedule)
        and _failures_fit(stored.measured, schedule)
    )


def _measured_fits(measured: Measured, schedule: Schedule) -> bool:
    rounds, size = schedule.messages.shape
    by_message: list[Sized] = [measured.sent_rate, measured.sent_bytes, measured.sent_power]
    by_node: list[Sized] = [
        measured.data_mean,
        measured.data_variance,
        measured.traffic,
        measured.rounds_done,
    ]
    if measured.node_mse:
        by_node.append(measured.node_mse)
    by_message += [
        one for one in (measured.sent_payloads, measured.largest_errors) if one is not None
    ]
    return (
        all(len(figures) == len(schedule.messages) for figures in by_message)
        and all(len(figures) == size for figures in by_node)
        and len(measured.round_seconds) == rounds
        and len(measured.mse_by_round) == rounds + 1
        and all(
            0 <= sender < size and 0 <= receiver < size and t >= 0
            for sender, receiver, t in measured.unmatched
        )
        and all(variance is None or variance >= 0 for variance in measured.data_variance)
    )


def _radio_fits(measured: Measured, schedule: Schedule) -> bool:
    on_air = measured.on_air
    if on_air is None:
        return schedule.deployment is None
    by_node: list[Sized] = [
        on_air.sent_bytes,
        on_air.heard_bytes,
        measured.node_joules_per_sample or [],
    ]
    of_radios = (
        measured.duty_cycle,
        measured.send_seconds_per_sample,
        measured.receive_seconds_per_sample,
    )
    by_node += [one for one in of_radios if one is not None]
    return (
        schedule.deployment is not None
        and len(on_air.packets) == len(on_air.tries) == len(schedule.messages)
        and all(count >= 0 for count in on_air.packets)
        and all(len(figures) == len(schedule.nodes) for figures in by_node)
    )


def _slots_fit(measured: Measured, schedule: Schedule) -> bool:
    in_slots = measured.in_slots
    by_cause = measured.joules_by_cause
    if schedule.slotframe is None:
        return in_slots is None and by_cause is None
    if in_slots is None or by_cause is None or set(by_cause) != set(CAUSES):
        return False
    nodes = range(len(schedule.nodes))
    packets = (in_slots.full_packets, in_slots.last_packets)
    return (
        all(
            len(one) == len(schedule.slotframe.slots) and min(one, default=0) >= 0
            for one in packets
        )
        and all(len(one) == len(nodes) for one in (in_slots.waiting_joules, *by_cause.values()))
        and all(
            node in nodes and burst.slots > 0
            for burst in in_slots.first_block
            for node in (burst.sender, *burst.listeners)
        )
    )


def _stream_fits(stored: StoredFigures, schedule: Schedule) -> bool:
    measured = stored.measured
    timeline = measured.timeline
    persistence = measured.persistence
    size = len(schedule.nodes)
    if timeline is None:
        return schedule.window is None
    if schedule.window is None or timeline.period < 1:
        return False
    if persistence and not persistence.is_possible(size):
        return False
    samples = stored.conditions.samples
    periods = -(-samples // timeline.period)
    rows = (timeline.average, timeline.lowest, timeline.highest)
    payloads = measured.sent_payloads
    return (
        payloads is not None
        and all(0 <= count <= stored.conditions.blocks for count in payloads)
        and measured.messages_per_sample == sum(payloads) / samples
        and schedule.holds_dither == (measured.largest_errors is not None)
        and all(len(one) == len(timeline.positions) for one in rows)
        and [len(counts) for counts in timeline.spoke] == [periods] * size
    )


def _failures_fit(measured: Measured, schedule: Schedule) -> bool:
    if measured.failures is None:
        return not schedule.link_failure
    return schedule.link_failure > 0 and measured.failures.is_possible(schedule)


def _history_fits(history: History | None, schedule: Schedule) -> bool:
    if history is None:
        return True
    lost = {loss.node for loss in history.lost}
    return tuple(node for node in history.nodes if node not in lost) == schedule.nodes


def _blocks_fit(conditions: Conditions) -> bool:
    if not 1 <= conditions.calls <= conditions.blocks <= conditions.samples < _TOO_MANY_SAMPLES:
        return False
    if not conditions.lengths:
        return True
    if any(length <= 0 or count <= 0 for length, count in conditions.lengths):
        return False
    return sum(length * count for length, count in conditions.lengths) == conditions.samples


def read_estimates(folder: Path, report: AuditedRun) -> Floats | None:
    """The estimates, mapped and not read. They are large, so a folder may be shared without."""
    path = folder / (run_folder.PARTIAL_ESTIMATES if report.failure else run_folder.ESTIMATES)
    if not path.exists():
        return None
    try:
        estimates: Floats = np.load(path, mmap_mode="r")
    except (OSError, ValueError, EOFError):
        raise InputError(f"{path} is damaged or cut short") from None
    if estimates.shape != (report.first_sample + report.conditions.samples, len(report.nodes)):
        raise InputError(f"{path} does not have this run's samples and nodes")
    return estimates
