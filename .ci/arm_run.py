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
    cases = {"white readings": of_readings, "smooth readings": of_readings, "updates": of_updates}
    for name, estimates_of in cases.items():
        data = readings(smooth=name == "smooth readings")
        schedule = planner.plan(f"ring:nodes={NODES}", planner.Source.fit(data), mse=1e-4)
        average = partial(estimates_of, schedule, data)
        expected = average(backend="inline")
        for index in range(0, NODES, 2):  # a relay gives its nodes different parts to play
            if with_guest(average, index, command).tobytes() != expected.tobytes():
                sys.exit(f"{name}: the estimates differ with node {index} emulated")
            print(f"{name}, node {index} emulated: identical estimates", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
