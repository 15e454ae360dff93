"""Runs default plans with one node started by the command given, and compares with inline."""

import os
import secrets
import subprocess
import sys
from functools import partial

import numpy as np

import orchestrator
import planner

NODES = 6
SAMPLES = 4200  # enough for the quick search for bands
STREAM_WINDOWS = 150  # more than a node is handed at once, so its memory must carry over
PATIENCE = 600  # seconds: an emulator is slow to start


def readings(smooth):
    random = np.random.default_rng(0)
    values = random.normal(size=(SAMPLES, 1)) + random.normal(size=(SAMPLES, NODES))
    return np.cumsum(values, axis=0) / 30 if smooth else values


def of_readings(schedule, data, **options):
    return orchestrator.run(schedule, data=data, **options).estimates


def of_updates(schedule, data, **options):
    """Each node's readings become a matrix with a low-rank part."""
    updates = [
        one.reshape(100, -1) + 10 * np.outer(one[:100], one[-SAMPLES // 100 :]) for one in data.T
    ]
    with orchestrator.connect(schedule, **options) as network:
        return np.array(network.average(updates, relative_mse=1e-4))


def cases():
    """Each is a function that takes a run's options, and gives its estimates."""
    white = readings(smooth=False)
    smooth = readings(smooth=True)

    def case(estimates_of, data, mse=1e-4, window=None):
        schedule = planner.plan(f"ring:nodes={NODES}", fit=data, mse=mse, window=window)
        rows = STREAM_WINDOWS * window if window else SAMPLES
        return partial(estimates_of, schedule, data[:rows])

    return {
        "white readings": case(of_readings, white),
        "smooth readings": case(of_readings, smooth),
        "updates": case(of_updates, white),
        "a nearly silent stream": case(of_readings, smooth, mse=1e-2, window=1),
        "a stream of smooth readings": case(of_readings, smooth, mse=1e-2, window=20),
        "a stream of white readings": case(of_readings, white, window=20),
    }


def with_guest(average, index, command):
    guests = []

    def invite(event):
        if event["event"] == "listening":
            options = [f"--join={event['address']}", f"--index={index}", f"--timeout={PATIENCE}"]
            guests.append(subprocess.Popen([*command, "-m", "node", *options]))

    remote = {"listen": "127.0.0.1:0", "remote_nodes": 1, "timeout": PATIENCE, "restarts": 0}
    try:
        estimates = average(backend="remote", on_event=invite, **remote)
        if guests[0].wait(PATIENCE):
            sys.exit("the emulated node failed")
    finally:
        for guest in guests:
            guest.kill()
    return estimates


def main(command):
    os.environ["MEANWIRE_SECRET"] = secrets.token_hex(32)
    for name, average in cases().items():
        expected = average(backend="inline")
        for index in range(0, NODES, 2):  # a relay gives its nodes different parts to play
            if with_guest(average, index, command).tobytes() != expected.tobytes():
                sys.exit(f"{name}: the estimates differ with node {index} emulated")
            print(f"{name}, node {index} emulated: identical estimates", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
