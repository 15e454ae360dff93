"""`sweep`: a study of several schemes at several targets, which a folder lets go on later."""

import math
import time
from collections.abc import Generator
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

from orchestrator.cases import make_case
from orchestrator.options import SWEEP, StudyOptions
from orchestrator.reporting.text import counted
from orchestrator.storage.files import write_text
from orchestrator.studies.executors import check_workers
from orchestrator.studies.measures import CANNOT_KEEP_PERIOD, CANNOT_WORK, ONE_PATTERN_A_RUN
from orchestrator.studies.rows import Row
from orchestrator.studies.study import (
    Key,
    Options,
    Study,
    WindowKey,
    key_of,
    make_study,
    share_settings,
)
from orchestrator.studies.sweeps.axes import SweepAxes, make_axes
from orchestrator.studies.sweeps.folder import (
    FIGURES,
    TABLE,
    SweepFolder,
    check_folder,
    open_folder,
)
from orchestrator.studies.sweeps.identity import identity
from orchestrator.studies.sweeps.plot import save_plot
from orchestrator.studies.sweeps.results import Sweep
from orchestrator.studies.sweeps.windows import (
    in_whole_windows,
    pace_line,
    reading_seconds,
    window_options,
)
from orchestrator.studies.work import Planned, Refused, carry_out
from planner.callbacks import Progress, Say, once, say_nothing
from planner.declarations import flag, only
from planner.errors import UnreachableTargetError, UnsuitedSchemeError, check_switches
from planner.problem.posing import pose_link_failure, pose_node_weights
from planner.schedules.mac.period import PeriodError
from planner.source import Source

_TABLE_SECONDS = 2.0  # between rewrites of the CSV so far, which would otherwise slow a long sweep


@SWEEP.documents
def sweep(
    graph: object,
    source: Source | None = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    note: Say | None = None,
    **options: Any,
) -> Sweep:
    """Measure each scheme at each target, with `seeds` seeds from `seed` on.

    The target, `scheme` and `window` are lists, or text with commas. The schemes are by default
    meanwire, tree and, unless there is a window, paper. With several windows, `period` is that of
    the smallest, and a window k times as long gets k times the period.

    The folder `out`, if given, gets sweep.csv, sweep.png and sweep.pdf. Work that it already holds
    is not done again. A folder that another version made is read, but never added to. Raises
    `UnreachableTargetError` only if no scheme can reach any target.

    >>> found = sweep("star:nodes=4", mse=[1e-2, 1e-3], scheme="tree", samples=500, jobs=1)
    >>> [(row.target, row.rounds) for row in found.rows]
    [(0.01, 2), (0.001, 2)]
    """
    window = options.pop("window", None)  # `make_axes` checks each; `checked` takes only one
    given = SWEEP.checked(options)
    check_switches(overwrite=overwrite)
    check_workers(given)
    axes = make_axes(given, window)
    path = None if out is None else Path(out)
    if path is not None:
        check_folder(path)
    tell = once(note)
    study = _make_study(graph, source, given, axes, tell)

    with open_folder(path, identity(study, axes), axes.has_windows, overwrite) as folder:
        workers = only(StudyOptions, given)
        written = -math.inf
        with closing(_fill(folder, study, axes, workers, progress or say_nothing, tell)) as rows:
            for _ in rows:
                if path is not None and time.monotonic() - written >= _TABLE_SECONDS:
                    write_text(path / TABLE, _found(folder, study, axes).to_csv())
                    written = time.monotonic()
        found = _found(folder, study, axes)
        _tell_of_gaps(found, folder, tell)
        if path is not None:
            write_text(path / TABLE, found.to_csv())
            save_plot(found, [path / name for name in FIGURES])
    return found


def _make_study(
    graph: object, source: object, given: dict[str, Any], axes: SweepAxes, note: Say
) -> Study:
    fixed = {name: value for name, value in given.items() if name not in ("scheme", axes.kind)}
    if axes.windows:
        fixed["window"] = min(axes.windows)
    case = make_case(graph, source, fixed, note)
    by_window: list[dict[str, Any]] = [{}]
    if axes.has_windows:
        case = in_whole_windows(case, axes.windows, note)
        by_window = window_options(fixed, axes.windows)
    plans: dict[Key, Options] = {}
    for scheme, options in share_settings(case.plan_options, axes.schemes, note).items():
        for target, own in product(axes.targets, by_window):
            key = key_of({"scheme": scheme, "target": target, **own}, axes.has_windows)
            plans[key] = {**options, axes.kind: target, **own}
    study = make_study(case, plans, note)
    if axes.has_windows and (pace := reading_seconds(fixed, axes.windows)):
        note(pace_line(pace))
    if pose_link_failure(case.plan_options):
        note(ONE_PATTERN_A_RUN)
    return study


def _fill(
    folder: SweepFolder,
    study: Study,
    axes: SweepAxes,
    workers: StudyOptions,
    progress: Progress,
    note: Say,
) -> Generator[Row, None, None]:
    """Do what `folder` lacks, and yield each run once it is kept."""
    reachable = [key for key in study.plans if key not in folder.unreachable]
    missing = {}
    for key in reachable:
        if seeds := [seed for seed in axes.seeds if (key, seed) not in folder.rows]:
            missing[key] = seeds
    left = sum(map(len, missing.values()))
    folder.check_addable(left)
    total = len(study.plans) * len(axes.seeds)
    if kept := len(reachable) * len(axes.seeds) - left:
        note(f"the folder already holds {kept:,} of {counted(total, 'run')}")
    if other := folder.other_version():
        note(f"these results were made by {other}; --overwrite measures them anew")

    progress("sweeping", total - left, total)
    with closing(carry_out(study, missing, workers, folder.stored_plan)) as results:
        for result in results:
            if isinstance(result, Planned):
                key = result.key
                step = "planned"
                folder.keep_plan(result)
                for text in result.notes:
                    note(f"{key.scheme}: {text}")
            elif isinstance(result, Refused):
                key = result.key
                step = "no plan"
                folder.keep_refusal(result)
                left -= len(missing[key])
            else:
                key = key_of(vars(result), axes.has_windows)
                step = f"ran seed {result.seed}"
                folder.keep_row(result)
                left -= 1
                yield result
            progress(f"{key}, {step}", total - left, total)


def _found(folder: SweepFolder, study: Study, axes: SweepAxes) -> Sweep:
    case = study.case
    asked = ((key, seed) for key in study.plans for seed in axes.seeds)
    reasons = folder.unreachable | folder.refusals
    return Sweep(
        target_kind=axes.kind,
        samples=int(case.samples),
        rows=tuple(folder.rows[run] for run in asked if run in folder.rows),
        unreachable={key: str(reasons[key]) for key in study.plans if key in reasons},
        source=case.source,
        node_weights=pose_node_weights(case.plan_options.get("node_weights"), case.network),
        minimise=case.plan_options.get("minimise") or "bits",
        versions=folder.versions,
        windows=axes.windows if axes.has_windows else (),
        period_too_short=tuple(key for key in study.plans if key in folder.period_too_short),
    )


def _tell_of_gaps(found: Sweep, folder: SweepFolder, note: Say) -> None:
    """Note each plan that has no rows, and any stored rows that were not asked for this time.

    Raises an error if there are no rows at all.
    """
    refused = [key for key in found.unreachable if key in folder.refusals]
    if refused and not found.rows:
        raise folder.refusals[refused[0]]
    for key, reason in found.unreachable.items():
        if isinstance(folder.refusals.get(key), UnsuitedSchemeError):
            note(f"{key.scheme} {CANNOT_WORK}: {reason}")
            continue
        failure = f"{CANNOT_KEEP_PERIOD} at" if key in found.period_too_short else "cannot reach"
        asked = f"{flag(found.target_kind)} {key.target:g}"
        if isinstance(key, WindowKey):
            asked += f" with --window {key.window}"
        note(f"{key.scheme} {failure} {asked}: {reason}")
    if not found.rows:
        reason = next(iter(found.unreachable.values()))
        if len(found.period_too_short) == len(found.unreachable):
            raise PeriodError(f"no scheme can keep the period: {reason}")
        raise UnreachableTargetError(f"no scheme can reach any of the targets: {reason}")
    if others := len(folder.rows) - len(found.rows):
        note(f"{TABLE} leaves out {counted(others, 'earlier run')}, which the folder keeps")
