"""What a comparison found, and its JSON."""

from dataclasses import dataclass, field, fields

import numpy as np

from orchestrator.studies.measures import (
    AUDIT_FAILED,
    CANNOT_KEEP_PERIOD,
    CANNOT_WORK,
    MISSED_TARGET,
    OBJECTIVES,
    ONE_PATTERN_A_RUN,
    measured_table,
)
from orchestrator.studies.rows import Row
from planner.notebook import display
from planner.problem.settings import DEFAULT_SCHEME
from planner.schedules.documents import to_json
from planner.schedules.phrases import floor_line
from planner.schedules.schedule import Schedule

COMPARISON_FORMAT = 2


@dataclass(frozen=True)
class Entry:
    """One scheme's figures, as in a sweep's `Row`. If it has none, `unreachable` says why.

    The cause is then the period if `period_too_short` is set, these links or options if `unsuited`
    is set, and otherwise the target.
    """

    name: str
    reconstruction: bool = False
    bits_per_sample: float | None = None
    mse: float | None = None
    rounds: int | None = None
    worst_node_mse: float | None = None
    met_target: bool | None = None
    audit_passed: bool | None = None
    simulated: bool = False
    unreachable: str | None = None
    joules_per_sample: float | None = None
    worst_node_joules_per_sample: float | None = None
    averages_per_battery: float | None = None
    schedule: Schedule | None = field(default=None, repr=False, compare=False)
    link_bytes: int | None = None
    seconds: float | None = None
    messages_per_sample: float | None = None
    latency_seconds: float | None = None
    delay_seconds: float | None = None
    battery_days: float | None = None
    worst_node_duty_cycle: float | None = None
    period_too_short: bool = False
    unsuited: bool = False

    @property
    def succeeded(self) -> bool:
        """Whether it met the target, and its audit did not fail."""
        return bool(self.met_target) and self.audit_passed is not False


@dataclass(frozen=True)
class Comparison:
    """`target` and `target_value` are as given, such as "mse" and 1e-4."""

    target: str
    target_value: float | list[float]
    backend: str
    samples: int | None
    seed: int
    schemes: tuple[Entry, ...]
    minimise: str = "bits"

    def _repr_html_(self) -> str:
        return display("Comparison", [self.opening(), *self.conclusions()], self.table())

    def __getitem__(self, name: str) -> Entry:
        return {entry.name: entry for entry in self.schemes}[name]

    @property
    def floor_bits_per_sample(self) -> float | None:
        """What no scheme can beat at the target, or under a budget at our default's error."""
        schedule = self[DEFAULT_SCHEME].schedule
        return None if schedule is None else schedule.predicted.floor_bits_per_sample

    def beats_default(self, entry: Entry) -> bool:
        """Whether it succeeded with real bytes, where our default did not or needed more."""
        default = self[DEFAULT_SCHEME]
        if entry.name == DEFAULT_SCHEME or not entry.succeeded or entry.simulated:
            return False
        return not default.succeeded or self.cost(entry) < self.cost(default)

    def cost(self, entry: Entry) -> float:
        """What the entries are ranked by: the MSE under a bit budget, or else what is minimised."""
        cost = getattr(entry, "mse" if self.target == "bits" else OBJECTIVES[self.minimise].field)
        return np.inf if cost is None else float(cost)

    def ranked(self) -> list[Entry]:
        """The cheapest first, and those that succeeded before those that did not."""
        return sorted(self.schemes, key=lambda one: (not one.succeeded, self.cost(one)))

    def remarks(self, entry: Entry) -> list[str]:
        """What a reader must know beside an entry's figures."""
        has_other_cause = entry.period_too_short or entry.unsuited
        said = {
            "beats our default": self.beats_default(entry),
            "cannot reach the target": entry.unreachable is not None and not has_other_cause,
            CANNOT_WORK: entry.unsuited,
            CANNOT_KEEP_PERIOD: entry.period_too_short,
            MISSED_TARGET: entry.met_target is False,
            AUDIT_FAILED: entry.audit_passed is False,
            "simulated": entry.simulated,
            "reconstruction": entry.reconstruction,
        }
        return [text for text, holds in said.items() if holds]

    def opening(self) -> str:
        """The line above the table, which says how the figures were measured."""
        return f"measured on {self.samples or 0:,} samples, {self.backend} backend"

    def table(self) -> list[list[str]]:
        """The headings, and then a row for each scheme, the best first."""
        ranked = self.ranked()
        opening = {
            "scheme": [one.name for one in ranked],
            "remarks": [", ".join(self.remarks(one)) for one in ranked],
        }
        return measured_table(opening, [[one] for one in ranked])

    def conclusions(self) -> list[str]:
        """What is said beneath the table."""
        ranked = self.ranked()
        winners = [entry.name for entry in ranked if self.beats_default(entry)]
        by_reason: dict[str, list[str]] = {}
        for entry in ranked:
            if entry.unreachable:
                by_reason.setdefault(entry.unreachable, []).append(entry.name)
        lines = [f"{', '.join(names)}: {reason}" for reason, names in by_reason.items()]
        if any(entry.schedule and entry.schedule.link_failure for entry in ranked):
            lines.append(ONE_PATTERN_A_RUN)
        if winners or self[DEFAULT_SCHEME].succeeded:
            lines.append(f"our default is beaten by: {', '.join(winners) or 'none'}")
        else:
            lines.append("no winner: no scheme with real bytes met the target and passed its audit")
        if self.floor_bits_per_sample is not None:
            lines.append(floor_line(self.floor_bits_per_sample))
        if "tree" in winners:
            lines.append(
                "the tree is not consensus: losing any one of its links loses part of the sum"
            )
        return lines

    def to_json(self) -> str:
        """The text of comparison.json."""
        schemes = [
            {name: value for name, value in vars(entry).items() if name != "schedule"}
            | {"beats_default": self.beats_default(entry)}
            for entry in self.schemes
        ]
        return to_json(
            {
                "format": COMPARISON_FORMAT,
                **vars(self),
                "floor_bits_per_sample": self.floor_bits_per_sample,
                "schemes": schemes,
            }
        )


def entry_of(row: Row, schedule: Schedule) -> Entry:
    """The entry of a scheme that was run."""
    shared = {one.name for one in fields(Entry)} & vars(row).keys()
    figures = {name: getattr(row, name) for name in shared}
    return Entry(row.scheme, audit_passed=row.audit_passed, schedule=schedule, **figures)
