"""A sweep over windows: delay against battery life, a curve for each scheme and target.

Without both of those, it is what was minimised against the window.
"""

import math
from itertools import cycle
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from orchestrator.reporting.plots.schemes import style_of
from orchestrator.studies.measures import OBJECTIVES
from orchestrator.studies.sweeps.curves import (
    Curve,
    Measure,
    View,
    cost_measure,
    draw_curve,
    scale_costs,
)
from orchestrator.studies.sweeps.results import Sweep
from planner.declarations import flag
from planner.schedules.phrases import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DELAY_AND_LIFE = View(
    Measure("measured days until the first battery is empty", attrgetter("battery_days")),
    Measure("measured delay of a window's oldest reading, in seconds", attrgetter("delay_seconds")),
)
_WINDOW = Measure("readings in a window", attrgetter("window"))
_TARGET_MARKERS = "os^DvP<X"  # they tell a scheme's targets apart, as its curves share a colour
# Up to the left and down to the right, which a rising curve leaves free. Offsets are in points.
_LABEL_SIDES: tuple[dict[str, Any], ...] = (
    {"xytext": (-4, 4), "ha": "right", "va": "bottom"},
    {"xytext": (4, -4), "ha": "left", "va": "top"},
)
_DIGIT_SHARE = 0.013  # of the axes' width, which one digit of a label takes
_MARGIN = 0.08  # of the data's span, so that the labels stay inside the axes


class _Label(NamedTuple):
    text: str
    days: float
    delay: float
    colour: str


def draw_windows(axes: "Axes", found: Sweep) -> View:
    """Draw every curve, and return what the axes show."""
    if any(map(_DELAY_AND_LIFE.shows, found.rows)):
        _draw_delays(axes, found)
        return _DELAY_AND_LIFE
    view = View(_WINDOW, cost_measure(OBJECTIVES[found.minimise]))
    for curve in _curves(found):
        draw_curve(axes, curve, view)
    axes.set_xscale("log")
    axes.set_xticks(found.windows, [f"{window:,}" for window in found.windows])
    axes.set_xticks([], minor=True)
    scale_costs(axes, map(view.upright.of, filter(view.shows, found.rows)))
    return view


def pace_caption(found: Sweep) -> str:
    """The title's line about the periods. It is empty if the sweep has none."""
    for row in found.rows:
        if row.period_seconds and row.window:
            pace = with_unit(row.period_seconds / row.window, "s")
            return f"a reading every {pace}, so the period grows with the window"
    return ""


def _draw_delays(axes: "Axes", found: Sweep) -> None:
    labels = []
    for curve in _curves(found):
        for row, (days, delay) in draw_curve(axes, curve, _DELAY_AND_LIFE):
            labels.append(_Label(f"{row.window:,}", days, delay, curve.style["color"]))
    axes.margins(_MARGIN)
    axes.xaxis.set_major_formatter("{x:,g}")
    scale_costs(axes, (label.delay for label in labels))
    for text in dict.fromkeys(label.text for label in labels):
        _draw_labels(axes, sorted(label for label in labels if label.text == text))
    axes.plot([], [], linestyle="", label="points are labelled with their windows")


def _draw_labels(axes: "Axes", labels: list[_Label]) -> None:
    """Draw the labels of one window, which are sorted from left to right.

    They lie at about one height, so they go above and below their points in turn. One that would
    still touch the last is left out, since "1" beside "1" reads as 11.
    """
    left, right = axes.get_xlim()
    for first, side in enumerate(_LABEL_SIDES):
        free_from = -math.inf
        for label in labels[first :: len(_LABEL_SIDES)]:
            if label.days < free_from:
                continue
            free_from = label.days + (right - left) * _DIGIT_SHARE * (len(label.text) + 1)
            place = (label.days, label.delay)
            axes.annotate(
                label.text,
                place,
                textcoords="offset points",
                fontsize=7,
                color=label.colour,
                **side,
            )


def _curves(found: Sweep) -> list[Curve]:
    by_case = found.by_case()
    cut_short = [(key.scheme, key.target) for key in found.period_too_short]
    pairs = dict.fromkeys([*((key.scheme, key.target) for key in by_case), *cut_short])
    targets = dict.fromkeys(target for _, target in pairs)
    markers = dict(zip(targets, cycle(_TARGET_MARKERS)))
    curves = []
    for scheme, target in pairs:
        style = style_of(scheme)
        if len(targets) > 1:
            style["marker"] = markers[target]
        points = [by_case[key] for key in sorted(by_case) if key[:2] == (scheme, target)]
        name = f"{scheme} at {flag(found.target_kind)} {target:g}"
        curves.append(Curve(name, style, points, (scheme, target) in cut_short))
    return curves
