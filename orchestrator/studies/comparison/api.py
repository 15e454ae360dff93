"""`compare`: a study of several schemes at one target, with one run each."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any, Unpack

import numpy as np

from orchestrator.cases import Case, make_case
from orchestrator.options import COMPARE, RunOptions, StudyArguments, StudyOptions
from orchestrator.studies.comparison.results import Comparison, Entry, entry_of
from orchestrator.studies.executors import check_workers
from orchestrator.studies.study import (
    Key,
    Options,
    PlanKey,
    Study,
    listed,
    make_study,
    share_settings,
)
from orchestrator.studies.work import Planned, Refused, carry_out
from planner.api import SCHEMES
from planner.callbacks import Progress, Say, once, say_nothing
from planner.comparators import COMPARATORS
from planner.declarations import only, with_defaults
from planner.errors import UnreachableTargetError, UnsuitedSchemeError
from planner.options import SCHEME_DEFAULTS
from planner.problem.posing import pose_problem
from planner.problem.settings import DEFAULT_SCHEME
from planner.source import Source

_CUSTOM = "custom"  # the entry for our own scheme with the caller's settings
# The default is nearly always a relay plan, and float32 is there once already.
USUAL_SCHEMES = tuple(name for name in SCHEMES if name not in ("relay", "tree-float32"))
# Consensus sends hundreds of messages in every window, and would take hours on a long stream.
_STREAM_SCHEMES = ("tree", "tree-float32")


@COMPARE.documents
def compare(
    graph: object,
    source: Source | None = None,
    *,
    schemes: Sequence[str] | None = None,
    progress: Progress | None = None,
    note: Say | None = None,
    **options: Unpack[StudyArguments],
) -> Comparison:
    """Plan our default and `schemes` for one target, run each on the same readings, and rank them.

    The option `scheme` names schemes too, as text with commas. If neither names any, nearly all are
    compared, or with a `window` the two trees. Each option holds for the schemes that can take it.
    Settings of our own scheme, such as `quantizer`, add an entry called "custom", and leave the
    default as it is. `progress` is called with a text, the schemes done, and their number.

    >>> found = compare("star:nodes=5", mse=1e-4, schemes=["float32"], samples=1000)
    >>> found["meanwire"].bits_per_sample < found["float32"].bits_per_sample
    True
    """
    given = COMPARE.checked(options)
    check_workers(given)
    named = [one for one in (schemes, given.pop("scheme", None)) if one is not None]
    rivals = [name for names in named or [usual_schemes(given)] for name in listed(names)]
    tell = once(note)
    case = make_case(graph, source, given, tell)
    target = pose_problem(case.network, case.source, case.plan_options).target
    least = float(np.min(target.value))
    plans: dict[Key, Options] = {
        PlanKey(name, least): one for name, one in _plans(case, rivals, tell).items()
    }
    study = make_study(case, plans, tell)

    seed = int(with_defaults(RunOptions, given)["seed"])
    workers = only(StudyOptions, given)
    if not workers:
        workers["jobs"] = 1  # schemes that compete for the cores would disturb each other's seconds
    entries = _measure(study, seed, workers, progress or say_nothing, tell)
    has_run = any(entry.schedule is not None for entry in entries)
    return Comparison(
        target=target.name,
        target_value=target.value,
        backend=str(study.case.run_options["backend"]),
        samples=int(case.samples) if has_run else None,
        seed=seed,
        schemes=entries,
        minimise=given.get("minimise", "bits"),
    )


def usual_schemes(options: Options) -> Sequence[str]:
    """Those that are compared if none is named."""
    return _STREAM_SCHEMES if options.get("window") else USUAL_SCHEMES


def _plans(case: Case, rivals: list[Any], note: Say) -> dict[str, Options]:
    """By each entry's name, the options that plan it."""
    options = case.plan_options
    shared = {name: value for name, value in options.items() if name not in SCHEME_DEFAULTS}
    shares = share_settings(shared, list(dict.fromkeys([DEFAULT_SCHEME, *rivals])), note)
    ours = {DEFAULT_SCHEME: shares[DEFAULT_SCHEME]}
    if len(shared) < len(options):
        ours[_CUSTOM] = options
    return ours | shares


def _measure(
    study: Study, seed: int, workers: StudyOptions, progress: Progress, note: Say
) -> tuple[Entry, ...]:
    planned: dict[str, Planned] = {}
    entries: dict[str, Entry] = {}

    def say(key: Key, step: str) -> None:
        progress(f"{key.scheme}: {step}", len(entries), len(study.plans))

    seeds = dict.fromkeys(study.plans, (seed,))
    with closing(carry_out(study, seeds, workers, planning=say)) as results:
        for result in results:
            if isinstance(result, Planned):
                name = result.key.scheme
                planned[name] = result
                if name not in COMPARATORS:  # their notes are in the table
                    for text in result.notes:
                        note(f"{name}: {text}")
                say(result.key, "running")
            elif isinstance(result, Refused):
                entries[result.key.scheme] = _unplanned_entry(result)
            else:
                entries[result.scheme] = entry_of(result, planned[result.scheme].schedule())
    return tuple(entries[key.scheme] for key in study.plans)


def _unplanned_entry(refused: Refused) -> Entry:
    name = refused.key.scheme
    # Our own schemes take any sound problem. Unless the target is out of reach, the input is wrong.
    if name in (DEFAULT_SCHEME, _CUSTOM) and not isinstance(refused.error, UnreachableTargetError):
        raise refused.error
    is_reconstruction = name in COMPARATORS and COMPARATORS[name].reconstruction
    return Entry(
        name,
        is_reconstruction,
        unreachable=str(refused.error),
        period_too_short=refused.period_too_short,
        unsuited=isinstance(refused.error, UnsuitedSchemeError),
    )
