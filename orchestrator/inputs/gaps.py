"""Missing readings: refused, dropped or filled, as the user chose."""

from collections.abc import Callable, Sequence

import numpy as np

from orchestrator.inputs.options import Note, ReadOptions
from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.graphs.labels import name_some
from planner.graphs.network import Label


def settle_gaps(
    values: Floats,
    times: Floats | None,
    labels: Sequence[Label],
    path: str,
    row_name: Callable[[int], str],
    options: ReadOptions,
    note: Note,
    *,
    may_drop: bool,
) -> Floats:
    """Return `values` [samples, nodes] with no NaN left. Filling changes it in place.

    The samples were taken at the rising `times`, or at even steps if that is None.
    """
    missing = options.missing
    if np.isfinite(values).all():
        return values

    def first(flags: Flags) -> str:
        row, column = divmod(int(flags.argmax()), len(labels))
        return f"the first on {row_name(row)} for node {labels[column]!r}"

    if (infinite := np.isinf(values)).any():
        raise InputError(f"{path} has {infinite.sum():,} infinite value(s), {first(infinite)}")
    gaps = np.isnan(values)
    count, complete = int(gaps.sum()), ~gaps.any(axis=1)
    found = (
        f"{path} has {count:,} missing or NaN value(s) of {gaps.size:,} "
        f"({100 * count / gaps.size:.3g}%), {first(gaps)}"
    )
    if empty := [labels[int(column)] for column in np.flatnonzero(gaps.all(axis=0))]:
        raise InputError(
            f"{found}, and node {name_some(empty)} has no reading at all, so --missing can neither "
            "drop nor fill them; take that node out of the graph"
        )
    if missing == "refuse" or (missing == "drop" and not (may_drop and complete.any())):
        fill = "--missing mean or --missing interpolate to fill them"
        if not may_drop:
            raise InputError(f"{found}; dropping would put the nodes out of step, so pass {fill}")
        if not complete.any():
            raise InputError(f"{found}; no row is complete for --missing drop, so pass {fill}")
        raise InputError(
            f"{found}; pass --missing drop to keep the {complete.sum():,} complete row(s), "
            f"or {fill}"
        )
    if missing == "drop":
        note(f"dropped {(~complete).sum():,} of {len(values):,} rows of {path} for missing values")
        return values[complete]
    if missing == "mean":
        for column, absent in zip(values.T, gaps.T, strict=True):
            column[absent] = column[~absent].mean()
        method = "with each node's mean"
    else:
        interpolate(values, times)
        method = f"by interpolation along {'the rows' if times is None else 'time'}"
    note(f"filled {count:,} missing value(s) of {gaps.size:,} in {path} {method}")
    return values


def interpolate(values: Floats, times: Floats | None) -> None:
    """Fill each column's gaps in place, linearly in `times` or else by row, holding the ends."""
    if times is None:
        times = np.arange(len(values), dtype=np.float64)
    for column in values.T:
        absent = np.isnan(column)
        if absent.any() and not absent.all():
            column[absent] = np.interp(times[absent], times[~absent], column[~absent])
