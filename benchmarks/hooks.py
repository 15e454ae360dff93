"""The training example under all-reduce and three hooks.

Bytes are all that crosses the loopback interface, with TCP's headers and our control messages, so
nothing else on the machine should use it meanwhile. It reads Linux's /proc.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch.distributed as dist
from torch import nn
from torch.distributed.algorithms.ddp_comm_hooks import default_hooks, powerSGD_hook

from benchmarks.targets import finish, require
from examples import train_ddp
from meanwire.torch import HookState, averaging_hook

RANKS = 2
SEEDS = 3
BUCKET_MB = 25  # all in one bucket, since with two, PowerSGD's hook deadlocks under gloo
HELD_OUT = 360  # digits: the accuracies are equal if they are within one of these


class Outcome(NamedTuple):
    accuracy: float
    spent: float  # bytes
    seconds: float


def power_sgd(rank):
    """Two steps of all-reduce are the fewest that its error feedback allows."""
    state = powerSGD_hook.PowerSGDState(None, rank, start_powerSGD_iter=2)
    return state, powerSGD_hook.powerSGD_hook


HOOKS = {
    "all-reduce": lambda: None,
    "fp16": lambda: (None, default_hooks.fp16_compress_hook),
    "PowerSGD, rank 1": lambda: power_sgd(1),
    "PowerSGD, rank 4": lambda: power_sgd(4),
    "meanwire, 1e-2": lambda: (HookState(relative_mse=1e-2), averaging_hook),
    "meanwire, 1e-1": lambda: (HookState(relative_mse=1e-1), averaging_hook),
}
OURS = "meanwire, 1e-2"


def loopback_bytes() -> int:
    lines = Path("/proc/net/dev").read_text().splitlines()
    return next(int(line.split(":")[1].split()[0]) for line in lines if "lo:" in line)


def trained(new_hook, seed) -> Outcome:
    model = nn.parallel.DistributedDataParallel(train_ddp.new_model(seed), bucket_cap_mb=BUCKET_MB)
    hook = new_hook()
    if hook:
        model.register_comm_hook(*hook)
    dist.barrier()
    before = loopback_bytes()
    started = time.perf_counter()
    accuracy = train_ddp.train(model)
    dist.barrier()
    outcome = Outcome(accuracy, loopback_bytes() - before, time.perf_counter() - started)
    if hook and isinstance(hook[0], HookState):
        hook[0].close()
    return outcome


def break_even(ours: Outcome, theirs: Outcome) -> str:
    """Worked out, for a link of that speed each way: they use both ways at once, and we in turn."""
    saved_bits = 8 * (theirs.spent / RANKS - ours.spent)
    if saved_bits <= 0:
        return "at no speed"
    if ours.seconds <= theirs.seconds:
        return "at any speed"
    return f"below {saved_bits / (ours.seconds - theirs.seconds) / 1e6:,.0f} Mbit/s"


def race() -> None:
    outcomes = {
        name: Outcome(*np.mean([trained(hook, seed) for seed in range(SEEDS)], axis=0))
        for name, hook in HOOKS.items()
    }
    if dist.get_rank():
        return
    ours = outcomes[OURS]
    for name, one in outcomes.items():
        sooner = "" if name.startswith("meanwire") else f"; ours is sooner {break_even(ours, one)}"
        print(
            f"{name:17} accuracy {one.accuracy:.1%}, {one.spent / 1e6:6.1f} MB, "
            f"{one.seconds:5.1f} s{sooner}"
        )
    least = outcomes["all-reduce"].accuracy - 1 / HELD_OUT
    require(ours.accuracy >= least, "as accurate as all-reduce")
    finish()


def main() -> None:
    if "RANK" not in os.environ:
        torchrun = [sys.executable, "-m", "torch.distributed.run", "--standalone"]
        local = ["--local-addr=127.0.0.1", f"--nproc-per-node={RANKS}"]
        sys.exit(subprocess.call([*torchrun, *local, "-m", "benchmarks.hooks"]))
    dist.init_process_group("gloo")
    try:
        race()
    finally:
        dist.destroy_process_group()


if __name__ == "__main__":
    main()
