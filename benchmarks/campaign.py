"""Runs under kills, freezes, loss and corruption: python -m benchmarks.campaign [RUNS [FIRST]]

A seed fixes a run's schedule, options, victims and moments, though not where the nodes stand at
those moments. Each run goes through the command line, and must end in one of the `OUTCOMES`.
"""

import io
import json
import os
import random
import signal
import sys
import tempfile
import threading
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.targets import finish, require
from orchestrator import audit, cli, run, save_schedule
from planner import as_network, plan
from tests.streams import slow_readings

UNDISTURBED = "the undisturbed estimates"
SURVIVORS = "the survivors' average"
CLEAR_EXIT = "a clear exit 3"
OUTCOMES = (UNDISTURBED, SURVIVORS, CLEAR_EXIT)
PLANS = (
    {"graph": "ring:nodes=5", "robust": True},
    {"graph": "path:nodes=4", "robust": True, "radio": "cc2420", "loss": 0.2},
    {"graph": "grid:nodes=6"},
    {"graph": "star:nodes=5", "robust": True, "quantizer": "e8"},
    {"graph": "complete:nodes=4", "scheme": "paper", "weights": "max-degree", "mse": 1e-2},
    {"graph": "ring:nodes=4", "robust": True, "radio": "cc2420", "minimise": "lifetime"},
    {"graph": "complete:nodes=5", "link_failure": 0.2, "mse": 1e-2},
    {"graph": "exponential:nodes=6", "weights": "one-peer", "mse": 1e-2},
    {"graph": "grid:nodes=6", "window": 1, "mse": 1e-2},
    {"graph": "ring:nodes=5", "window": 7},
    {"graph": "path:nodes=4", "window": 1, "mse": 1e-2, "radio": "cc2420", "loss": 0.2},
)
SAMPLES = (300, 3_000, 40_000)  # the last takes two blocks
WINDOWS = (40, 150)  # of a stream: the last takes three parts
FIT_ROWS = 300  # enough for a stream's plan to learn how slow the readings are
# A stream pays for latency and for each resend in every window, so it gets this share of both.
STREAM_SHARE = 0.03
TIMEOUT = 1.0  # seconds: short, so that a frozen node is soon given up
HUNG_SECONDS = 120  # a run that takes longer counts as hung
LATEST_BLOW = 0.35  # seconds after the one before: about as long as an undisturbed run goes on
WORKERS = 2 * (os.cpu_count() or 1)  # a run is mostly waiting


class HungError(BaseException):
    pass


@cache
def planned(number: int):
    options = {"mse": 1e-4, **PLANS[number]}
    if "window" in options:
        options["fit"] = slow_readings(FIT_ROWS, as_network(options["graph"]).size)
    return plan(**options)


def logged(folder: Path) -> list[dict]:
    with suppress(OSError):
        return [json.loads(line) for line in (folder / "events.jsonl").read_text().split("\n")[:-1]]
    return []


def is_under_way(folder: Path, least_events: int) -> bool:
    events = logged(folder)
    return len(events) >= least_events and any("pid" in event for event in events)


def strike(
    folder: Path, least_events: int, blows: list[tuple[float, int, str]], over: threading.Event
) -> None:
    """Signals only the processes that this run says it has started, and has not seen die."""
    while not is_under_way(folder, least_events) and not over.wait(0.005):
        pass
    for delay, victim, kind in blows:
        if over.wait(delay):
            return
        own = [
            one
            for one in logged(folder)
            if one.get("node") == victim and one["event"] in ("node_started", "node_died")
        ]
        with suppress(IndexError, KeyError, ProcessLookupError):
            os.kill(own[-1]["pid"], signal.SIGKILL if kind == "kill" else signal.SIGSTOP)
            if kind == "pause" and not over.wait(3 * delay):
                os.kill(own[-1]["pid"], signal.SIGCONT)


def command(words: list[object]) -> tuple[object, str, str]:
    """The exit code and the two streams."""

    def hang(number, frame):
        raise HungError

    out = io.StringIO()
    err = io.StringIO()
    before = signal.signal(signal.SIGALRM, hang)
    signal.alarm(HUNG_SECONDS)
    try:
        with (
            patch.object(sys, "argv", ["meanwire", *map(str, words)]),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            cli.main()
    except SystemExit as stop:
        return stop.code, out.getvalue(), err.getvalue()
    except (HungError, Exception) as error:
        return repr(error), out.getvalue(), err.getvalue()
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)


def is_running(pid: int) -> bool:
    with suppress(ProcessLookupError):
        os.kill(pid, 0)
        return True
    return False


def most_error(schedule, twin) -> float:
    """The largest MSE that a sound run may have."""
    if schedule.window:
        # A stream's errors persist, so only this is certain: each of the uniform errors that add up
        # to an estimate's is at most the root of 3 times its standard deviation.
        return 3 * len(schedule.messages) * schedule.scheme["target_value"]
    # Where links fail, the target is for the expectation, and this pattern has its own forecast.
    return 1.5 * max(schedule.scheme["target_value"], twin.predicted.mse)


def faults_of_whole_rows(report, schedule, data, seed: int) -> dict[str, bool]:
    """The rows of a stream that all nodes had averaged before one was lost must stand."""
    if not schedule.window or report.estimates is None:
        return {}
    rows = np.flatnonzero(np.isfinite(report.estimates).all(axis=1))
    expected = run(schedule, backend="inline", data=data, seed=seed).estimates
    return {"other early estimates": not np.array_equal(report.estimates[rows], expected[rows])}


def faults_of_last_plan(report, schedule, data, seed: int) -> dict[str, bool]:
    """The nodes that saw the run through must do just what undisturbed ones do on their plan."""
    kept = [schedule.nodes.index(label) for label in report.survivors]
    readings = data[report.first_sample :, kept]
    estimates = report.estimates[report.first_sample :]
    last_plan = schedule if len(kept) == len(schedule.nodes) else report.schedule
    twin = run(last_plan, backend="inline", data=readings, seed=seed)
    errors = estimates[:, kept] - readings.mean(axis=1, keepdims=True)
    # A stream's messages begin afresh after a restart, so their bytes may change.
    may_differ = schedule.window and any(one.restarts for one in report.measured.traffic)
    return {
        "other bytes": report.measured.sent_bytes != twin.measured.sent_bytes and not may_differ,
        "other estimates": not np.array_equal(estimates[:, kept], twin.estimates),
        "too large an error": (errors**2).mean() > most_error(schedule, twin),
        "estimates for the lost": not np.isnan(np.delete(estimates, kept, axis=1)).all(),
    }


def judged(folder: Path, schedule, data, seed: int, code: object, out: str, err: str) -> str:
    """One of the `OUTCOMES`, or what is wrong."""
    left = [one["pid"] for one in logged(folder) if "pid" in one and is_running(one["pid"])]
    if left:
        return f"left the processes {left}"
    if code not in (0, 3):
        return f"ended with {code}: {(out + err)[-400:]}"
    report = audit(folder)
    wrong = faults_of_whole_rows(report, schedule, data, seed)
    if code == 3:
        outcome = CLEAR_EXIT
        last = err.splitlines()[-1]
        wrong[f"the message {last!r}"] = not (last.startswith("error: ") and "node " in last)
        wrong[f"the verdict {report.verdict}"] = report.verdict != "partial"
    else:
        is_whole = len(report.survivors) == len(schedule.nodes)
        outcome = UNDISTURBED if is_whole else SURVIVORS
        wrong["no word of the lost"] = is_whole == ("survivors only" in out)
        wrong |= faults_of_last_plan(report, schedule, data, seed)
    faults = [name for name, holds in wrong.items() if holds]
    return f"ended with {code} and {' and '.join(faults)}" if faults else outcome


def schedule_of(seed: int):
    """The plans take turns, so any run of seeds as long as `PLANS` has them all."""
    return planned(seed % len(PLANS))


def trial(seed: int) -> tuple[str, int]:
    """The outcome, and how many deaths and drops the orchestrator saw."""
    chance = random.Random(seed)
    schedule = schedule_of(seed)
    if schedule.window:
        windows = chance.choice(WINDOWS)
        data = slow_readings(windows * schedule.window, len(schedule.nodes), seed)
        share = STREAM_SHARE
        least_events = chance.randrange(windows)  # each window logs one, so any part may be hit
    else:
        data = schedule.source.draw(chance.choice(SAMPLES), seed)
        share = 1
        least_events = 0
    options = {
        "seed": seed,
        "timeout": TIMEOUT,
        "on-death": chance.choice(("fail", "replan", "replan")),
        "restarts": chance.choice((0, 0, 1, 3)),
        "latency": share * chance.uniform(0.01, 0.04),
        "corruption": chance.choices((0, share * 0.1, share * 0.3, 1), (50, 30, 18, 2))[0],
    }
    if schedule.deployment is None:  # a radio loses its packets as planned
        options["loss"] = share * chance.choice((0, 0.1, 0.3))
    blows = [
        (
            chance.uniform(0, LATEST_BLOW),
            chance.choice(schedule.nodes),
            chance.choice(("kill", "kill", "pause", "freeze")),
        )
        for _ in range(chance.randint(1, 3))
    ]
    with tempfile.TemporaryDirectory() as scratch:
        plan_file = Path(scratch, "plan.json")
        data_file = Path(scratch, "data.npy")
        folder = Path(scratch, "run")
        save_schedule(schedule, plan_file)
        np.save(data_file, data)
        over = threading.Event()
        striker = threading.Thread(target=strike, args=(folder, least_events, blows, over))
        striker.start()
        flags = [f"--{name}={value}" for name, value in options.items()]
        ending = command(["run", plan_file, "--data", data_file, "-o", folder, *flags])
        over.set()
        striker.join()
        seen = sum(one["event"] in ("node_died", "node_dropped") for one in logged(folder))
        return judged(folder, schedule, data, seed, *ending), seen


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    seeds = range(first, first + runs)
    counts = Counter()
    of_streams = Counter()
    seen = 0
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(WORKERS, mp_context=get_context("spawn")) as pool:
        for seed, (outcome, deaths) in zip(seeds, pool.map(trial, seeds), strict=True):
            require(outcome in OUTCOMES, f"seed {seed} ends soundly, but it {outcome}")
            counts[outcome] += 1
            of_streams[outcome] += bool(schedule_of(seed).window)
            seen += deaths
    for outcome in OUTCOMES:
        print(f"{counts[outcome]:5} {outcome}, {of_streams[outcome]} of them streams")
    print(f"{seen} deaths and drops were seen")


if __name__ == "__main__":
    main()
    finish()
