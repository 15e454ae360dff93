"""What each idea saves over eight graphs, and the default's bits on others and on GRAPHS."""

import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import fmean

from benchmarks.data import given_graphs
from benchmarks.targets import finish, require
from orchestrator import run
from planner import plan

GRAPHS = [f"rgg:nodes=20,radius=0.35,seed={seed}" for seed in range(8)]
TARGETS = (1e-2, 1e-4, 1e-6)
FINEST_MSE = 1e-12  # the default must still run as predicted
MOST_BITS = {1e-2: 48, 1e-4: 121, 1e-6: 197, FINEST_MSE: math.inf}
SAMPLES = 30_000
# How far a measurement may be from its prediction.
MOST_BITS_OFF = 0.01
MOST_MSE_OFF = 0.03
LADDER = {
    "the paper's scheme": {"coding": "memoryless", "readout": "state"},
    "with prediction": {"readout": "state"},
    "and the readout": {"tune": "none"},
    "and silent messages": {"tune": "messages"},
    "and link weights": {"tune": "all"},
    "the default": {},
    "the default with E8": {"quantizer": "e8"},
}
# Each has an MSE, and the most bits that the default may take.
OTHERS = {
    "ring:nodes=12": (1e-4, 141),
    "ring:nodes=40": (1e-4, 546),
    "grid:nodes=49": (1e-4, 396),
    "rgg:nodes=250,radius=0.12,seed=1": (1e-4, 1187),
    "rgg:nodes=1000,radius=0.07,seed=1": (1e-2, 800),
}
GIVEN_MSE = 1e-4


def one_run(seed: int, mse: float, options: dict[str, str]):
    schedule = plan(GRAPHS[seed], mse=mse, **options)
    report = run(schedule, backend="inline", samples=SAMPLES, seed=seed)
    return report.measured, report.predicted, schedule.rounds, report.passed


def on_eight_graphs(pool, name: str, mse: float) -> None:
    options = LADDER[name]
    runs = pool.map(partial(one_run, mse=mse, options=options), range(len(GRAPHS)))
    measured, predicted, rounds, passed = zip(*runs, strict=True)
    pairs = list(zip(measured, predicted, strict=True))
    bits = fmean(one.bits_per_sample for one in measured)
    bits_off = max(abs(one.bits_per_sample / told.bits_per_sample - 1) for one, told in pairs)
    mse_off = max(abs(one.mse / told.mse - 1) for one, told in pairs)
    print(
        f"{name:20} MSE {mse:5.0e}: {bits:6.1f} bits, {fmean(rounds):4.1f} rounds; "
        f"worst against prediction: bits {bits_off:.2%}, MSE {mse_off:.2%}"
    )
    require(all(passed), "every audit passes")
    require(bits_off <= MOST_BITS_OFF and mse_off <= MOST_MSE_OFF, "each run is as predicted")
    if not options:
        floor = fmean(one.floor_bits_per_sample for one in predicted)
        print(f"{'the floor':20} MSE {mse:5.0e}: {floor:6.1f} bits")
        require(bits <= MOST_BITS[mse], f"at most {MOST_BITS[mse]} bits")


def against_tree(name: str, graph, mse: float, most: float = math.inf) -> None:
    ours = run(plan(graph, mse=mse, scheme="meanwire"), backend="inline")
    tree = run(plan(graph, mse=mse, scheme="tree"), backend="inline")
    bits = ours.measured.bits_per_sample
    print(
        f"{name:34} MSE {mse:5.0e}: {bits:6.1f} bits in {ours.schedule.rounds} rounds, "
        f"tree {tree.measured.bits_per_sample:.1f}, "
        f"floor {ours.predicted.floor_bits_per_sample:.1f}"
    )
    require(ours.passed, "the audit passes")
    require(bits <= tree.measured.bits_per_sample, "no more bits than the tree")
    require(bits <= most, f"at most {most} bits")


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        for name, mse in product(LADDER, TARGETS):
            on_eight_graphs(pool, name, mse)
        on_eight_graphs(pool, "the default", FINEST_MSE)
    for graph, (mse, most) in OTHERS.items():
        against_tree(graph, graph, mse, most)
    for name, network in given_graphs().items():
        against_tree(name, network, GIVEN_MSE)


if __name__ == "__main__":
    main()
    finish()
