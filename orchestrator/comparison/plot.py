"""A comparison as a picture: measured bits against measured error."""

import textwrap
from pathlib import Path

from orchestrator.comparison.standings import Comparison
from orchestrator.plots.figures import new_figure, save_figure

_MARKERS = {"meanwire": "*", "custom": "P", "paper": "o", "tree": "s", "float32": "X"}


def save_plot(comparison: Comparison, path: str | Path) -> None:
    """A point a scheme. Variants share a colour, and one that missed the target is hollow."""
    figure, colours = new_figure(9, 4.5), list[str]()
    axes = figure.subplots()
    points = [
        (entry, entry.mse, entry.bits_per_sample)
        for entry in comparison.schemes
        if entry.mse is not None and entry.bits_per_sample is not None
    ]
    for entry, mse, bits in points:
        family, remarks = entry.name.partition("-")[0], ", ".join(comparison.remarks(entry))
        colours += [family] * (family not in colours)
        variant = "D" if entry.simulated else "v" if entry.name.endswith("-coded") else "^"
        axes.plot(
            mse,
            bits,
            _MARKERS.get(entry.name, variant),
            color=f"C{colours.index(family)}",
            markersize=13 if entry.name == "meanwire" else 8,
            fillstyle="full" if entry.met_target else "none",
            alpha=0.85,
            label=f"{entry.name} ({remarks})" if remarks else entry.name,
        )
    if comparison.target in ("mse", "bits") and not isinstance(comparison.target_value, list):
        line = axes.axvline if comparison.target == "mse" else axes.axhline
        line(comparison.target_value, color="0.4", linestyle=":", label="target")
    if _spans_decades([mse for _, mse, _ in points]):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-2, 3))
    if _spans_decades([bits for *_, bits in points]):
        axes.set_yscale("log")
    axes.set(xlabel="measured MSE", ylabel="measured bits per sample")
    axes.grid(alpha=0.3, which="both")
    if left_out := [entry.name for entry in comparison.schemes if entry.unreachable]:
        axes.set_title(textwrap.fill(f"cannot reach the target: {', '.join(left_out)}"), fontsize=9)
    if points:
        figure.legend(loc="outside right upper", frameon=False, fontsize=8, labelspacing=1)
    save_figure(figure, path)


def _spans_decades(values: list[float]) -> bool:
    """Whether a logarithmic axis suits. It cannot show a scheme with no bits or no error."""
    return bool(values) and 0 < 20 * min(values) < max(values)
