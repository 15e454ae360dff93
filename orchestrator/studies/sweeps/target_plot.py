"""A sweep over targets: what was minimised against the error, a curve a scheme."""

from math import inf
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from orchestrator.reporting.plots.schemes import style_of
from orchestrator.studies.measures import OBJECTIVES
from orchestrator.studies.sweeps.curves import (
    LOG_RATIO,
    Curve,
    Measure,
    View,
    cost_measure,
    draw_curve,
    scale_costs,
)
from orchestrator.studies.sweeps.results import Sweep
from planner.floor import floor_bits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR_POINTS = 25  # smooth enough, and each may cost an eigendecomposition
_FEW_DECADES = 100  # a shorter MSE axis may hold only one power of ten, and needs more labels
_LEAST_SPAN = 10  # of the MSE axis: a decade, so that one target's noise is not magnified


def draw_targets(axes: "Axes", found: Sweep) -> View:
    """Draw every curve and the floor, and return what the axes show."""
    view = View(
        Measure("measured MSE", attrgetter("mse")), cost_measure(OBJECTIVES[found.minimise])
    )
    by_case = found.by_case()
    cut_short = [key.scheme for key in found.period_too_short]
    for scheme in dict.fromkeys([*(key.scheme for key in by_case), *cut_short]):
        points = [by_case[key] for key in sorted(by_case) if key.scheme == scheme]
        draw_curve(axes, Curve(scheme, style_of(scheme), points, scheme in cut_short), view)
    drawn = list(filter(view.shows, found.rows))
    if drawn:
        _scale_errors(axes, [row.mse or 0.0 for row in drawn])
    scale_costs(axes, map(view.upright.of, drawn))
    if found.minimise == "bits":  # no floor is known for joules or traffic
        _draw_floor(axes, found)
    return view


def _scale_errors(axes: "Axes", errors: list[float]) -> None:
    """Make the MSE axis logarithmic, with a linear stretch at zero if any run has no error."""
    from matplotlib.ticker import LogFormatterSciNotation, LogLocator

    if min(errors) > 0:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        widening = max(_LEAST_SPAN * low / high, 1) ** 0.5
        axes.set_xlim(low / widening, high * widening)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        if high < _FEW_DECADES * low:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.xaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(inf, inf)))
    elif max(errors) > 0:
        axes.set_xscale("symlog", linthresh=min(error for error in errors if error))


def _draw_floor(axes: "Axes", found: Sweep) -> None:
    low, high = axes.get_xlim()
    axes.set_xlim(low, high)
    lowest = axes.dataLim.y0
    # Even steps across the picture, whatever the scale.
    scale = axes.xaxis.get_transform()
    left, right = scale.transform(np.array([low, high]))
    errors = scale.inverted().transform(np.linspace(left, right, _FLOOR_POINTS))
    bounds = [floor_bits(found.source, np.array([one]), found.node_weights) for one in errors]
    floor = np.array(bounds, float)
    if (floor > 0).any():
        label = "floor for independent Gaussian samples"
        axes.plot(errors, floor, color="black", linewidth=1, linestyle=(0, (1, 1.5)), label=label)
    if axes.get_yscale() == "log":  # the floor falls to zero, and the axis must not follow it far
        axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest / LOG_RATIO))
