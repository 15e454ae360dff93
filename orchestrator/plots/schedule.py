"""A schedule as a picture: its rates, and the error that they should buy."""

import math
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from orchestrator.plots.figures import new_figure, save_figure
from orchestrator.text.labels import shortened
from planner.schedules.schedule import Schedule

_MOST_NAMES = 30


def plot_schedule(schedule: Schedule, path: str | Path) -> None:
    """Write the plot to `path`, which ends in .png, .svg or .pdf."""
    figure, predicted = new_figure(10, 5.5), schedule.predicted
    panels = figure.subplot_mosaic("mr;me")
    _messages(panels["m"], schedule)
    edges = np.arange(schedule.rounds + 1) - 0.5
    panels["r"].stairs(schedule.rate.sum(axis=1), edges, fill=True, color="#5ba3c9")
    panels["r"].set(xlabel="round", ylabel="bits per sample, all nodes", ylim=(0, None))
    _errors(panels["e"], schedule)
    for axes in panels.values():
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    figure.suptitle(
        f"Predicted: {predicted.bits_per_sample:.2f} bits per sample"
        f"{' (simulated quantizer)' if schedule.simulated else ''}, MSE {predicted.mse:.4g}"
    )
    save_figure(figure, path)


def _messages(axes: Axes, schedule: Schedule) -> None:
    silent, size = ~schedule.table.sent.T, len(schedule.nodes)
    image = axes.imshow(
        np.where(silent, np.nan, schedule.rate.T),
        cmap=colormaps["YlGnBu"].with_extremes(bad="#dfe3e8"),
        vmin=0,
        vmax=schedule.rate.max() or 1,
        aspect="auto",
        interpolation="nearest",
    )
    named = range(0, size, math.ceil(size / _MOST_NAMES))
    axes.set_yticks(named, [shortened(schedule.nodes[i], 20) for i in named], fontsize=8)
    axes.set(xlabel="round", ylabel="node")
    axes.figure.colorbar(image, label="bits per sample" + " (grey is silent)" * int(silent.any()))


def _errors(axes: Axes, schedule: Schedule) -> None:
    predicted, after = schedule.predicted, np.arange(schedule.rounds)
    states, lossless = predicted.mse_by_round[1:], predicted.lossless_by_round[1:]
    marker = "." if schedule.rounds <= 50 else ""
    axes.plot(after, states, marker=marker, color="#1f6fa8", label="states")
    axes.plot(after, lossless, "--", marker=marker, color="grey", label="lossless consensus")
    axes.plot(after[-1], predicted.mse, "D", color="#d9640a", label="final estimate")
    if max(states.max(), lossless.max(), predicted.mse) > 0:
        axes.set_yscale("log")
    axes.set(xlabel="after round", ylabel="MSE", xlim=(-0.5, schedule.rounds - 0.5))
    axes.legend(fontsize=8, frameon=False)
