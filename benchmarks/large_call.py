"""The memory and time of a call on a large model.

Three peers each bring float32 matrices that have a low-rank part. It reads Linux's /proc.
"""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np

import meanwire
from benchmarks.targets import finish, require

PEERS = 3
LAYER = (1250, 2000)
LAYERS = (1, 10)  # 2.5 and 25 million parameters
RANK = 16
SHARE = 1e-2
MOST_MEMORY = 3  # times the input, which counts too, as the result does
MOST_SLOWDOWN = 1.25  # of the time for each parameter


def resident_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def model(layers, seed):
    random = np.random.default_rng(seed)
    rows, columns = LAYER
    update = {}
    for number in range(layers):
        layer = random.standard_normal((rows, columns), np.float32)
        right = random.standard_normal((RANK, columns), np.float32)
        for row in layer:  # with no second array of that size
            row += random.standard_normal(RANK, np.float32) @ right
        update[f"layer{number}"] = layer
    return update


def one_peer(address, secret_file, index, layers):
    """The growth of its peak memory as a multiple of its input, the call's seconds, and its MSE."""
    with meanwire.join(address, secret_file=secret_file, label=index) as peer:
        before = resident_bytes("VmRSS")
        update = model(layers, index)
        peer.average(np.ones(1))  # all start together
        started = time.perf_counter()
        mean = peer.average(update, relative_mse=SHARE)
        seconds = time.perf_counter() - started
        growth = (resident_bytes("VmHWM") - before) / sum(one.nbytes for one in update.values())
    firsts = np.array([model(1, seed)["layer0"] for seed in range(PEERS)])
    return (
        growth,
        seconds,
        np.mean((mean["layer0"] - firsts.mean(axis=0)) ** 2) / np.mean(firsts**2),
    )


def call(schedule, layers):
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(PEERS) as pool,
    ):
        secret_file = Path(folder, "secret")
        peers = []

        def start(event):
            if event["event"] == "listening":
                for index in range(PEERS):
                    arguments = event["address"], secret_file, index, layers
                    peers.append(pool.apply_async(one_peer, arguments))

        remote = {"backend": "remote", "listen": "127.0.0.1:0", "secret_file": secret_file}
        report = meanwire.run(schedule, on_event=start, **remote)
        growth, seconds, error = np.max([one.get() for one in peers], axis=0)
    parameters = layers * np.prod(LAYER)
    print(
        f"{parameters:10,} parameters: {seconds:5.2f} s, {growth:.2f} times the input's memory, "
        f"error {error / SHARE:.3f} of the target, audit {report.verdict}",
    )
    require(report.passed, "the audit passes")
    return growth, seconds / parameters


def main() -> None:
    schedule = meanwire.plan(f"path:nodes={PEERS}", mse=SHARE, robust=True)
    before = resident_bytes("VmHWM")
    (_, small_pace), (growth, pace) = (call(schedule, one) for one in LAYERS)
    print(f"the orchestrator grew by {(resident_bytes('VmHWM') - before) / 1e6:.0f} MB")
    print(f"ten times the parameters: {10 * pace / small_pace:.1f} times the time")
    require(growth <= MOST_MEMORY, f"at most {MOST_MEMORY} times the input's memory")
    require(pace <= MOST_SLOWDOWN * small_pace, "the time grows with the parameters alone")


if __name__ == "__main__":
    main()
    finish()
