"""A sweep as a figure for a paper: the frame around the curves over its targets or its windows."""

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.reporting.plots.figures import new_figure, save_figure
from orchestrator.reporting.text import counted
from orchestrator.studies.sweeps.curves import explain_marks
from orchestrator.studies.sweeps.results import Sweep
from orchestrator.studies.sweeps.target_plot import draw_targets
from orchestrator.studies.sweeps.window_plot import draw_windows, pace_caption

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 6.0  # inches: a page's text width, and legible at half that
_HEIGHT = 3.9  # inches, without the legend
_PRINT_DPI = 300  # what journals ask of a raster
_LABEL_WIDTH = 40  # characters that fit along the upright axis


def save_plot(found: Sweep, paths: Iterable[Path]) -> None:
    """The same figure in each file's format."""
    figure = draw(found)
    for path in paths:
        save_figure(figure, path)


def draw(found: Sweep) -> "Figure":
    """A point is the mean over the seeds, and its bars reach their least and greatest."""
    figure = new_figure(_WIDTH, _HEIGHT, _PRINT_DPI)
    axes = figure.subplots()
    view = draw_windows(axes, found) if found.windows else draw_targets(axes, found)
    if axes.get_yscale() == "linear":
        axes.set_ylim(bottom=0)
    explain_marks(axes, list(filter(view.shows, found.rows)))
    axes.set_xlabel(view.across.label)
    axes.set_ylabel(textwrap.fill(view.upright.label, _LABEL_WIDTH))
    axes.grid(color="0.9", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(_title(found), loc="right", fontsize=8)
    _draw_legend(figure)
    return figure


def _title(found: Sweep) -> str:
    seeds = len({row.seed for row in found.rows})
    spread = f"mean and range of {seeds:,} seeds" if seeds > 1 else "one seed"
    title = f"{counted(found.samples, 'sample')}, {spread}"
    if found.windows and (pace := pace_caption(found)):
        title += f"\n{pace}"
    return title


def _draw_legend(figure: "Figure") -> None:
    """In two columns if they fit. The figure grows to hold it."""
    for columns in (2, 1):
        legend = figure.legend(
            loc="outside lower center", ncols=columns, frameon=False, fontsize=8, handlelength=2.6
        )
        extent = legend.get_window_extent()
        if extent.width <= figure.bbox.width or columns == 1:
            break
        legend.remove()
    figure.set_figheight(_HEIGHT + extent.height / figure.dpi)
