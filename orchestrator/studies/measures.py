"""How the tables and plots of comparisons and sweeps show what was measured.

A comparison's `Entry` and a sweep's `Row` give each measure the same name.
"""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple

from planner.schedules.phrases import days, with_unit

# Remarks that the tables, notes and legends share.
AUDIT_FAILED = "audit failed"
MISSED_TARGET = "missed the target"
CANNOT_KEEP_PERIOD = "cannot keep the period"
CANNOT_WORK = "cannot work here"  # of a scheme that cannot take the problem, at any target
ONE_PATTERN_A_RUN = (
    "the target is for the expectation over the links' failures, and each run draws one pattern of "
    "them, so its error may lie well above or below"
)
_MICROJOULES_PER_JOULE = 1e6


class Objective(NamedTuple):
    """The measure that one value of `--minimise` stands for."""

    field: str  # of an `Entry` or a `Row`
    label: str  # on an axis
    scale: float  # from the field's unit to the label's
    unit: str = "joules"  # as in "no joules to draw", which is said of a simulated scheme


OBJECTIVES = {
    "bits": Objective("bits_per_sample", "bits per sample", 1.0),
    "traffic": Objective("link_bytes", "link bytes", 1.0, unit="link bytes"),
    "energy": Objective("joules_per_sample", "microjoules per sample", _MICROJOULES_PER_JOULE),
    "lifetime": Objective(
        "worst_node_joules_per_sample",
        "microjoules per sample at the hardest-worked node",
        _MICROJOULES_PER_JOULE,
    ),
}

# Each column's heading, its field, and how a value is written.
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "rounds": ("rounds", "{:.0f}".format),
    "bits per sample": ("bits_per_sample", "{:.1f}".format),
    "messages per sample": ("messages_per_sample", "{:.3g}".format),
    "MSE": ("mse", "{:.3e}".format),
    "worst node": ("worst_node_mse", "{:.3e}".format),
    "energy per sample": ("joules_per_sample", partial(with_unit, unit="J")),
    "hardest-worked node": ("worst_node_joules_per_sample", partial(with_unit, unit="J")),
    "averages a battery": ("averages_per_battery", lambda count: f"{int(count):,}"),
    "latency": ("latency_seconds", partial(with_unit, unit="s")),
    "delay": ("delay_seconds", partial(with_unit, unit="s")),
    "battery days": ("battery_days", days),
    "duty cycle": ("worst_node_duty_cycle", lambda share: f"{100 * share:.3g}%"),
    "link bytes": ("link_bytes", "{:,.0f}".format),
    "seconds": ("seconds", "{:.3f}".format),
}


def measured_table(
    opening: dict[str, list[str]], runs: Sequence[Sequence[object]]
) -> list[list[str]]:
    """The headings, and then a line for each group of `runs`, with the group's means.

    The `opening` columns come first. A measure that no run has gets no column, and a group with no
    runs gets no figures.
    """
    columns = dict(opening)
    for heading, (field, write) in _COLUMNS.items():
        means = [_mean(group, field) for group in runs]
        if any(mean is not None for mean in means):
            columns[heading] = ["-" if mean is None else write(mean) for mean in means]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _mean(runs: Sequence[object], field: str) -> float | None:
    values = [getattr(run, field) for run in runs]
    return None if not values or None in values else fmean(values)
