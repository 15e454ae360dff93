"""Joules under the ideal link layer: python -m benchmarks.radios [TRACE]

Without a trace, 50 nodes get invented delivery ratios that fall with distance. The limits on the
joules hold only for the Grenoble trace that the manual names.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from orchestrator import read_network, run
from planner import Network, as_network, plan
from planner.radio import RADIOS, Deployment
from planner.schedules.energy import with_energy

MSE = 1e-4
LONG = 30_000  # samples
SHORT = (1, 10, 100)  # samples: so few that the packets' headers matter
SEEDS = 5  # runs of each short vector, since one says little
RIVALS_LENGTH = 3_000  # they send thousands of messages, and each is decoded many times
LIFE_LENGTH = 1_000_000  # so that luck with lost packets moves no node's joules by much over 1%
CC2420 = replace(RADIOS["cc2420"], mac=None)
BARE = replace(CC2420, header_bytes=0, name="no headers")
GRENOBLE_LIMITS = {"energy": (sum, 250), "lifetime": (max, 8)}


def invented_trace() -> Network:
    network = as_network("rgg:nodes=50,radius=0.24,seed=0")
    apart = np.abs(np.diff(network.positions[np.array(network.edges)], axis=1)[:, 0])
    distance = np.linalg.norm(np.minimum(apart, 1 - apart), axis=1, keepdims=True) / 0.24
    fading = np.random.default_rng(0).normal(0, 0.1, (len(apart), 2))
    return replace(network, delivery=(1.4 - 1.2 * distance + fading).clip(0.1, 1))


def measured(name: str, schedule, samples: int) -> tuple[bool, np.ndarray]:
    report = run(schedule, backend="inline", samples=samples)
    joules = 1e6 * np.array(report.measured.node_joules_per_sample)
    apart = report.measured.joules_per_sample / report.predicted.joules_per_sample - 1
    by_node = np.abs(joules / 1e6 / report.predicted.node_joules_per_sample - 1).max()
    print(
        f"{schedule.deployment.radio.name:10} {name:8} {report.measured.bits_per_sample:8.1f} bits "
        f"{joules.sum():9.1f} uJ ({apart:+.2%}), hardest node {joules.max():7.2f} uJ; a node at "
        f"most {by_node:.1%} off; {schedule.turns} turn(s); {report.verdict}",
        flush=True,
    )
    return report.passed and abs(apart) <= 0.03, joules


def short_vectors(network: Network, fewest_bits, samples: int) -> bool:
    schedules = [
        with_energy(replace(fewest_bits, deployment=Deployment(CC2420, samples))),
        plan(network, mse=MSE, radio=CC2420, samples=samples, minimise="energy"),
    ]
    reports = [
        [run(one, backend="inline", seed=seed) for seed in range(SEEDS)] for one in schedules
    ]
    joules = [[one.measured.joules_per_sample for one in row] for row in reports]
    bits, energy = 1e6 * np.mean(joules, axis=1)
    passed = sum(one.passed for row in reports for one in row)
    print(
        f"{samples:3} samples: bits plan {bits:,.0f} uJ, energy plan {energy:,.0f} uJ; "
        f"{passed} of {2 * SEEDS} audits pass",
        flush=True,
    )
    return energy <= bits and passed == 2 * SEEDS


def battery_gain(fewest_bits, longest_life) -> None:
    _, before = measured("bits", fewest_bits, LIFE_LENGTH)
    _, after = measured("lifetime", longest_life, LIFE_LENGTH)
    print(f"the first battery lasts {before.max() / after.max():.2f} times as long", flush=True)


def main() -> int:
    network = read_network(sys.argv[1]) if sys.argv[1:] else invented_trace()
    limits = GRENOBLE_LIMITS if any("grenoble" in Path(one).name for one in sys.argv[1:]) else {}
    met = True
    schedules = {}
    for radio in (BARE, CC2420):
        for name in ("bits", "energy", "lifetime"):
            schedules[name] = plan(network, mse=MSE, radio=radio, samples=LONG, minimise=name)
            holds, joules = measured(name, schedules[name], LONG)
            met &= holds
            if radio is BARE and name in limits:
                figure, most = limits[name]
                met &= figure(joules) <= most
    battery_gain(schedules["bits"], schedules["lifetime"])
    for samples in SHORT:
        met &= short_vectors(network, schedules["bits"], samples)
    for name in ("paper", "choco"):
        schedule = plan(network, mse=MSE, scheme=name)
        for radio in (BARE, CC2420):
            deployed = replace(schedule, deployment=Deployment(radio, RIVALS_LENGTH))
            measured(name, deployed, RIVALS_LENGTH)
    print("targets met" if met else "TARGETS MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
