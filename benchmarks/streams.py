"""READINGS as they arrive, against a deadband filter and against a call for each reading.

Each plan is fitted to the first half of the readings, and run on both halves with real bytes.
"""

import time
from statistics import fmean

import numpy as np
from scipy.optimize import brentq

import meanwire
from benchmarks.data import Readings, all_readings
from benchmarks.targets import finish, require

TARGETS = (1e-2, 1e-4)
LONG_WINDOW = 100
SEEDS = 40  # one run's MSE strays by a tenth or two, and so their mean by a few percent
FITTED_SEEDS = 10  # the messages stray by only a twentieth
MOST_OFF = 0.05  # of the mean MSE over its target, and of the messages from their forecast
# Times the speed of a call for each reading. The gain comes from silence, so only the first set of
# readings, which should be one that changes slowly, is held to it.
LEAST_SPEED = 10
LAP = 64  # readings: the stream and the calls take turns, so that both meet the same load
# A deadband's threshold is tried as these powers of our step: all alike, ours, and between.
THRESHOLD_POWERS = (0, 0.5, 1)
WHITE_GRAPH = "rgg:nodes=20,radius=0.35,seed=0"
WHITE_WINDOWS = {1: 300, 10: 100, 100: 20, 1000: 4}  # and how many of each
MOST_ON_WHITE = 1.1


def deadband(schedule: meanwire.Schedule, readings: np.ndarray, thresholds) -> tuple[float, float]:
    """Messages a reading and the MSE, simulated, if exact sums are sent when they have moved."""
    relay = schedule.coefficients
    values = []
    sent = 0
    for k, terms in enumerate(relay.mix.tolist()):
        exact = relay.own[k] * readings[:, schedule.messages.sender[k]]
        exact += sum(weight * values[j] for j, weight in terms)
        threshold = 0 if relay.forwarded[k] else thresholds[k]
        last = np.inf
        kept = []
        for value in exact.tolist():
            if abs(value - last) > threshold:
                last = value
                sent += 1
            kept.append(last)
        values.append(np.array(kept))
    estimates = relay.reading_weight * readings + relay.constant
    for node, terms in enumerate(relay.readout.tolist()):
        estimates[:, node] += sum(weight * values[j] for j, weight in terms)
    errors = estimates - readings.mean(axis=1, keepdims=True)
    return sent / len(readings), float((errors**2).mean())


def tuned_deadband(schedule: meanwire.Schedule, readings: np.ndarray) -> float:
    """Its fewest messages a reading on our trees, with thresholds chosen in hindsight."""
    mse = schedule.predicted.mse
    steps = np.sqrt(schedule.messages.distortion / mse)
    found = []
    for power in THRESHOLD_POWERS:
        shape = np.sqrt(mse) * steps**power

        def excess(log_scale: float, shape=shape) -> float:
            return deadband(schedule, readings, np.exp(log_scale) * shape)[1] - mse

        scale = np.exp(brentq(excess, -10, 3, xtol=0.01))
        found.append(deadband(schedule, readings, scale * shape)[0])
    return min(found)


def measure(readings: Readings, window: int, mse: float) -> None:
    _, network, past, future = readings
    options = {"fit": past, "mse": mse, "window": window}
    schedule = meanwire.plan(network, **options)
    fitted = meanwire.sweep(network, data=past, seeds=FITTED_SEEDS, scheme="meanwire", **options)
    later = meanwire.sweep(network, data=future, seeds=SEEDS, scheme="meanwire", **options)
    forecast = schedule.predicted.messages_per_sample
    on_fit = fmean(row.messages_per_sample for row in fitted.rows)
    errors = [row.mse / mse for row in later.rows]
    passed = sum(row.audit_passed for row in (*fitted.rows, *later.rows))
    rival = f", deadband {tuned_deadband(schedule, future):.3g}" if window == 1 else ""
    print(
        f"  window {window}, MSE {mse:g}: forecast {forecast:.3g} messages a reading, first half "
        f"{on_fit:.3g}; second half {fmean(row.messages_per_sample for row in later.rows):.3g} "
        f"in {fmean(row.bits_per_sample for row in later.rows):.1f} bits{rival}; MSE / target "
        f"{fmean(errors):.3f} ({min(errors):.2f} to {max(errors):.2f}); {passed} audits passed",
    )
    require(passed == SEEDS + FITTED_SEEDS, "every audit passes")
    require(fmean(errors) <= 1 + MOST_OFF, "the mean MSE meets its target")
    require(abs(forecast / on_fit - 1) <= MOST_OFF, "the first half's messages are as forecast")


def speed(readings: Readings, mse: float) -> float:
    """How many times as fast a stream is as a call for each reading."""
    _, network, past, future = readings
    stream = meanwire.connect(meanwire.plan(network, fit=past, mse=mse, window=1), "inline")
    calls = meanwire.connect(meanwire.plan(network, fit=past, mse=mse), "inline")
    stream_seconds = 0.0
    call_seconds = 0.0
    with stream, calls:
        for start in range(0, len(future), LAP):
            began = time.process_time()
            stream.average(future[start : start + LAP])
            between = time.process_time()
            for row in future[start : start + LAP]:
                calls.average(row[None])
            stream_seconds += between - began
            call_seconds += time.process_time() - between
    ratio = call_seconds / stream_seconds
    print(
        f"  {len(future):,} readings inline: as a stream {stream_seconds:.1f} s, as calls "
        f"{call_seconds:.1f} s and {8 * calls.payload_bytes / len(future):.0f} bits a reading; "
        f"{ratio:.1f} times as fast",
    )
    return ratio


def on_white(mse: float) -> None:
    vector = meanwire.plan(WHITE_GRAPH, mse=mse, robust=True)
    ratios = {}
    for window, count in WHITE_WINDOWS.items():
        readings = vector.source.draw(window * count, 0)
        schedule = meanwire.plan(WHITE_GRAPH, mse=mse, window=window)
        stream = meanwire.run(schedule, data=readings, backend="inline")
        with meanwire.connect(vector, "inline") as calls:
            for part in np.split(readings, count):
                calls.average(part)
        ratios[window] = stream.measured.payload_bytes / calls.payload_bytes
    listed = ", ".join(f"{ratio:.3f} at {window}" for window, ratio in ratios.items())
    print(f"white readings, MSE {mse:g}: a stream's bytes over the calls' are {listed}")
    require(max(ratios.values()) <= MOST_ON_WHITE, f"at most {MOST_ON_WHITE} times the bytes")


def main() -> None:
    for number, readings in enumerate(all_readings()):
        print(readings.name)
        for mse in TARGETS:
            measure(readings, 1, mse)
        speedup = speed(readings, TARGETS[0])
        if number == 0:
            require(speedup >= LEAST_SPEED, f"at least {LEAST_SPEED} times as fast")
            measure(readings, LONG_WINDOW, TARGETS[0])
    for mse in (1e-2, 1e-6):
        on_white(mse)


if __name__ == "__main__":
    main()
    finish()
