"""Joules over TRACE under the ideal link layer, which counts only the bits on the air."""

from dataclasses import replace

import numpy as np

from benchmarks.data import link_trace
from benchmarks.targets import finish, require
from orchestrator import run
from planner import Network, plan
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
# Microjoules per sample without headers, on the Grenoble trace that the manual names.
GRENOBLE_LIMITS = {"energy": (sum, 250), "lifetime": (max, 8)}
MOST_OFF = 0.03  # of the network's joules from their forecast


def measured(name: str, schedule, samples: int) -> np.ndarray:
    report = run(schedule, backend="inline", samples=samples)
    joules = 1e6 * np.array(report.measured.node_joules_per_sample)
    apart = report.measured.joules_per_sample / report.predicted.joules_per_sample - 1
    by_node = np.abs(joules / 1e6 / report.predicted.node_joules_per_sample - 1).max()
    print(
        f"{schedule.deployment.radio.name:10} {name:8} {report.measured.bits_per_sample:8.1f} bits "
        f"{joules.sum():9.1f} uJ ({apart:+.2%}), hardest node {joules.max():7.2f} uJ; a node at "
        f"most {by_node:.1%} off; {schedule.turns} turn(s); {report.verdict}",
    )
    require(report.passed, "the audit passes")
    require(abs(apart) <= MOST_OFF, "the joules are as forecast")
    return joules


def short_vectors(network: Network, fewest_bits, samples: int) -> None:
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
    )
    require(energy <= bits, "the energy plan takes no more joules")
    require(passed == 2 * SEEDS, "every audit passes")


def battery_gain(fewest_bits, longest_life) -> None:
    before = measured("bits", fewest_bits, LIFE_LENGTH)
    after = measured("lifetime", longest_life, LIFE_LENGTH)
    print(f"the first battery lasts {before.max() / after.max():.2f} times as long")


def main() -> None:
    title, network = link_trace()
    print(title)
    limits = GRENOBLE_LIMITS if "grenoble" in title else {}
    schedules = {}
    for radio in (BARE, CC2420):
        for name in ("bits", "energy", "lifetime"):
            schedules[name] = plan(network, mse=MSE, radio=radio, samples=LONG, minimise=name)
            joules = measured(name, schedules[name], LONG)
            if radio is BARE and name in limits:
                figure, most = limits[name]
                require(figure(joules) <= most, f"at most {most} uJ")
    battery_gain(schedules["bits"], schedules["lifetime"])
    for samples in SHORT:
        short_vectors(network, schedules["bits"], samples)
    for name in ("paper", "choco"):
        schedule = plan(network, mse=MSE, scheme=name)
        for radio in (BARE, CC2420):
            deployed = replace(schedule, deployment=Deployment(radio, RIVALS_LENGTH))
            measured(name, deployed, RIVALS_LENGTH)


if __name__ == "__main__":
    main()
    finish()
