"""`run`: a schedule in; a run on real nodes, its folder and its audit out."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.auditing.measured import measure
from orchestrator.auditing.reports import Conditions, Report, make_report, report_to_json
from orchestrator.backends import BACKENDS, load_backend
from orchestrator.errors import RunFailedError
from orchestrator.jobs.assignments import assign
from orchestrator.jobs.job import Job
from orchestrator.jobs.links import Link, parse_link
from orchestrator.jobs.observations import Observations
from orchestrator.pages import write_page
from orchestrator.storage import run_folder
from orchestrator.storage.files import replacing, write_text
from planner.arrays import Floats, finite_array
from planner.errors import InputError, suggest
from planner.graphs.labels import axis_labels, order_for
from planner.graphs.network import Label
from planner.limits import MAX_SAMPLES, MAX_VALUES, check_limit, check_whole
from planner.schedules.file_format import schedule_to_json
from planner.schedules.schedule import Schedule

DEFAULT_SAMPLES = 10_000
Event = dict[str, Any]


def run(
    schedule: Schedule,
    out: str | Path | None = None,
    *,
    backend: str = "process",
    samples: int | None = None,
    seed: int = 0,
    data: ArrayLike | None = None,
    capture: bool = False,
    link: Link | None = None,
    links: Mapping[tuple[Label, Label], Link] | None = None,
    timeout: float = 60.0,
    restarts: int = 3,
    listen: str | None = None,
    secret_file: str | Path | None = None,
    remote_nodes: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    on_event: Callable[[Event], None] = lambda event: None,
) -> Report:
    """Run `schedule`, audit it, and write the folder `out` unless that is None.

    The nodes hold `data` [samples, m] or, without it, `samples` draws from the schedule's source.
    `link` sets every link's emulation, and `links` that of the links named by their ends' labels.
    A node that dies starts again up to `restarts` times. `listen`, `secret_file` and `remote_nodes`
    are for the remote backend, as the flags of those names.
    A failed audit is returned, not raised. A run that cannot finish raises `RunFailedError`, after
    writing what it measured as a partial report.
    """
    _check(schedule, backend, seed, timeout)
    check_whole(restarts, 0, "--restarts")
    _check_remote(backend, listen=listen, secret_file=secret_file, remote_nodes=remote_nodes)
    if out is not None:
        run_folder.check_free(Path(out), overwrite)
    elif capture:
        raise InputError("capture needs a folder to write to")
    by_index = _links_by_index(schedule, links or {})
    readings = _readings(schedule, data, samples, int(seed))
    job = Job(
        labels=schedule.nodes,
        assignments=assign(schedule, len(readings), int(seed)),
        samples=readings,
        timeout=float(timeout),
        link=parse_link(**vars(link or Link())),
        links=by_index,
        restarts=restarts,
        listen=listen,
        secret_file=None if secret_file is None else Path(secret_file),
        remote_nodes=remote_nodes,
    )
    conditions = Conditions(
        backend=backend,
        samples=len(readings),
        blocks=job.assignments[0].blocks,
        seed=int(seed),
        drawn=data is None,
        link=job.link,
        links=[(*ends, one) for ends, one in sorted(by_index.items())],
    )
    if out is None:
        report, stop = _execute(schedule, job, conditions, on_event, progress, None)
    else:
        text = schedule_to_json(schedule)
        with run_folder.open_folder(
            Path(out), text, overwrite=overwrite, capture=capture
        ) as opened:

            def log(event: Event) -> None:
                opened.log(event)
                on_event(event)

            kept = opened.path / run_folder.CAPTURE if capture else None
            report, stop = _execute(schedule, job, conditions, log, progress, kept)
            _write(opened.path, report)
    if stop is not None:
        raise stop
    return report


def _check(schedule: Schedule, backend: str, seed: object, timeout: object) -> None:
    if not isinstance(schedule, Schedule):
        raise InputError("run takes a Schedule, as `plan` and `load_schedule` return")
    if backend not in BACKENDS:
        raise InputError(
            f"--backend must be one of {', '.join(BACKENDS)}, not {backend!r}"
            f"{suggest(str(backend), BACKENDS)}"
        )
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 1 << 63:
        raise InputError(f"--seed must be a whole number from 0 and below 2^63, not {seed!r}")
    if not isinstance(timeout, Real) or not 0 < float(timeout) < math.inf:
        raise InputError(f"--timeout must be a number of seconds above zero, not {timeout!r}")


def _check_remote(backend: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and backend != "remote":
            raise InputError(f"--{name.replace('_', '-')} needs --backend remote")
    if options["remote_nodes"] is not None:
        check_whole(options["remote_nodes"], 1, "--remote-nodes")


def _readings(schedule: Schedule, data: ArrayLike | None, samples: int | None, seed: int) -> Floats:
    if data is None:
        return schedule.source.draw(DEFAULT_SAMPLES if samples is None else samples, seed)
    readings, size = finite_array(data, "the data"), len(schedule.nodes)
    if readings.ndim == 2:
        names = axis_labels(data, "columns")
        readings = readings[:, order_for(names, schedule.nodes, "the data's columns")]
    if readings.ndim != 2 or readings.shape[1] != size or not len(readings):
        raise InputError(
            f"the data needs a row a sample and {size} columns, one a node, but its shape is "
            f"{readings.shape}"
        )
    if samples is not None and not (isinstance(samples, Integral) and 0 < samples <= len(readings)):
        raise InputError(
            f"--samples must be from 1 to the data's {len(readings)} rows, not {samples}"
        )
    readings = readings[:samples]
    check_limit(len(readings), MAX_SAMPLES, "samples")
    check_limit(readings.size, MAX_VALUES, "values (nodes x samples)")
    return readings


def _links_by_index(
    schedule: Schedule, links: Mapping[tuple[Label, Label], Link]
) -> dict[tuple[int, int], Link]:
    index, edges = {str(label): i for i, label in enumerate(schedule.nodes)}, set(schedule.edges)
    found = {}
    for ends, link in links.items():
        for end in map(str, ends):
            if end not in index:
                raise InputError(f"a link names {end!r}, which is not a node{suggest(end, index)}")
        low, high = sorted(index[str(end)] for end in ends)
        if (low, high) not in edges:
            raise InputError(f"the graph has no link between {ends[0]!r} and {ends[1]!r}")
        found[low, high] = parse_link(**vars(link))
    return found


def _execute(
    schedule: Schedule,
    job: Job,
    conditions: Conditions,
    log: Callable[[Event], None],
    progress: Callable[[int, int], None],
    capture: Path | None,
) -> tuple[Report, BaseException | None]:
    """The report, whole or partial, and what cut the run short."""
    total, done = len(job.labels) * conditions.blocks * schedule.rounds, 0

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        progress(done, total)

    seen = Observations(job.assignments, log, advance, capture)
    seen.event("run_started", backend=conditions.backend, samples=conditions.samples)
    stop: BaseException | None = None
    started = time.perf_counter()
    try:
        load_backend(conditions.backend)(job, seen)
    except (RunFailedError, KeyboardInterrupt) as error:
        stop = error
    seconds = time.perf_counter() - started
    failure = None if stop is None else str(stop) or "the run was interrupted"
    measured = measure(schedule, job.assignments, job.samples, seen, seconds)
    report = replace(make_report(schedule, conditions, measured, failure), estimates=seen.estimates)
    seen.event("run_ended", verdict=report.verdict, failure=failure)
    return report, stop


def _write(path: Path, report: Report) -> None:
    """report.json goes last, so that a folder that has it has everything."""
    try:
        name = run_folder.PARTIAL_ESTIMATES if report.failure else run_folder.ESTIMATES
        with replacing(path / name) as stream:
            np.save(stream, np.asarray(report.estimates))
        write_page(path, report)
        write_text(path / run_folder.REPORT, report_to_json(report))
    except InputError as error:
        raise RunFailedError(f"the run ended, but {error}") from None
