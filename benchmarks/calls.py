"""A network that stays up: a call's time beside a fresh run's, and memory over many calls."""

import statistics
import time
from pathlib import Path

from benchmarks.targets import finish, require
from orchestrator import connect, run
from planner import plan

GRAPH = "rgg:nodes=20,radius=0.35,seed=0"
SAMPLES = 1_000
REPEATS = 5  # runs and calls alternate, so that both meet the same load
CALLS_A_REPEAT = 20
MOST_SHARE = 0.1  # of a fresh run's time, for a call
# Memory is followed on a small network, since 20 processes would take twenty minutes.
SMALL_GRAPH = "star:nodes=4"
CALLS = 10_000
SETTLED_CALL = 100  # from this call on, memory should be flat
MOST_GROWTH = 1.02


def resident_megabytes(pid: int | str) -> float:
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("Rss")) / 1e3


def seconds_of(action, *arguments, **options) -> float:
    started = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - started


def main() -> None:
    schedule = plan(GRAPH, mse=1e-4, robust=True)
    readings = schedule.source.draw(SAMPLES, 0)
    fresh = []
    again = []
    with connect(schedule) as network:
        for _ in range(REPEATS):
            fresh.append(seconds_of(run, schedule, data=readings))
            again += [seconds_of(network.average, readings) for _ in range(CALLS_A_REPEAT)]
    share = statistics.median(again) / statistics.median(fresh)
    print(
        f"20 processes, {SAMPLES:,} samples: a fresh run {statistics.median(fresh):.3f} s, "
        f"a call {1e3 * statistics.median(again):.1f} ms, ratio {share:.3f}"
    )
    require(share <= MOST_SHARE, f"a call takes at most {MOST_SHARE} of a fresh run's time")
    schedule = plan(SMALL_GRAPH, mse=1e-4, robust=True)
    readings = schedule.source.draw(SAMPLES, 0)
    held = {}
    pids = []

    def note_pid(event: dict) -> None:
        if "pid" in event:
            pids.append(event["pid"])

    with connect(schedule, on_event=note_pid) as network:
        for call in range(1, CALLS + 1):
            network.average(readings)
            if call in (SETTLED_CALL, CALLS):
                largest = max(map(resident_megabytes, pids))
                own = resident_megabytes("self")
                held[call] = (largest, own)
                print(
                    f"call {call:6,}: largest node {largest:.2f} MB, orchestrator {own:.2f} MB",
                )
        report = network.report()
    print(f"audit of all calls: {report.verdict}, MSE {report.measured.mse:.4g}")
    is_flat = all(
        after <= MOST_GROWTH * before
        for before, after in zip(held[SETTLED_CALL], held[CALLS], strict=True)
    )
    require(is_flat, "memory is flat")
    require(report.passed, "the audit passes")


if __name__ == "__main__":
    main()
    finish()
