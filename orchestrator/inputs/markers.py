"""Numbers that loggers write in place of a missing reading, such as -9999."""

from collections.abc import Callable, Sequence

import numpy as np

from orchestrator.inputs.options import ReadOptions
from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.graphs.network import Label

_NINES = [float("9" * whole + "." + "9" * places) for whole in range(2, 10) for places in range(5)]
_USUAL = np.array(
    [-value for value in _NINES]
    # 99 and 99.9 are ordinary percentages.
    + [value for value in _NINES if value > 100]
    + [-127, -6999, 7999, -8888, -7777]
    + [-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1]
    + [sign * fill for sign in (1, -1) for fill in (1e20, 1e30, 9.96921e36, 3.4028235e38)]
)


def blank_markers(
    values: Floats,
    labels: Sequence[Label],
    path: str,
    row_name: Callable[[int], str],
    options: ReadOptions,
) -> None:
    """Set the declared markers in `values` [samples, nodes] to NaN, and refuse undeclared ones."""
    for marker in options.gap_numbers:
        with np.errstate(over="ignore"):
            single = float(np.float32(marker))
        values[(values == marker) | (values == single)] = np.nan
    if options.trusts_numbers:
        return
    extremes = np.stack([np.fmin.reduce(values), np.fmax.reduce(values)])
    for column in np.flatnonzero(_is_usual(extremes).any(axis=0)).tolist():
        for marker in extremes[:, column][_is_usual(extremes[:, column])]:
            others = _ordinary(values[:, column])
            if _stands_apart(marker, others if others.size else _ordinary(extremes.ravel())):
                row = int((values[:, column] == marker).argmax())
                declared = " ".join([*options.gap_texts, f"{marker:.10g}"])
                raise InputError(
                    f"{path} has {marker:.10g} {(values == marker).sum():,} time(s), far from the "
                    f"other readings, as on {row_name(row)} for node {labels[column]!r}; pass "
                    f"--missing-value {repr(declared) if ' ' in declared else declared} if it "
                    "marks a gap, or --missing-value none if it is a reading"
                )


def _is_usual(values: Floats) -> Flags:
    found = np.zeros(values.shape, dtype=bool)
    for marker in _USUAL:
        # A marker may have been stored in single precision.
        found |= np.abs(values - marker) <= 1e-7 * abs(marker)
    return found


def _ordinary(values: Floats) -> Floats:
    distinct = np.unique(values[np.isfinite(values)])
    return np.asarray(distinct[~_is_usual(distinct)])


def _stands_apart(marker: float, others: Floats) -> bool:
    """999 is a marker among temperatures, and a reading among pressures."""
    if not others.size:
        return False
    low, high = float(others.min()), float(others.max())
    return bool(max(low - marker, marker - high) > max(high - low, abs(marker) / 2))
