"""Days and delays: python -m benchmarks.batteries [TRACE] [POSITIONS RADIUS READINGS]

The trace serves vectors, and the readings a stream that is fitted to their first half and run on
the second. Made-up ones stand in for any that are not given.
"""

import sys
from dataclasses import replace

import numpy as np

import meanwire
from benchmarks.radios import invented_trace
from benchmarks.streams import made_up
from planner.quantities import SECONDS_A_DAY
from planner.radio import RADIOS, battery_joules
from planner.schedules.energy import redeployed
from planner.schedules.mac.period import PeriodError, shortest_period

RADIO = RADIOS["cc2420"]
BATTERY = battery_joules("2500mAh", RADIO)
UNICAST = replace(RADIO, mac=replace(RADIO.mac, cell_listeners=1))
# For each length: the period, and enough runs for luck to move their mean joules by about 1%.
VECTORS = {1: (60, 200), 100: (60, 100), 10_000: (600, 10)}
STREAM_PERIOD = 31
STREAM_LOSSES = (0, 0.1)
# The paper's scheme sends thousands of messages, so it is slow to run, and its luck evens out.
PAPER_RUNS = 1
PAPER_READINGS = 20
MOST_OFF = {"joules": 0.03, "latency": 0.1}
PLANS = {
    "energy": {"minimise": "energy"},
    "energy, ideal": {"minimise": "energy", "mac": "ideal"},
    "lifetime": {"minimise": "lifetime"},
    "lifetime, ideal": {"minimise": "lifetime", "mac": "ideal"},
    "lifetime, unicast": {"minimise": "lifetime", "radio": UNICAST},
    "bits": {},
    "paper": {"scheme": "paper"},
    "tree-float32": {"scheme": "tree-float32"},
}


def in_slots(network, period, options):
    """The plan, under the slotted link layer whatever it was made for. It may lack the period."""
    try:
        schedule = meanwire.plan(network, **{"radio": RADIO, "period": period, **options})
        return redeployed(schedule, {"mac": "slotted"})
    except PeriodError:
        return meanwire.plan(network, **{"radio": RADIO, **options})


def awake(figures) -> np.ndarray:
    """Each node's joules for a sample, without its sleep, which would hide any disagreement."""
    return np.sum([row for cause, row in figures.joules_by_cause.items() if cause != "sleep"], 0)


def measured(name, schedule, runs, data) -> bool:
    """Print a line, and say whether the runs met the forecast."""
    reports = [meanwire.run(schedule, backend="inline", seed=one, data=data) for one in range(runs)]
    samples = schedule.deployment.samples
    period = schedule.deployment.period_seconds
    radios = samples * np.mean([awake(one.measured) for one in reports], axis=0)
    in_all = samples * np.mean([one.measured.node_joules_per_sample for one in reports], axis=0)
    latency = np.mean([one.measured.latency_seconds for one in reports])
    off = {
        "joules": radios.sum() / (samples * awake(schedule.predicted).sum()) - 1,
        "latency": latency / schedule.predicted.latency_seconds - 1,
    }
    if period is None:
        life = f"needs a period of {shortest_period(schedule):g} s"
    else:
        days = BATTERY / in_all.max() * period / SECONDS_A_DAY
        asleep = 1 - radios[in_all.argmax()] / in_all.max()
        life = f"{days:,.0f} days, {asleep:.0%} of it on sleep"
    print(
        f"  {name:18} radios {1e3 * radios.sum():11,.1f} mJ ({off['joules']:+.1%}), hardest "
        f"{1e3 * radios.max():9,.2f} mJ; {latency:8,.2f} s ({off['latency']:+.1%}); {life}; "
        f"{sum(one.passed for one in reports)} of {runs} audits pass",
        flush=True,
    )
    return all(abs(off[figure]) <= MOST_OFF[figure] for figure in off)


def case(title, network, period, runs, data=None, **common) -> bool:
    print(f"{title}, every {period} s; the figures are for one average", flush=True)
    met = True
    joules = {}
    for name, options in PLANS.items():
        schedule = in_slots(network, period, common | options)
        joules[name] = schedule.predicted.node_joules_per_sample
        if name == "paper":
            met &= measured(
                name, schedule, PAPER_RUNS, None if data is None else data[:PAPER_READINGS]
            )
        else:
            met &= measured(name, schedule, runs, data)
    met &= joules["energy"].sum() <= joules["energy, ideal"].sum()
    met &= joules["lifetime"].max() <= joules["lifetime, ideal"].max()
    return met


def main() -> int:
    arguments = sys.argv[1:]
    has_trace = len(arguments) in (1, 4)
    trace = meanwire.read_network(arguments.pop(0)) if has_trace else invented_trace()
    if arguments:
        network = meanwire.read_network(arguments[0], radius=float(arguments[1]))
        readings = meanwire.read_readings(arguments[2], network)
    else:
        network, readings = made_up()
    met = True
    for samples, (period, runs) in VECTORS.items():
        met &= case(f"{samples:,} sample(s)", trace, period, runs, mse=1e-4, samples=samples)
    fit, later = np.array_split(readings, 2)
    for loss in STREAM_LOSSES:
        options = {"mse": 1e-2, "window": 1, "fit": fit, "loss": loss}
        met &= case(f"a stream that loses {loss:.0%}", network, STREAM_PERIOD, 1, later, **options)
    print("targets met" if met else "TARGETS MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
