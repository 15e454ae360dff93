"""Processes against inline, and how a run's time grows."""

import os
from unittest import mock

import numpy as np

from benchmarks.targets import finish, require
from orchestrator import Report, run
from planner import Network, Schedule, plan

_TARGET_RATIO = 0.75  # of the inline backend's time, for processes
_LEAST_SPEEDUP = 5  # of the default scheme over the paper's
# What the choice of bands may cost white readings, as shares of their bits and their time.
_MOST_EXTRA_BITS = 0.002
_MOST_EXTRA_TIME = 0.25
_MOST_SLOWDOWN = 2  # of readings that go in bands, against white ones


def paper_scheme(graph: str) -> Schedule:
    """Seven rounds in which every node speaks, so that the work is the same for every node."""
    return plan(graph, rounds=7, emse_db=1.0, coding="memoryless", readout="state")


def timed(schedule: Schedule, backend: str, samples: int) -> Report:
    """Run, and print one line."""
    report = run(schedule, backend=backend, samples=samples)
    measured = report.measured
    print(
        f"{backend:8} {len(schedule.nodes):4} nodes {samples:10,} samples {measured.seconds:7.2f} s"
        f"  start-up {measured.startup_seconds:5.2f} s"
        f"  {samples / measured.seconds:9,.0f} samples a second  audit {report.verdict}",
    )
    require(report.passed, "the audit passes")
    return report


def quickest(repeats: list[Report]) -> Report:
    """A shared machine's speed wanders, so of several repeats the quickest counts."""
    return min(repeats, key=lambda report: report.measured.seconds)


def choice_of_bands(network: Network) -> None:
    """What the choice costs on white readings, and how a run in bands compares."""
    schedule = plan(network, mse=1e-4)
    count = 200_000
    white = schedule.source.draw(count, 0)
    walks = np.cumsum(white, axis=0) / 30
    always_plain = mock.patch("orchestrator.jobs.programs.SIMULATED", ["dithered"])
    plain_repeats = []
    free_repeats = []
    smooth_repeats = []
    for _ in range(3):
        with always_plain:
            plain_repeats.append(run(schedule, backend="process", data=white))
        free_repeats.append(run(schedule, backend="process", data=white))
        smooth_repeats.append(run(schedule, backend="process", data=walks))
    plain = quickest(plain_repeats).measured
    free = quickest(free_repeats).measured
    smooth = quickest(smooth_repeats).measured
    for name, one in (("white, plain", plain), ("white", free), ("random walks", smooth)):
        print(
            f"{name:12} {one.bits_per_sample:7.2f} bits, {one.seconds:.2f} s, "
            f"{one.seconds / plain.seconds:.2f} times the plain time"
        )
    extra_bits = free.bits_per_sample / plain.bits_per_sample - 1
    require(extra_bits <= _MOST_EXTRA_BITS, "the choice costs white readings next to no bits")
    require(free.seconds <= (1 + _MOST_EXTRA_TIME) * plain.seconds, "it costs them little time")
    require(smooth.seconds <= _MOST_SLOWDOWN * plain.seconds, "bands at most double the time")


def main() -> None:
    """Times are the backend's, from launching the nodes to having every estimate."""
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    paper = paper_scheme("rgg:nodes=20,radius=0.35,seed=0")
    small = paper_scheme("regular:nodes=20,degree=8,seed=0")
    large = paper_scheme("regular:nodes=200,degree=8,seed=0")
    inline_repeats = []
    process_repeats = []
    for _ in range(2):  # the two alternate, so that both meet the same load
        inline_repeats.append(timed(paper, "inline", 1_000_000))
        process_repeats.append(timed(paper, "process", 1_000_000))
    reports = [
        quickest(inline_repeats),
        quickest(process_repeats),
        timed(paper, "process", 100_000),
        timed(small, "process", 10_000),
        timed(large, "process", 10_000),
        timed(plan(paper.network, mse=1e-4), "process", 1_000_000),
    ]
    inline, million, tenth, few, many, default = (report.measured.seconds for report in reports)
    print(f"process / inline:      {million / inline:5.2f}")
    print(f"ten times the samples: {million / tenth:5.1f} times the time")
    print(f"ten times the nodes:   {many / few:5.1f} times the time")
    print(f"default / paper:       {million / default:5.1f} times the throughput")
    require(million <= _TARGET_RATIO * inline, f"processes take {_TARGET_RATIO} of the time")
    require(million >= _LEAST_SPEEDUP * default, f"the default is {_LEAST_SPEEDUP} times as fast")
    choice_of_bands(paper.network)


if __name__ == "__main__":
    main()
    finish()
