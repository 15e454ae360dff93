"""A comparison as a picture: a bar a scheme, the best at the top."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from orchestrator.reporting.plots.figures import new_figure, save_figure
from orchestrator.reporting.plots.schemes import DEFAULT_COLOUR
from orchestrator.reporting.text import counted, number, visible
from orchestrator.studies.comparison.results import Comparison, Entry
from orchestrator.studies.measures import OBJECTIVES
from planner.declarations import flag
from planner.floor import floor_bits
from planner.precision import LEAST_MSE_SHARE
from planner.problem.settings import DEFAULT_SCHEME

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 9.0  # inches
_FRAME = 1.4  # inches of height for the title and the axis
_ROW = 0.34  # inches of height for each scheme
_BAR = 0.68  # the thickness of a bar, as a share of its row
_RIVAL_COLOUR = "#7fa6c4"
_REMARK_COLOUR = "0.35"
_OUTLIER = 3  # a longest bar this many times the next is cut short, to leave room for the rest
_CUT_LENGTH = 1.25  # of a bar that is cut short, as a multiple of the next
_LOG_RATIO = 100  # errors under a budget span decades, and past this the least would not show
_VALUE_ROOM = 0.18  # past the longest bar, as a share of its length
_REMARK_WIDTH = 40  # characters: two lines hold every remark at once


def save_plot(comparison: Comparison, path: str | Path) -> None:
    """Write `draw`'s figure in the format that `path` names."""
    save_figure(draw(comparison), path)


def draw(comparison: Comparison) -> "Figure":
    """The bars are what is minimised. That of a missed target or a failed audit is hollow."""
    ranked = comparison.ranked()
    is_budget = comparison.target == "bits"
    figure = new_figure(_WIDTH, _FRAME + _ROW * len(ranked))
    axes = figure.subplots()
    objective = OBJECTIVES[comparison.minimise]
    measure = "MSE" if is_budget else objective.label
    scale = 1.0 if is_budget else objective.scale
    costs = {}
    for row, entry in enumerate(ranked):
        cost = comparison.cost(entry)
        if cost < np.inf:
            costs[row] = scale * cost
    floor = _floor(comparison, is_budget)
    longest = _fit_axis(axes, sorted(costs.values()), floor, is_budget)
    for row, cost in costs.items():
        _draw_bar(axes, row, ranked[row], cost, longest, is_budget)
    axes.set_yticks(range(len(ranked)), [visible(entry.name) for entry in ranked])
    for name, entry in zip(axes.get_yticklabels(), ranked, strict=True):
        name.set_fontweight("bold" if entry.name == DEFAULT_SCHEME else "normal")
    for row, entry in enumerate(ranked):
        _draw_remarks(axes, row, entry, comparison.remarks(entry))
    if floor:
        label = f"floor: no scheme can beat {_value(floor, is_budget)} on Gaussian readings"
        axes.axvline(floor, color="black", linestyle=":", linewidth=1.2, label=label)
        figure.legend(loc="outside lower center", frameon=False, fontsize=9)
    axes.set_ylim(len(ranked) - 0.4, -0.6)
    axes.set_xlabel(f"measured {measure}")
    axes.set_title(_title(comparison), loc="left", fontsize=10)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_remarks(axes: "Axes", row: int, entry: Entry, remarks: list[str]) -> None:
    if entry.name == DEFAULT_SCHEME:
        remarks = ["our default", *remarks]
    text = textwrap.fill(", ".join(remarks), _REMARK_WIDTH)
    beside = axes.get_yaxis_transform()
    axes.text(1.01, row, text, transform=beside, va="center", fontsize=8, color=_REMARK_COLOUR)


def _floor(comparison: Comparison, is_budget: bool) -> float | None:
    """What no bar can be shorter than. None is known for joules or traffic."""
    if comparison.minimise != "bits":
        return None
    return _least_error(comparison) if is_budget else comparison.floor_bits_per_sample


def _least_error(comparison: Comparison) -> float | None:
    """The MSE at which the floor takes the whole budget."""
    from scipy.optimize import brentq

    schedule = comparison[DEFAULT_SCHEME].schedule
    budget = comparison.target_value
    if schedule is None or comparison.floor_bits_per_sample is None or isinstance(budget, list):
        return None

    def excess(exponent: float) -> float:
        limit = np.array([10**exponent])
        return (floor_bits(schedule.source, limit, schedule.node_weights) or 0) - budget

    most = float(np.log10(schedule.source.power))
    least = most + float(np.log10(LEAST_MSE_SHARE))
    if excess(least) > 0:
        return float(10 ** brentq(excess, least, most))
    return None


def _value(cost: float, is_budget: bool) -> str:
    return f"{cost:.2e}" if is_budget else f"{cost:,.1f}"


def _fit_axis(axes: "Axes", costs: list[float], floor: float | None, is_budget: bool) -> float:
    """Scale the axis to the sorted `costs`, with room for their values. Gives the longest bar."""
    if not any(costs):
        axes.set(xlim=(0, 1), xticks=[0])
        return 0.0
    least = min(value for value in [*costs, floor] if value)
    longest = costs[-1]
    if is_budget and longest > _LOG_RATIO * least:
        room = (10 * longest / least) ** _VALUE_ROOM
        axes.set(xscale="log", xlim=(least / 10, longest * room))
        return longest
    if len(costs) > 2 and 0 < _OUTLIER * costs[-2] < longest:
        longest = _CUT_LENGTH * costs[-2]
    axes.set_xlim(0, (1 + _VALUE_ROOM) * longest)
    if is_budget:
        axes.xaxis.set_major_formatter(lambda value, _: number(value, 3))
    return longest


def _draw_bar(
    axes: "Axes", row: int, entry: Entry, cost: float, longest: float, is_budget: bool
) -> None:
    colour = DEFAULT_COLOUR if entry.name == DEFAULT_SCHEME else _RIVAL_COLOUR
    length = min(cost, longest)
    is_solid = entry.succeeded and not entry.simulated
    hatch = "////" if entry.simulated else None
    axes.barh(row, length, _BAR, color=colour if is_solid else "white", ec=colour, hatch=hatch)
    if cost > longest:
        for share in (0.89, 0.91):  # the usual two strokes of a break, past the next bar's end
            ends = [(share - 0.008) * longest, (share + 0.008) * longest]
            axes.plot(ends, [row + 0.4, row - 0.4], color="white", linewidth=2.5)
    axes.annotate(
        _value(cost, is_budget),
        (max(length, axes.get_xlim()[0]), row),
        xytext=(4, 0),
        textcoords="offset points",
        va="center",
        fontsize=9,
        fontweight="bold" if entry.name == DEFAULT_SCHEME else "normal",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
    )


def _title(comparison: Comparison) -> str:
    value = comparison.target_value
    target = flag(comparison.target)
    if not isinstance(value, list):
        target += f" {value:g}"
    length = f", on {counted(comparison.samples, 'sample')}" if comparison.samples else ""
    return f"Target {target}{length}; shorter is better"
