"""`run`: a schedule in; a run on real nodes, its folder and its audit out."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike

from orchestrator.errors import RunFailedError
from orchestrator.inputs import checked_readings, plain_readings, read_readings
from orchestrator.inputs.options import read_options
from orchestrator.jobs.observations import Event, Log
from orchestrator.options import RUN, RunArguments
from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.folder import write_report
from orchestrator.running.backends import open_group
from orchestrator.running.group import Call, NodeGroup
from orchestrator.running.sessions.session import Session, Supply, drawing_from
from orchestrator.running.sessions.setup import make_setup
from orchestrator.storage import run_folder
from planner.arrays import Floats
from planner.callbacks import Say, say_nothing
from planner.errors import InputError, check_switches
from planner.schedules.energy import redeployed
from planner.schedules.file_format import schedule_to_json
from planner.schedules.mac.period import check_period
from planner.schedules.schedule import Schedule
from planner.tables.frames import is_frame


@RUN.documents
def run(
    schedule: Schedule,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = say_nothing,
    on_event: Log = say_nothing,
    note: Say = say_nothing,
    **options: Unpack[RunArguments],
) -> Report:
    """Run `schedule`, audit it, and write the folder `out` unless that is None.

    The nodes hold `data`, which is an array [samples, m], a DataFrame or a file, or else `samples`
    draws from the schedule's source. None stands for an option's default. If peers join, the run
    serves their calls until they leave. A schedule with a window is fed that many rows at a time.
    `note` is told of what is assumed about `data`.
    A failed audit is returned, not raised. A run that cannot finish raises `RunFailedError`, after
    writing what it measured as a partial report.
    """
    given = RUN.checked(options)
    check_switches(overwrite=overwrite)
    setup = make_setup(schedule, given)
    schedule = redeployed(schedule, given)
    capture = bool(given.get("capture"))
    if out is not None:
        run_folder.check_free(Path(out), overwrite)
    elif capture:
        raise InputError("capture needs a folder to write to")
    data = open_data(schedule, given, note)
    length, supply = _supply(schedule, data, given.get("samples"), setup.seed)
    if schedule.window is None and length > schedule.usual_samples:
        # The session would check this too late, after `overwrite` had replaced a folder.
        check_period(schedule, length)
    setup = replace(setup, site=replace(setup.site, samples=length))
    with ExitStack() as stack:
        folder = None
        if out is not None:
            text = schedule_to_json(schedule)
            folder = stack.enter_context(
                run_folder.open_folder(Path(out), text, overwrite=overwrite, capture=capture)
            )

        def log(event: Event) -> None:
            if folder:
                folder.log(event)
            on_event(event)

        kept = folder.path / run_folder.CAPTURE if folder and capture else None
        session = Session(schedule, setup, log, drawn=data is None, progress=progress, capture=kept)
        log({"event": "run_started", "backend": setup.backend, "samples": length})
        stop: BaseException | None = None
        failure = None
        try:
            with open_group(setup.backend, setup.site, log) as group:
                if session.has_peers(group):
                    _serve(session, group, supply, log)
                else:
                    group.open_call()
                    session.average(group, Call(length, None), supply)
        except (RunFailedError, KeyboardInterrupt) as error:
            stop = error
            failure = str(error) or "the run was interrupted"
        report = session.report(failure, supply, length)
        log({"event": "run_ended", "verdict": report.verdict, "failure": failure})
        if folder:
            write_report(folder.path, report, session.schedule)
    if stop is not None:
        raise stop
    return report


def open_data(schedule: Schedule, options: Mapping[str, Any], note: Say) -> Any:
    """The `data` among `options`, read if it is a file or a DataFrame. None if there is none."""
    reading = read_options(options, note)
    data = options.get("data")
    if is_frame(data):
        # Rows past the run's length may have gaps. `_supply` checks the others.
        plain = plain_readings(data, schedule.network, reading, may_have_gaps="samples" in options)
        if plain is not None:
            return plain
    if isinstance(data, str | Path) or is_frame(data):
        return read_readings(data, schedule.network, reading, note)
    return data


def _supply(
    schedule: Schedule, data: ArrayLike | None, samples: int | None, seed: int
) -> tuple[int, Supply]:
    """The run's length, and what supplies its readings, also for the calls of any peers."""
    if data is not None:
        table = checked_readings(data, schedule.nodes, samples)

        def rows(length: int, seed: int, start: int) -> Floats:
            if start + length > len(table):
                raise InputError(
                    f"{start + length:,} values were asked for, but the run's data has "
                    f"{len(table):,} rows"
                )
            return table[start : start + length]

        return len(table), rows
    if samples is None:
        samples = schedule.usual_samples
    supply = drawing_from(schedule.source)
    return len(supply(samples, seed, 0)), supply


def _serve(session: Session, group: NodeGroup, supply: Supply, log: Log) -> None:
    """Average whatever the peers ask for, until they leave."""
    while True:
        group.open_call()
        try:
            if session.average(group, None, supply) is None:
                break
        except InputError as error:
            group.decline(str(error))
            log({"event": "call_declined", "reason": str(error)})
    if not session.totals.calls:
        raise RunFailedError("the peers left before any average was made")
