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
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np

from orchestrator import audit, cli, run, save_schedule
from planner import plan

UNDISTURBED = "the undisturbed bytes"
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
)
SAMPLES = (300, 3_000, 40_000)  # the last takes two blocks
TIMEOUT = 1.0  # seconds: short, so that a frozen node is soon given up
HUNG_SECONDS = 120  # a run that takes longer counts as hung
LATEST_BLOW = 0.35  # seconds after the one before: about as long as an undisturbed run goes on
WORKERS = 2 * (os.cpu_count() or 1)  # a run is mostly waiting


class HungError(BaseException):
    pass


@cache
def planned(number: int):
    return plan(**{"mse": 1e-4, **PLANS[number]})


def logged(folder: Path) -> list[dict]:
    with suppress(OSError):
        return [json.loads(line) for line in (folder / "events.jsonl").read_text().split("\n")[:-1]]
    return []


def strike(folder: Path, blows: list[tuple[float, int, str]], over: threading.Event) -> None:
    """Signals only the processes that this run says it has started, and has not seen die."""
    while not any("pid" in event for event in logged(folder)) and not over.wait(0.005):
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


def judged(folder: Path, schedule, data, seed: int, code: object, out: str, err: str) -> str:
    """One of the `OUTCOMES`, or what is wrong."""
    left = [one["pid"] for one in logged(folder) if "pid" in one and is_running(one["pid"])]
    if left:
        return f"left the processes {left}"
    if code not in (0, 3):
        return f"ended with {code}: {(out + err)[-400:]}"
    report = audit(folder)
    if code == 3:
        last = err.splitlines()[-1]
        is_clear = last.startswith("error: ") and "node " in last and report.verdict == "partial"
        return CLEAR_EXIT if is_clear else f"failed with {last!r}"
    kept = [schedule.nodes.index(label) for label in report.survivors]
    is_whole = len(kept) == len(schedule.nodes)
    twin = run(
        schedule if is_whole else report.schedule, backend="inline", data=data[:, kept], seed=seed
    )
    errors = report.estimates[:, kept] - data[:, kept].mean(axis=1, keepdims=True)
    # Where links fail, the target is for the expectation, and this pattern has its own forecast.
    allowed = 1.5 * max(schedule.scheme["target_value"], twin.predicted.mse)
    wrong = {
        "other bytes": report.measured.sent_bytes != twin.measured.sent_bytes,
        "other estimates": not np.array_equal(report.estimates[:, kept], twin.estimates),
        "too large an error": (errors**2).mean() > allowed,
        "estimates for the lost": not np.isnan(np.delete(report.estimates, kept, axis=1)).all(),
        "no word of the lost": is_whole == ("survivors only" in out),
    }
    faults = [name for name, holds in wrong.items() if holds]
    if faults:
        return f"passed with {' and '.join(faults)}"
    return UNDISTURBED if is_whole else SURVIVORS


def trial(seed: int) -> tuple[str, int]:
    """The outcome, and how many deaths and drops the orchestrator saw."""
    chance = random.Random(seed)
    schedule = planned(chance.randrange(len(PLANS)))
    data = schedule.source.draw(chance.choice(SAMPLES), seed)
    options = {
        "seed": seed,
        "timeout": TIMEOUT,
        "on-death": chance.choice(("fail", "replan", "replan")),
        "restarts": chance.choice((0, 0, 1, 3)),
        "latency": chance.uniform(0.01, 0.04),
        "corruption": chance.choices((0, 0.1, 0.3, 1), (50, 30, 18, 2))[0],
    }
    if schedule.deployment is None:  # a radio loses its packets as planned
        options["loss"] = chance.choice((0, 0.1, 0.3))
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
        striker = threading.Thread(target=strike, args=(folder, blows, over))
        striker.start()
        flags = [f"--{name}={value}" for name, value in options.items()]
        ending = command(["run", plan_file, "--data", data_file, "-o", folder, *flags])
        over.set()
        striker.join()
        seen = sum(one["event"] in ("node_died", "node_dropped") for one in logged(folder))
        return judged(folder, schedule, data, seed, *ending), seen


def main() -> int:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    seeds = range(first, first + runs)
    counts = Counter()
    seen = 0
    started = time.monotonic()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(WORKERS, mp_context=get_context("spawn")) as pool:
        for seed, (outcome, deaths) in zip(seeds, pool.map(trial, seeds), strict=True):
            counts[outcome if outcome in OUTCOMES else "WRONG"] += 1
            seen += deaths
            if outcome not in OUTCOMES:
                print(f"seed {seed} {outcome}", flush=True)
    for outcome in (*OUTCOMES, "WRONG"):
        print(f"{counts[outcome]:5} {outcome}")
    print(f"{seen} deaths and drops were seen, in {time.monotonic() - started:.0f} s")
    print("TARGETS MISSED" if counts["WRONG"] else "targets met")
    return int(counts["WRONG"] > 0)


if __name__ == "__main__":
    sys.exit(main())
