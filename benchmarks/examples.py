"""The examples' bytes, beside float32 on a tree and CHOCO: python -m benchmarks.examples [DIR]

With a folder, it also draws the manual's two pictures there. Each lossy scheme that keeps one
target throughout is given the one, of those tried, with which it gets there on the fewest bytes.
"""

import itertools
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks.targets import finish, require
from examples import power_method, train_digits
from orchestrator import connect
from orchestrator.reporting.plots.figures import new_figure, save_figure
from orchestrator.reporting.plots.schemes import style_of
from planner import plan

ITERATIONS = 130  # of the power method
SQUARED_SINE = 1e-6  # of the angle to float32's answer: under this, it has got there
MOST_SHARE = 0.5  # of float32's bytes, for the power method
EXACT = {"scheme": "tree-float32", "mse": 1e-8}
# The rivals promise nothing on these readings, which is part of what is being measured. The
# variable reaches the learners' own processes.
os.environ["PYTHONWARNINGS"] = "ignore:this plan is not robust"
warnings.filterwarnings("ignore", "this plan is not robust")
SCHEMES = {"meanwire": "meanwire", "float32 on a tree": "tree", "CHOCO": "choco"}


def bytes_needed(curve, is_there) -> float:
    """`curve` is the bytes so far and a score. It must get there, and then stay."""
    spent, scores = curve
    stays = np.logical_and.accumulate(is_there(scores)[::-1])[::-1]
    return spent[stays.argmax()] if stays.any() else np.inf


def iterate(tighten=False, **options):
    with connect(plan(power_method.GRAPH, **options), "inline") as network:
        steps = itertools.islice(power_method.power_method(network, tighten), ITERATIONS)
        return [(network.payload_bytes, directions) for directions in steps]


def power_curves():
    exact = iterate(**EXACT)
    _, last_directions = exact[-1]
    answer = last_directions[:, 0]

    def curve(steps):
        return np.array([(spent, power_method.squared_sine(one, answer)) for spent, one in steps]).T

    # The products' entries have a variance of about 500 in common, and 100 of their own.
    source = {"signal_variance": 500, "noise_variance": 100}
    return {
        "meanwire": [curve(iterate(True, mse=1e-4, robust=True))],
        "float32 on a tree": [curve(exact)],
        "CHOCO": [curve(iterate(scheme="choco", mse=mse, **source)) for mse in (2e-4, 5e-5)],
    }


def train(**options):
    with tempfile.TemporaryDirectory() as folder:
        schedule = plan(train_digits.GRAPH, **options)
        accuracies, _ = train_digits.train(schedule, out=folder, capture=True)
        spent = np.zeros(train_digits.ROUNDS)
        for path in Path(folder, "capture").iterdir():
            spent[int(path.stem.rpartition("block")[2])] += path.stat().st_size
    return np.cumsum(spent), accuracies


def training_curves():
    # The weights have a variance of about 0.3 in common, and 0.001 of their own.
    source = {"signal_variance": 0.3, "noise_variance": 1e-3}
    targets = (1e-4, 1e-5, 1e-6)
    return {
        "meanwire": [train(mse=mse, robust=True, **source) for mse in targets],
        "float32 on a tree": [train(**EXACT)],
        "CHOCO": [train(scheme="choco", mse=mse, **source) for mse in targets],
    }


def best_of(curves, is_there, title):
    print(title)
    chosen = {
        name: min(found, key=lambda one: bytes_needed(one, is_there))
        for name, found in curves.items()
    }
    needed = {name: bytes_needed(curve, is_there) for name, curve in chosen.items()}
    exact = needed["float32 on a tree"]
    for name, spent in needed.items():
        print(
            f"  {name:18} {spent:12,.0f} bytes, {spent / exact:.3f} of float32's",
        )
    return chosen, needed["meanwire"] / exact


def draw(curves, goal, path, **settings) -> None:
    figure = new_figure(5.5, 3.2)
    axes = figure.subplots()
    for name, (spent, scores) in curves.items():
        axes.plot(spent, scores, label=name, color=style_of(SCHEMES[name])["color"])
    axes.axhline(goal, color="black", linestyle=":", linewidth=1)
    axes.set(xlabel="payload bytes, all nodes", xscale="log", **settings)
    axes.legend(frameon=False)
    save_figure(figure, path)


def main() -> None:
    power, share = best_of(
        power_curves(), lambda sines: sines < SQUARED_SINE, "the power method, to float32's answer"
    )
    curves = training_curves()
    _, exact_accuracies = curves["float32 on a tree"][0]
    # One of the 360 held-out digits either way is within what rounding alone changes.
    goal = exact_accuracies[-1] - 1.01 / 360
    training, _ = best_of(curves, lambda scores: scores >= goal, f"training, to {goal:.1%} right")
    for folder in map(Path, sys.argv[1:]):
        draw(
            power,
            SQUARED_SINE,
            folder / "power-method.png",
            yscale="log",
            ylim=(1e-7, 2),
            ylabel="squared sine, worst node",
        )
        draw(training, goal, folder / "training.png", ylabel="accuracy on held-out digits")
    require(share < MOST_SHARE, f"the power method takes under {MOST_SHARE} of float32's bytes")


if __name__ == "__main__":
    main()
    finish()
