"""What each idea saves, in real bytes, over eight graphs: python -m benchmarks.bits"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from orchestrator import run
from planner import plan

GRAPHS = [f"rgg:nodes=20,radius=0.35,seed={seed}" for seed in range(8)]
MOST_BITS = {1e-2: 48, 1e-4: 121, 1e-6: 197}
SAMPLES = 30_000
LADDER = {
    "the paper's scheme": {"coding": "memoryless", "readout": "state"},
    "with prediction": {"readout": "state"},
    "and the readout": {"tune": "none"},
    "and silent messages": {"tune": "messages"},
    "and link weights": {"tune": "all"},
    "the default": {},
    "the default with E8": {"quantizer": "e8"},
}
OTHERS = [
    ("ring:nodes=12", 1e-4, 141),
    ("ring:nodes=40", 1e-4, 546),
    ("grid:nodes=49", 1e-4, 396),
    ("rgg:nodes=250,radius=0.12,seed=1", 1e-4, 1187),
    ("rgg:nodes=1000,radius=0.07,seed=1", 1e-2, 800),
]


def one_run(graph: str, mse: float, options: dict[str, str]) -> tuple[float, ...]:
    schedule = plan(graph, mse=mse, **options)
    report = run(schedule, backend="inline", samples=SAMPLES, seed=GRAPHS.index(graph))
    measured, predicted = report.measured, report.predicted
    bits = measured.bits_per_sample
    offs = abs(bits / predicted.bits_per_sample - 1), abs(measured.mse / predicted.mse - 1)
    return bits, schedule.rounds, *offs, report.passed


def main() -> int:
    met = True
    with ProcessPoolExecutor(2) as pool:
        for name, options in LADDER.items():
            for mse in [*MOST_BITS, *([] if options else [1e-12])]:
                rows = np.array(list(pool.map(one_run, GRAPHS, [mse] * 8, [options] * 8)))
                (bits, rounds), (bits_off, mse_off) = rows[:, :2].mean(0), rows[:, 2:4].max(0)
                met &= bool(rows[:, 4].all()) and bits_off <= 0.01 and mse_off <= 0.03
                met &= bool(options) or bits <= MOST_BITS.get(mse, np.inf)
                print(
                    f"{name:27} MSE {mse:5.0e}: {bits:6.1f} bits, {rounds:4.1f} rounds; worst "
                    f"against prediction: bits {bits_off:.2%}, MSE {mse_off:.2%}",
                    flush=True,
                )
    for graph, mse, most in OTHERS:
        ours, tree = (
            run(plan(graph, mse=mse, scheme=name), backend="inline")
            for name in ("meanwire", "tree")
        )
        met &= ours.passed and ours.measured.bits_per_sample <= most
        print(
            f"{graph:34} MSE {mse:5.0e}: {ours.measured.bits_per_sample:6.1f} bits in "
            f"{ours.schedule.rounds} rounds, tree {tree.measured.bits_per_sample:.1f}, "
            f"floor {ours.predicted.floor_bits_per_sample:.1f}",
            flush=True,
        )
    print("targets met" if met else "TARGETS MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
