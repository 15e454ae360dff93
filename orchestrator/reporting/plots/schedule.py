"""A schedule as a picture: its rates, and the error that they should buy."""

import math
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from orchestrator.reporting import spending
from orchestrator.reporting.plots.figures import new_figure, save_figure
from orchestrator.reporting.text import shortened
from planner.schedules.schedule import Schedule

_MOST_NAMES = 30  # what fits down the axis
_LONGEST_NAME = 20  # characters
_MOST_CELLS = 600  # along a side: about a cell a pixel. Each shows the highest rate in it.
_MOST_MARKERS = 50  # more would merge into the line


def plot_schedule(schedule: Schedule, path: str | Path) -> None:
    """Write the plot to `path`, which ends in .png, .svg or .pdf."""
    figure = new_figure(10, 5.5)
    panels = figure.subplot_mosaic([["messages", "rates"], ["messages", "errors"]])
    _draw_messages(panels["messages"], schedule)
    _draw_rates(panels["rates"], schedule)
    for axes in panels.values():
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    draw_errors = _draw_errors_by_bits if spending.gathers(schedule) else _draw_errors_by_round
    draw_errors(panels["errors"], schedule)
    predicted = schedule.predicted
    remark = " (simulated quantizer)" if schedule.simulated else ""
    figure.suptitle(
        f"Predicted: {predicted.bits_per_sample:.2f} bits per sample{remark}, "
        f"MSE {predicted.mse:.4g}"
    )
    save_figure(figure, path)


def _draw_messages(axes: Axes, schedule: Schedule) -> None:
    messages = schedule.messages
    rounds, size = messages.shape
    height = min(size, _MOST_CELLS)
    width = min(rounds, _MOST_CELLS)
    cells = (messages.sender * height // size, messages.round * width // rounds)
    rate = np.full((height, width), np.nan)
    np.fmax.at(rate, cells, np.where(messages.sent, schedule.message_rate, np.nan))
    image = axes.imshow(
        rate,
        extent=(-0.5, rounds - 0.5, size - 0.5, -0.5),
        cmap=colormaps["YlGnBu"].with_extremes(bad="#dfe3e8"),
        vmin=0,
        vmax=schedule.message_rate.max(initial=0) or 1,
        aspect="auto",
        interpolation="nearest",
    )
    named = range(0, size, math.ceil(size / _MOST_NAMES))
    axes.set_yticks(named, [shortened(schedule.nodes[i], _LONGEST_NAME) for i in named], fontsize=8)
    axes.set(xlabel="round", ylabel="node")
    label = "bits per sample"
    if np.isnan(rate).any():
        label += " (grey is silent)"
    axes.figure.colorbar(image, label=label)


def _draw_rates(axes: Axes, schedule: Schedule) -> None:
    edges = np.arange(schedule.rounds + 1) - 0.5
    rates = schedule.messages.by_round(schedule.message_rate)
    axes.stairs(rates, edges, fill=True, color="#5ba3c9")
    axes.set(xlabel="round", ylabel="bits per sample, all nodes", ylim=(0, None))


def _draw_errors_by_bits(axes: Axes, schedule: Schedule) -> None:
    predicted = schedule.predicted
    bits = spending.bits_so_far(schedule, schedule.message_rate)
    consensus = spending.float_consensus(schedule)
    if spending.has_interim_estimates(schedule):
        axes.step(bits, predicted.mse_by_round, where="post", color="#1f6fa8", label="on the way")
    label = f"consensus in {spending.FLOAT_BITS}-bit floats"
    axes.step(*consensus, "--", where="post", color="grey", label=label)
    axes.plot(bits[-1], predicted.mse, "D", color="#d9640a", label="final estimate")
    if predicted.mse > 0:
        axes.set_yscale("log")
    axes.set_xscale("symlog", linthresh=1)  # logarithmic, but with a place for the start
    axes.set(xlabel="bits per sample spent so far, by all nodes", ylabel="MSE", xlim=(0, None))
    axes.legend(fontsize=8, frameon=False)


def _draw_errors_by_round(axes: Axes, schedule: Schedule) -> None:
    predicted = schedule.predicted
    after = np.arange(schedule.rounds)
    states = predicted.mse_by_round[1:]
    lossless = predicted.lossless_by_round[1:]
    marker = "." if schedule.rounds <= _MOST_MARKERS else ""
    axes.plot(after, states, marker=marker, color="#1f6fa8", label="states")
    axes.plot(after, lossless, "--", marker=marker, color="grey", label="lossless consensus")
    axes.plot(after[-1], predicted.mse, "D", color="#d9640a", label="final estimate")
    if max(states.max(), lossless.max(), predicted.mse) > 0:
        axes.set_yscale("log")
    axes.set(xlabel="after round", ylabel="MSE", xlim=(-0.5, schedule.rounds - 0.5))
    axes.legend(fontsize=8, frameon=False)
