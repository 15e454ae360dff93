"""Plans that are fitted to the first half of READINGS, and run on each half as one long vector."""

from statistics import fmean

import meanwire
from benchmarks.data import Readings, all_readings
from benchmarks.targets import finish, require

TARGETS = (1e-2, 1e-4)
SEEDS = 10  # a half may have only a few hundred rows, so one run's MSE strays by a few percent


def measure(readings: Readings, mse: float) -> None:
    schedule = meanwire.plan(readings.network, fit=readings.past, mse=mse)
    fitted = meanwire.run(schedule, data=readings.past, backend="inline")
    later = [meanwire.run(schedule, data=readings.future, seed=seed) for seed in range(SEEDS)]
    print(
        f"  MSE {mse:g}: forecast {schedule.predicted.bits_per_sample:.1f} bits per sample, "
        f"first half {fitted.measured.bits_per_sample:.1f}, "
        f"second half {fmean(one.measured.bits_per_sample for one in later):.1f} "
        f"at {fmean(one.measured.mse for one in later) / mse:.2f} of the target"
    )
    require(all(one.passed for one in (fitted, *later)), "every audit passes")


def main() -> None:
    for readings in all_readings():
        print(f"{readings.name}: {readings.network.size} nodes, {len(readings.past):,} rows a half")
        for mse in TARGETS:
            measure(readings, mse)


if __name__ == "__main__":
    main()
    finish()
