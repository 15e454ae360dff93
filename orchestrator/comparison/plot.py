"""A comparison as a picture: measured bits against measured error."""

import textwrap
from pathlib import Path

from orchestrator.comparison.standings import Comparison
from orchestrator.figures import new_figure, save_figure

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
            label=f"{entry.name} ({remarks})" if remarks else entry.name,
        )
    if comparison.target in ("mse", "bits") and not isinstance(comparison.target_value, list):
        line = axes.axvline if comparison.target == "mse" else axes.axhline
        line(comparison.target_value, color="0.4", linestyle=":", label="target")
    # A logarithmic axis cannot show a scheme that sends nothing or makes no error.
    if points and min(errors := [mse for _, mse, _ in points]) > 0:
        axes.set_xscale("log")
        axes.set_xlim(min(errors) / 4, max(errors) * 4)
    if points and min(bits for *_, bits in points) > 0:
        axes.set_yscale("log")
    axes.set(xlabel="measured MSE", ylabel="measured bits per sample")
    axes.grid(alpha=0.3, which="both")
    if left_out := [entry.name for entry in comparison.schemes if entry.unreachable]:
        axes.set_title(textwrap.fill(f"cannot reach the target: {', '.join(left_out)}"), fontsize=9)
    if points:
        figure.legend(loc="outside right upper", frameon=False, fontsize=8, labelspacing=1)
    save_figure(figure, path)
