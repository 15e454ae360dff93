"""The work of a study: make each plan once, and run it with each seed."""

from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from orchestrator.cases import Case
from orchestrator.options import StudyOptions
from orchestrator.studies.executors import Task, results_of, works_here
from orchestrator.studies.rows import Row, row_of
from orchestrator.studies.study import Key, Study
from planner.callbacks import Say, say_nothing
from planner.errors import InputError
from planner.options import PlanOptions
from planner.problem.posing import one_thread
from planner.schedules.file_format import schedule_from_json, schedule_to_json
from planner.schedules.mac.period import PeriodError
from planner.schedules.schedule import Schedule


@dataclass(frozen=True)
class Planned:
    """A plan, as the `text` of its file, so that a fresh plan runs just as a stored one does."""

    key: Key
    text: str = field(repr=False)
    notes: tuple[str, ...] = ()

    def schedule(self) -> Schedule:
        """Read from `text`."""
        return schedule_from_json(self.text, f"the plan of {self.key}")


@dataclass(frozen=True)
class Refused:
    """The planner has no schedule for this scheme and target."""

    key: Key
    error: InputError

    @property
    def period_too_short(self) -> bool:
        """Whether it has a plan for the target, which cannot keep the period."""
        return isinstance(self.error, PeriodError)


def carry_out(
    study: Study,
    seeds: Mapping[Key, Sequence[int]],
    options: StudyOptions,
    stored_plan: Callable[[Key], Planned | None] = lambda key: None,
    planning: Callable[[Key, str], None] = say_nothing,
) -> Generator[Planned | Refused | Row, None, None]:
    """Run each plan with its `seeds`, and yield each new plan and each run as it is finished.

    `options` say who does the work. If that is this process, `planning` is told of the planner's
    steps. Closing the generator gives up what is under way.
    """

    def runs(planned: Planned) -> list[Task]:
        is_emulated = bool(study.emulated)
        return [Task(_run, (planned, seed, is_emulated)) for seed in seeds[planned.key]]

    tasks = deque[Task]()
    for key in seeds:
        if stored := stored_plan(key):
            tasks.extend(runs(stored))
        else:
            progress = partial(planning, key) if works_here(options) else say_nothing
            tasks.append(Task(_plan, (key, study.plans[key], progress)))
    count = sum(map(len, seeds.values()))
    results = results_of(study.case, tasks, options, most_at_once=count)
    # Each task limits BLAS to one thread, and restores the limit that it found. Tasks in threads
    # would do that out of order, so the limit is held around them all.
    with one_thread(), closing(results):
        for result in results:
            if isinstance(result, Planned):
                tasks.extendleft(reversed(runs(result)))  # ahead, so that few plans are held
            yield result


def _plan(case: Case, key: Key, options: PlanOptions, progress: Say) -> Planned | Refused:
    progress("planning")
    try:
        schedule = replace(case, plan_options=options).plan(progress=progress)
    except InputError as error:
        return Refused(key, error)
    notes = tuple(text for text in schedule.notes if text not in case.network.notes)
    return Planned(key, schedule_to_json(schedule), notes)


def _run(case: Case, planned: Planned, seed: int, is_emulated: bool) -> Row:
    # With one thread everywhere, the last digits do not depend on which process did the sums.
    with one_thread():
        report = case.run(planned.schedule(), seed=seed)
    of_traffic = case.plan_options.get("minimise") == "traffic"
    return row_of(planned.key, report, is_emulated, of_traffic)
