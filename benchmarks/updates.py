"""Model updates, against other people's codecs.

Each .npz file of UPDATES has an array for each layer, whose first axis runs over the workers. With
no file, the updates are gradients of the example's network. Worker 0 is the hub of a star.
"""

import math
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import meanwire
from benchmarks.data import listed
from benchmarks.rival_codecs import RIVALS
from benchmarks.targets import finish, require

SHARES = (1e-1, 1e-2, 1e-4)  # of the average's mean square
HELD_TO_WIN = (1e-2, 1e-4)
LEAST_SPEED = 1 / 15  # of dither and pcodec's
WORKERS = 8
# A rival's step down over its step up. With a copy for each link, about sqrt(7) is best.
DOWN_RATIOS = {"bits": (0.7, 1.0, 1.4), "traffic": (1.4, 2.0, 2.65)}
MATCH = 0.005  # a rival's error may be this much over ours, and never under
MOST_TRIES = 12
REPEATS = 15


class Outcome(NamedTuple):
    """Bits a parameter, and the MSE over all nodes."""

    bits: float
    mse: float


def flat(update):
    return np.concatenate([array.ravel() for array in update.values()]).astype(np.float64)


def example_gradients():
    import torch

    from examples import train_ddp

    (images, labels), _ = train_ddp.digits()
    model = train_ddp.new_model()
    updates = []
    for batch in torch.arange(WORKERS * train_ddp.BATCH).chunk(WORKERS):
        model.zero_grad()
        torch.nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        updates.append({name: one.grad.numpy() for name, one in model.named_parameters()})
    return updates


def read_updates(path):
    layers = dict(np.load(path))
    return [dict(zip(layers, one, strict=True)) for one in zip(*layers.values(), strict=True)]


def ours(updates, average, mse, minimise) -> Outcome:
    """Real nodes, in this process. Link bytes include each frame's envelope."""
    star = [(0, leaf) for leaf in range(1, len(updates))]
    schedule = meanwire.plan(star, mse=1e-2, robust=True, minimise=minimise)
    with meanwire.connect(schedule, "inline") as network:
        means = network.average(updates, mse=mse)
    if not network.report().passed:
        raise AssertionError("the audit failed")
    spent = network.link_bytes if minimise == "traffic" else network.payload_bytes
    error = np.mean([(flat(one) - average) ** 2 for one in means])
    return Outcome(8 * spent / len(average), float(error))


def rival_run(codec, updates, average, step, ratio, copies) -> Outcome:
    """As in our plan, the hub keeps the total exact, and a leaf takes its own error back off it."""
    shares = [{name: one / len(updates) for name, one in update.items()} for update in updates]
    sizes, heard = zip(
        *(codec(one, step, seed) for seed, one in enumerate(shares[1:])), strict=True
    )
    total = {name: sum(one[name] for one in (shares[0], *heard)) for name in shares[0]}
    size, spread = codec(total, ratio * step, len(updates))
    estimates = [flat(total)]
    estimates += [
        flat(spread) - flat(one) + flat(own) for one, own in zip(heard, shares[1:], strict=True)
    ]
    error = np.mean([(one - average) ** 2 for one in estimates])
    return Outcome(8 * (sum(sizes) + copies * size) / len(average), float(error))


def tuned(codec, updates, average, mse, ratio, copies) -> Outcome:
    """With hindsight, to that error. The secant method works on the logarithms."""
    step = math.sqrt(12 * mse / (len(updates) - 1 + ratio**2))
    slope = 2.0
    found = rival_run(codec, updates, average, step, ratio, copies)
    for _ in range(MOST_TRIES):
        if mse <= found.mse <= (1 + MATCH) * mse:
            return found
        move = math.log((1 + MATCH / 2) * mse / found.mse) / slope
        step *= math.exp(move)
        before = found
        found = rival_run(codec, updates, average, step, ratio, copies)
        slope = min(max(math.log(found.mse / before.mse) / move, 0.5), 3)
    raise AssertionError("a rival's error could not be matched to ours")


def race_for_bits(updates) -> None:
    average = np.mean([flat(one) for one in updates], axis=0)
    power = float(np.mean(average**2))
    for minimise, copies in (("bits", 1), ("traffic", len(updates) - 1)):
        for share in SHARES:
            own = ours(updates, average, share * power, minimise)
            theirs = {
                name: min(
                    tuned(codec, updates, average, own.mse, ratio, copies).bits
                    for ratio in DOWN_RATIOS[minimise]
                )
                for name, codec in RIVALS.items()
            }
            rivals = "".join(f", {name} {bits:.1f}" for name, bits in theirs.items())
            print(
                f"  {minimise:7} at {share:.0e} (measured {own.mse / power:.2e}): "
                f"meanwire {own.bits:.1f}{rivals}",
            )
            if share in HELD_TO_WIN:
                require(own.bits <= theirs["nncodec"], "no more bits than nncodec")


def race_for_speed(update) -> None:
    """One update there and back, on one core. The codecs alternate, and their quickest count."""
    values = flat(update)
    mse = 1e-2 * float(np.mean(values**2))

    def own(update, step, seed):
        meanwire.decode(meanwire.encode(update, mse=mse, seed=seed), seed=seed)

    codecs = {"meanwire": own, **RIVALS}
    seconds = dict.fromkeys(codecs, math.inf)
    for seed in range(REPEATS):
        for name, codec in codecs.items():
            started = time.process_time()
            codec(update, math.sqrt(12 * mse), seed)
            seconds[name] = min(seconds[name], time.process_time() - started)
    ratio = seconds["dither and pcodec"] / seconds["meanwire"]
    for name, one in seconds.items():
        print(f"  {name:20} {one:.4f} s, or {len(values) / one / 1e6:.1f} million values a second")
    require(ratio >= LEAST_SPEED, f"at least {LEAST_SPEED:.3f} of the speed of dither and pcodec")


def main() -> None:
    cases = {Path(path).name: read_updates(path) for path in listed("UPDATES")}
    for name, updates in (cases or {"the example's gradients": example_gradients()}).items():
        print(f"{name}: {len(updates)} workers, {len(flat(updates[0])):,} parameters")
        with threadpool_limits(1):
            race_for_speed(updates[1])
            race_for_bits(updates)


if __name__ == "__main__":
    main()
    finish()
