"""One curve of a sweep's figure, whatever its axes show."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from orchestrator.studies.measures import AUDIT_FAILED, CANNOT_KEEP_PERIOD, MISSED_TARGET, Objective
from orchestrator.studies.rows import Row
from orchestrator.studies.sweeps.results import remarks
from planner.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOG_RATIO = 12  # past this, a linear axis would press the cheap schemes together
# What marks a point at which any seed fell short, in the curve and in the legend.
_MISSED: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white"}
_FAILED: dict[str, Any] = {
    "linestyle": "",
    "marker": "x",
    "markersize": 10,
    "color": "#c00000",
    "zorder": 5,
}


class Measure(NamedTuple):
    """What one axis shows. `of` gives a row's figure in the label's unit, or None."""

    label: str
    of: Callable[[Row], float | None]
    unit: str = "joules"  # as in "no joules to draw", which is said of a curve without the figure


class View(NamedTuple):
    """What the two axes show."""

    across: Measure
    upright: Measure

    def shows(self, row: Row) -> bool:
        """Whether `row` has both figures. A simulated scheme's has no joules or times."""
        return self.across.of(row) is not None and self.upright.of(row) is not None


class Curve(NamedTuple):
    """Each of `points` has a row for each seed.

    `is_cut_short` says that a point is missing because its plan cannot keep the period.
    """

    name: str
    style: dict[str, Any]
    points: list[list[Row]]
    is_cut_short: bool


def cost_measure(objective: Objective) -> Measure:
    """The axis that shows what was minimised."""

    def cost(row: Row) -> float | None:
        value = getattr(row, objective.field)
        return None if value is None else objective.scale * float(value)

    return Measure(f"measured {objective.label}", cost, objective.unit)


def draw_curve(axes: "Axes", curve: Curve, view: View) -> list[tuple[Row, Floats]]:
    """Draw the means and their ranges. Returns one row of each point, with the point's place."""
    style = curve.style
    points = [rows for rows in curve.points if view.shows(rows[0])]
    label = _label(curve, view, is_drawn=bool(points))
    if not points:
        axes.plot([], [], linestyle="", label=label)
        return []
    # [point, seed, figure]
    figures = np.array([[[one.of(row) for one in view] for row in rows] for rows in points], float)
    middle = figures.mean(axis=1)
    # [below or above, point, figure]
    reach = np.abs([figures.min(axis=1) - middle, figures.max(axis=1) - middle])
    across, upright = middle.T
    axes.plot(across, upright, label=label, **style)
    if figures.shape[1] > 1:
        axes.errorbar(
            across,
            upright,
            xerr=reach[..., 0],
            yerr=reach[..., 1],
            fmt="none",
            ecolor=style["color"],
            lw=0.8,
            capsize=2.5,
        )
    missed = [not all(row.met_target for row in rows) for rows in points]
    if any(missed):
        axes.plot(*middle[missed].T, **(style | _MISSED))
    failed = [not all(row.audit_passed for row in rows) for rows in points]
    if any(failed):
        axes.plot(*middle[failed].T, **_FAILED)
    return [(rows[0], place) for rows, place in zip(points, middle, strict=True)]


def explain_marks(axes: "Axes", drawn: list[Row]) -> None:
    """Add the hollow point and the red cross to the legend, if any of these rows needs them."""
    if not all(row.met_target for row in drawn):
        axes.plot([], [], marker="o", color="0.3", label=MISSED_TARGET, **_MISSED)
    if not all(row.audit_passed for row in drawn):
        axes.plot([], [], label=AUDIT_FAILED, **_FAILED)


def scale_costs(axes: "Axes", costs: Iterable[float | None]) -> None:
    """Scale the upright axis to joules, bits or delays. A logarithmic one cannot show a zero."""
    from matplotlib.ticker import LogLocator

    known = [cost or 0.0 for cost in costs]
    if known and 0 < LOG_RATIO * min(known) < max(known):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:,.12g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)


def _label(curve: Curve, view: View, is_drawn: bool) -> str:
    said = remarks([row for rows in curve.points for row in rows])
    said = [text for text in said if text != MISSED_TARGET]  # the points show that
    if curve.points and not is_drawn:
        said.append(f"no {view.upright.unit} to draw")
    if curve.is_cut_short:
        said.append("the period leaves points out" if curve.points else CANNOT_KEEP_PERIOD)
    return f"{curve.name} ({', '.join(said)})" if said else curve.name
