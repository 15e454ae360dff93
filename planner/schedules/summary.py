"""A schedule in a few lines, for a terminal or a notebook."""

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from planner.schedules.schedule import Schedule

_PREFIXES = {-12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M"}


def with_unit(value: float, unit: str) -> str:
    """Four digits and a prefix.

    >>> with_unit(2.5e-4, "J")
    '250 uJ'
    """
    power = 3 * math.floor(math.log10(value) / 3) if 0 < value < math.inf else 0
    power = power if power in _PREFIXES and not (unit == "s" and power > 0) else 0
    return f"{value / 10**power:.4g} {_PREFIXES[power]}{unit}"


def summary(schedule: "Schedule") -> list[str]:
    """Labels are as the user wrote them, so whoever shows these must escape them."""
    predicted, messages, gap = schedule.predicted, schedule.messages, schedule.solver.gap_bits
    shown = (
        ("family", "quantizer")
        if schedule.relays
        else ("family", "coding", "readout", "distortion", "quantizer", "tune")
    )
    scheme = [f"{key} {schedule.scheme[key]}" for key in shown if key in schedule.scheme]
    scheme += ["robust"] * schedule.robust + ["weighted"] * (schedule.node_weights is not None)
    scheme += [f"{schedule.turns} trees in turn"] * (schedule.turns > 1)
    size, sent = len(schedule.nodes), messages.sent.sum()
    speakers = np.count_nonzero(messages.by_node(messages.sent))
    proof = "no proven bound" if gap is None else f"within {gap:.2g} bits of the global optimum"
    floor = predicted.floor_bits_per_sample
    return [
        f"{size} nodes, {len(schedule.edges)} links, {schedule.rounds} rounds; "
        + (
            f"{speakers} nodes send {sent} messages"
            if schedule.relays
            else f"{sent} of {size * schedule.rounds} messages are sent"
        ),
        f"{schedule.scheme.get('name')}: {', '.join(scheme)}".rstrip(": "),
        f"predicted: {predicted.bits_per_sample:.2f} bits per sample"
        f"{' (simulated quantizer)' if schedule.simulated else ''}, MSE {predicted.mse:.4g}, "
        f"worst node {predicted.node_mse.max():.4g}"
        + f", lossless {predicted.lossless_mse:.4g}"
        * (not schedule.relays),
        *([] if floor is None else [floor_line(floor)]),
        *_radio_lines(schedule),
        f"planned in {schedule.solver.seconds:.3g} s, {proof}",
    ]


def floor_line(bits: float) -> str:
    """The floor, in words."""
    return f"floor: no scheme can beat {bits:.2f} bits per sample on Gaussian readings"


def energy_line(schedule: "Schedule", node_joules: list[float], airtime: float) -> str:
    """Joules and seconds for a sample, forecast or measured."""
    hardest = int(np.argmax(node_joules))
    return (
        f"{with_unit(sum(node_joules), 'J')} and {with_unit(airtime, 's')} of airtime per sample; "
        f"hardest-worked node {schedule.nodes[hardest]!r}, {with_unit(node_joules[hardest], 'J')}"
    )


def battery_line(schedule: "Schedule", averages: float) -> str:
    """How long the hardest-worked node's battery lasts, forecast or measured."""
    assert schedule.deployment is not None
    capacity = with_unit(schedule.deployment.battery_joules or 0, "J")
    return f"{capacity} lasts that node {math.floor(averages):,} averages"


def _radio_lines(schedule: "Schedule") -> list[str]:
    deployment, predicted = schedule.deployment, schedule.predicted
    if deployment is None or predicted.node_joules_per_sample is None:
        return []
    figures = predicted.node_joules_per_sample.tolist(), predicted.airtime_seconds_per_sample or 0
    lines = [
        f"radio: {deployment.radio.name}, minimising {schedule.scheme.get('minimise', 'bits')}, "
        f"for a vector of {deployment.samples:,}",
        f"energy: {energy_line(schedule, *figures)}",
    ]
    if deployment.battery_joules and predicted.averages_per_battery is not None:
        lines.append(f"battery: {battery_line(schedule, predicted.averages_per_battery)}")
    return lines
