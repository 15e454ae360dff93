"""`reproduce`: every experiment in turn, saved as pictures and one file of numbers."""

from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from orchestrator.reporting.plots.figures import check_figure_path, save_figure
from orchestrator.storage.files import write_text
from orchestrator.studies.experiments import ideal_vq, long_runs, rate_sequences, tradeoff
from orchestrator.studies.experiments.bench import NODES, Extent
from planner.callbacks import Progress, say_nothing
from planner.limits import check_whole
from planner.problem.posing import one_thread
from planner.schedules.documents import to_json

RESULTS = "results.json"
RESULTS_FORMAT = 1
_FULL = {"graphs": 32, "samples": 10_000, "realisations": 1}
_QUICK = {"graphs": 1, "samples": 1_000, "realisations": 1}
_EXPERIMENTS: dict[str, Any] = {
    "rate_sequences": rate_sequences,
    "ideal_vq": ideal_vq,
    "long_runs": long_runs,
    "tradeoff": tradeoff,
}


def reproduce(
    out: str | Path,
    *,
    quick: bool = False,
    graphs: int | None = None,
    samples: int | None = None,
    realisations: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Repeat the paper's experiments into the folder `out`, and return what results.json holds.

    `graphs` is the count for each radius, and `realisations` the draws of `samples` readings on
    each graph. `quick` runs a few points of each experiment, and leaves our default untuned.
    """
    sizes = dict(_QUICK if quick else _FULL)
    for name, value in {"graphs": graphs, "samples": samples, "realisations": realisations}.items():
        if value is not None:
            check_whole(value, 1, f"--{name}")
            sizes[name] = int(value)
    extent = Extent(**sizes, quick=quick)
    out = Path(out)
    check_figure_path(out / "tradeoff.png")
    total = sum(one.runs(extent) for one in _EXPERIMENTS.values())
    done = count(1)
    tell = progress or say_nothing
    results: dict[str, Any] = {"format": RESULTS_FORMAT, "nodes": NODES, **asdict(extent)}
    pictures = []
    for name, experiment in _EXPERIMENTS.items():

        def tick(text: str = name.replace("_", " ")) -> None:
            tell(text, next(done), total)

        with one_thread():
            results[name] = experiment.measure(extent, tick)
        for title, figure in experiment.draw(results[name]).items():
            pictures.append(f"{title}.png")
            save_figure(figure, out / pictures[-1])
    results["pictures"] = pictures
    write_text(out / RESULTS, to_json(results))
    return results
