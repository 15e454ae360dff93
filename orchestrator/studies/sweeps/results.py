"""What a sweep found, as a table, a CSV and JSON."""

import csv
import io
from dataclasses import asdict, dataclass, field, fields

from orchestrator.studies.measures import (
    AUDIT_FAILED,
    CANNOT_KEEP_PERIOD,
    MISSED_TARGET,
    measured_table,
)
from orchestrator.studies.rows import Row
from orchestrator.studies.study import Key, WindowKey, key_of
from planner.arrays import Floats
from planner.schedules.documents import to_json
from planner.schedules.phrases import with_unit
from planner.source import Source

TABLE_FORMAT = 1  # of the CSV and the JSON, which may gain columns and keys under the same number
# Columns that came after the first release go last, so that no earlier one moves.
_LATER_COLUMNS = (
    "minimise",
    "averages_per_battery",
    "link_bytes",
    "seconds",
    "messages_per_sample",
    "window",
    "period_seconds",
    "latency_seconds",
    "delay_seconds",
    "battery_days",
    "worst_node_duty_cycle",
)


@dataclass(frozen=True)
class Sweep:
    """`rows` are by scheme, target, window and seed, in the order asked for.

    `target_kind` is such as "mse". `unreachable` says why a (scheme, target) has no rows, and
    `period_too_short` lists those for which the cause is the period. In a sweep over several
    `windows`, both are keyed by (scheme, target, window). In any other sweep, `windows` is empty.
    `versions` names the code that made the rows, and is empty if their folder does not say.
    """

    target_kind: str
    samples: int
    rows: tuple[Row, ...]
    unreachable: dict[Key, str]
    source: Source = field(repr=False, compare=False)
    node_weights: Floats | None = field(repr=False, compare=False)
    minimise: str
    versions: dict[str, str] = field(compare=False)
    windows: tuple[int, ...] = ()
    period_too_short: tuple[Key, ...] = ()

    def by_case(self) -> dict[Key, list[Row]]:
        """The rows of each plan: one a seed."""
        found: dict[Key, list[Row]] = {}
        for row in self.rows:
            found.setdefault(key_of(vars(row), bool(self.windows)), []).append(row)
        return found

    def table(self) -> list[list[str]]:
        """The headings, and then a line for each plan, with the means over seeds.

        Those that cannot keep the period come last.
        """
        by_case = self.by_case()
        for key in self.period_too_short:
            by_case[key] = []
        opening = {
            "scheme": [key.scheme for key in by_case],
            "remarks": [
                ", ".join(remarks(rows)) if rows else CANNOT_KEEP_PERIOD
                for rows in by_case.values()
            ],
            "target": [f"{key.target:g}" for key in by_case],
        }
        if self.windows:
            opening["window"] = [f"{key.window:,}" for key in by_case if isinstance(key, WindowKey)]
            if any(row.period_seconds for row in self.rows):
                opening["period"] = [_period(rows) for rows in by_case.values()]
        return measured_table(opening, list(by_case.values()))

    def to_csv(self) -> str:
        """The text of sweep.csv, with every float exact."""
        shared = self._shared()
        names = [*(one.name for one in fields(Row)), *shared]
        columns = [*(name for name in names if name not in _LATER_COLUMNS), *_LATER_COLUMNS]
        text = io.StringIO()
        table = csv.DictWriter(text, columns, lineterminator="\n")
        table.writeheader()
        table.writerows(vars(row) | shared for row in self.rows)
        return text.getvalue()

    def to_json(self) -> str:
        """What `meanwire sweep --json` prints."""
        unreachable = {
            key: {**key._asdict(), "reason": reason} for key, reason in self.unreachable.items()
        }
        for key in self.period_too_short:
            unreachable[key]["period_too_short"] = True
        return to_json(
            {
                **self._shared(),
                "versions": self.versions,
                "rows": [asdict(row) for row in self.rows],
                "unreachable": list(unreachable.values()),
            }
        )

    def _shared(self) -> dict[str, object]:
        return {
            "target_kind": self.target_kind,
            "samples": self.samples,
            "format": TABLE_FORMAT,
            "minimise": self.minimise,
        }


def _period(rows: list[Row]) -> str:
    if not rows or rows[0].period_seconds is None:
        return "-"
    return with_unit(rows[0].period_seconds, "s")


def remarks(rows: list[Row]) -> list[str]:
    """What a reader must know beside the figures of these rows."""
    said = {
        MISSED_TARGET: not all(row.met_target for row in rows),
        AUDIT_FAILED: not all(row.audit_passed for row in rows),
        "simulated": any(row.simulated for row in rows),
        "reconstruction": any(row.reconstruction for row in rows),
    }
    return [text for text, holds in said.items() if holds]
