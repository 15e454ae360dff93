"""Bits against the chance that a link fails: python -m benchmarks.failures [FIGURE.png]

Consensus, which sends nothing again, is set beside a relay plan that repeats each broadcast until
all its listeners have it. Those repeats are counted on the emulated radio, without its headers.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.targets import finish, require
from orchestrator import run
from orchestrator.reporting.plots.figures import new_figure, save_figure
from planner import plan

GRAPH = "rgg:nodes=20,radius=0.35,seed=0"
CHANCES = (0.01, 0.1, 0.2, 0.3, 0.5, 0.7)
TARGETS = (1e-2, 1e-4)
SAMPLES = 4_000
SEEDS = 5  # the bits hardly differ from one pattern to the next
MANY_SEEDS = 200  # the MSE does, so some cases are set against the expectation over these
MOST_OFF = 0.03  # how far a mean over the seeds may be from the expectation
# Here a few unlucky patterns carry much of the expectation, so that the mean settles far later.
RARE = {"graph": "path:nodes=8", "mse": 1e-4, "chance": 0.001}
WITH_MANY_SEEDS = {(1e-2, 0.1), (1e-2, 0.3), (RARE["mse"], RARE["chance"])}
RELAY = "a relay plan, with resends"
CONSENSUS = {"the paper's scheme": "paper", "the default under failures": "meanwire"}


class Point(NamedTuple):
    """Means over the seeds, but for two figures of a run's MSE as a share of the target.

    Those are its standard deviation, the `spread`, and the `worst`.
    """

    seeds: int
    bits: float
    rounds: int
    bits_off: float
    mse_off: float
    spread: float
    worst: float
    passed: bool

    def __str__(self) -> str:
        line = f"{self.bits:6.1f} bits in {self.rounds:2} rounds"
        if self.seeds == MANY_SEEDS:
            line += (
                f"; over {MANY_SEEDS} seeds, bits {self.bits_off:+.2%} and MSE {self.mse_off:+.2%} "
                f"off the expectation, a spread of {self.spread:.0%}, and at worst "
                f"{self.worst:.1f} times the target"
            )
        return line


def bits_with_resends(report) -> float:
    measured = report.measured
    headers = sum(measured.on_air.tries) * report.schedule.deployment.radio.header_bytes
    return 8 * (sum(measured.on_air.sent_bytes) - headers) / SAMPLES


def measure(name: str, mse: float, chance: float, graph: str = GRAPH) -> Point:
    if name == RELAY:
        options = {"radio": "cc2420", "mac": "ideal", "loss": chance, "samples": SAMPLES}
        schedule = plan(graph, mse=mse, scheme="relay", **options)
    else:
        schedule = plan(graph, mse=mse, scheme=CONSENSUS[name], link_failure=chance)
    seeds = MANY_SEEDS if name != RELAY and (mse, chance) in WITH_MANY_SEEDS else SEEDS
    figures = []
    for seed in range(seeds):
        report = run(schedule, backend="inline", samples=SAMPLES, seed=seed)
        measured = report.measured
        spent = bits_with_resends(report) if name == RELAY else measured.bits_per_sample
        figures.append((spent, measured.bits_per_sample, measured.mse, report.passed))
    spent, bits, errors, passed = np.array(figures).T
    return Point(
        seeds=seeds,
        bits=spent.mean(),
        rounds=schedule.rounds,
        bits_off=bits.mean() / schedule.predicted.bits_per_sample - 1,
        mse_off=errors.mean() / schedule.predicted.mse - 1,
        spread=errors.std() / mse,
        worst=errors.max() / mse,
        passed=bool(passed.all()),
    )


def draw(points: dict[tuple[str, float, float], Point], path: str) -> None:
    figure = new_figure(height=3.6)
    for axes, mse in zip(figure.subplots(1, len(TARGETS)), TARGETS, strict=True):
        for name, marker in zip([*CONSENSUS, RELAY], "so^", strict=True):
            bits = [points[name, mse, chance].bits for chance in CHANCES]
            axes.plot(CHANCES, bits, marker=marker, label=name)
        axes.set(title=f"MSE {mse:g}", xlabel="chance that a link fails", ylim=(0, None))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("measured bits per sample")
    figure.axes[0].legend(frameon=False)
    save_figure(figure, path)


def main() -> None:
    cases = list(product([*CONSENSUS, RELAY], TARGETS, CHANCES))
    points = {}
    with ProcessPoolExecutor(2) as pool:
        rare = {name: pool.submit(measure, name, **RARE) for name in CONSENSUS}
        for case, point in zip(cases, pool.map(measure, *zip(*cases, strict=True)), strict=True):
            points[case] = point
            name, mse, chance = case
            print(f"{name:26} MSE {mse:5.0e}, chance {chance:4}: {point}")
            require(point.passed, "every audit passes")
            if point.seeds == MANY_SEEDS:
                off = max(abs(point.bits_off), abs(point.mse_off))
                require(off <= MOST_OFF, "the means are as expected")
    for name, future in rare.items():
        print(f"{name:26} {RARE}: {future.result()}")
        require(future.result().passed, "every audit passes")
    if len(sys.argv) > 1:
        draw(points, sys.argv[1])


if __name__ == "__main__":
    main()
    finish()
