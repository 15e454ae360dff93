"""Days and delays of emulated motes, in slots.

The vectors go over TRACE. The stream is fitted to the first half of the first READINGS, and run on
the second half.
"""

from dataclasses import replace

import numpy as np

import meanwire
from benchmarks.data import all_readings, link_trace
from benchmarks.targets import finish, require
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


def measured(name, schedule, runs, data) -> None:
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
    )
    for figure, most in MOST_OFF.items():
        require(abs(off[figure]) <= most, f"the {figure} within {most:.0%} of the forecast")
    # Any other plan promises nothing on readings that it was not fitted to.
    if data is None or schedule.robust:
        require(all(one.passed for one in reports), "every audit passes")


def case(title, network, period, runs, data=None, **common) -> None:
    print(f"{title}, every {period} s; the figures are for one average")
    joules = {}
    for name, options in PLANS.items():
        schedule = in_slots(network, period, common | options)
        joules[name] = schedule.predicted.node_joules_per_sample
        if name == "paper":
            measured(name, schedule, PAPER_RUNS, None if data is None else data[:PAPER_READINGS])
        else:
            measured(name, schedule, runs, data)
    for goal, cost in (("energy", np.sum), ("lifetime", np.max)):
        is_better = cost(joules[goal]) <= cost(joules[f"{goal}, ideal"])
        require(is_better, f"the {goal} plan for slots is no worse than that for the ideal layer")


def main() -> None:
    name, trace = link_trace()
    for samples, (period, runs) in VECTORS.items():
        case(f"{name}, {samples:,} sample(s)", trace, period, runs, mse=1e-4, samples=samples)
    name, network, past, future = all_readings()[0]
    for loss in STREAM_LOSSES:
        options = {"mse": 1e-2, "window": 1, "fit": past, "loss": loss}
        case(
            f"{name}, a stream that loses {loss:.0%}", network, STREAM_PERIOD, 1, future, **options
        )


if __name__ == "__main__":
    main()
    finish()
