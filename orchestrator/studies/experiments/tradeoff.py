"""Bits against excess error, for the paper's scheme and both comparators, over many graphs.

As in the paper, each comparator's measured error becomes the target of our schemes on that graph.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from orchestrator.reporting.plots.figures import new_figure
from orchestrator.studies.experiments import rivals
from orchestrator.studies.experiments.bench import SHARED, Bench, Extent, Point
from orchestrator.studies.experiments.curves import LOOKS, averaged, draw_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# As in the paper.
_RADII = (0.35, 0.45)
_ROUNDS = 7
_OURS: dict[str, dict[str, str]] = {
    "paper": SHARED | {"quantizer": "uniform"},
    "paper-dithered": SHARED,
    "paper-fixed-rate": SHARED | {"quantizer": "fixed-rate"},
    "meanwire": {},
}
# The slowest to run and to plan get only enough settings to span the curve.
_ONLY_AT = {
    "paper-dithered": (
        ("progq", 7),
        ("progq", 4),
        ("yildiz-scaglione", 5),
        ("yildiz-scaglione", 3),
    ),
    "meanwire": (("progq", 7), ("progq", 4), ("yildiz-scaglione", 3)),
}


def _settings(extent: Extent) -> list[tuple[str, int]]:
    if extent.quick:
        return [("progq", 7), ("yildiz-scaglione", 3)]
    return [
        *(("progq", bits) for bits in range(4, 8)),
        *(("yildiz-scaglione", bits) for bits in range(3, 7)),
    ]


def _ours_at(setting: tuple[str, int]) -> list[str]:
    return [name for name in _OURS if setting in _ONLY_AT.get(name, [setting])]


def _radii(extent: Extent) -> Sequence[float]:
    return _RADII[1:] if extent.quick else _RADII


def runs(extent: Extent) -> int:
    """How many schedules `measure` runs."""
    each = sum(2 + len(_ours_at(setting)) for setting in _settings(extent))
    return each * extent.graphs * len(_radii(extent))


def measure(extent: Extent, tick: Callable[[], None]) -> dict[str, Any]:
    """For each radius, each scheme's curve. A point's `setting` names the comparator behind it."""
    by_radius = {}
    for radius in _radii(extent):
        points: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
        for seed in range(extent.graphs):
            bench = Bench(radius, seed, extent, tick)
            for scheme, bits in _settings(extent):
                for name, point in _at_setting(bench, scheme, bits, extent):
                    points[name][f"{scheme} {bits}"].append(point)
        by_radius[str(radius)] = {name: averaged(found) for name, found in points.items()}
    return {"rounds": _ROUNDS, "by_radius": by_radius}


def _at_setting(
    bench: Bench, scheme: str, bits: int, extent: Extent
) -> Iterator[tuple[str, Point]]:
    codes = ("clipped", "clipped-coded")
    if scheme == "progq":
        fixed, coded = (rivals.progq(bench, _ROUNDS, bits, code) for code in codes)
    else:
        decay = rivals.best_decay(bench, _ROUNDS, bits, "clipped")
        fixed, coded = (rivals.predictive(bench, _ROUNDS, bits, decay, code) for code in codes)
    rival = bench.measure(fixed)
    yield scheme, rival
    yield f"{scheme}-coded", bench.measure(coded)
    tune = "none" if extent.quick else None
    for name in _ours_at((scheme, bits)):
        yield name, bench.measure(bench.plan(_ROUNDS, rival.excess_db, **_OURS[name], tune=tune))


def draw(found: dict[str, Any]) -> dict[str, "Figure"]:
    """The paper's comparison, then all at fixed rates, all entropy-coded, and dither's effect."""
    earlier = ("progq", "yildiz-scaglione")
    return {
        "tradeoff": _panels(found, ("paper", *earlier, "meanwire"), predicted=["paper"]),
        "fixed-rate": _panels(found, ("paper-fixed-rate", *earlier)),
        "entropy-coded": _panels(found, ("paper", *(f"{name}-coded" for name in earlier))),
        "dither": _dither(found),
    }


def _frame(found: dict[str, Any]) -> tuple["Figure", list[tuple[Any, dict[str, Any]]]]:
    figure = new_figure(8, 4)
    panels = []
    row = figure.subplots(1, len(found["by_radius"]), squeeze=False)[0]
    for axes, (radius, curves) in zip(row, found["by_radius"].items(), strict=True):
        axes.set_title(f"radius {radius}, {found['rounds']} rounds")
        panels.append((axes, curves))
    return figure, panels


def _with_legend(figure: "Figure") -> "Figure":
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def _panels(found: dict[str, Any], names: Sequence[str], predicted: Sequence[str] = ()) -> "Figure":
    figure, panels = _frame(found)
    for axes, curves in panels:
        draw_curves(axes, curves, names, predicted)
    return _with_legend(figure)


def _dither(found: dict[str, Any]) -> "Figure":
    figure, panels = _frame(found)
    for axes, curves in panels:
        for name in ("paper", "paper-dithered"):
            label, colour, marker = LOOKS[name]
            planned = [one["predicted_excess_db"] for one in curves[name]]
            gaps = [one["excess_db"] - one["predicted_excess_db"] for one in curves[name]]
            axes.plot(planned, gaps, color=colour, marker=marker, label=label)
        axes.set(xlabel="predicted excess MSE (dB)", ylabel="measured less predicted MSE (dB)")
        axes.grid(alpha=0.3)
    return _with_legend(figure)
