"""Figures in words, so that a plan, its report and a comparison all put them alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.graphs.network import Label
from planner.radio.deployment import Deployment

_PREFIXES = {-12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M"}
_LEAST_SHARE = 0.005  # a cause with less would be shown as 0%
_DAYS_A_YEAR = 365.25
_MANY_DAYS = 100  # from here on, fractions of a day say nothing


def with_unit(value: float, unit: str) -> str:
    """Four digits and a prefix.

    >>> with_unit(2.5e-4, "J")
    '250 uJ'
    """
    power = 3 * math.floor(math.log10(value) / 3) if 0 < value < math.inf else 0
    if power not in _PREFIXES or (unit == "s" and power > 0):  # nobody counts in kiloseconds
        power = 0
    return f"{value / 10**power:.4g} {_PREFIXES[power]}{unit}"


def floor_line(bits: float) -> str:
    """The floor, in words."""
    return f"floor: no scheme can beat {bits:.2f} bits per sample on Gaussian readings"


def energy_line(nodes: Sequence[Label], node_joules: list[float], airtime: float) -> str:
    """Joules and seconds for a sample, forecast or measured."""
    hardest = int(np.argmax(node_joules))
    return (
        f"{with_unit(sum(node_joules), 'J')} and {with_unit(airtime, 's')} of airtime per sample; "
        f"hardest-worked node {nodes[hardest]!r}, {with_unit(node_joules[hardest], 'J')}"
    )


def battery_line(deployment: Deployment | None, averages: float) -> str:
    """How long the hardest-worked node's battery lasts, forecast or measured."""
    assert deployment is not None
    capacity = with_unit(deployment.battery_joules or 0, "J")
    return f"{capacity} lasts that node {math.floor(averages):,} averages; --period gives the days"


def days(count: float) -> str:
    """A number of days, without the unit.

    >>> days(4012.7), days(2.345)
    ('4,012', '2.35')
    """
    return f"{math.floor(count):,}" if count >= _MANY_DAYS else f"{count:.3g}"


def cause_name(cause: str) -> str:
    """A key of `joules_by_cause`, in words."""
    return cause.replace("keep_", "keep-").replace("_", " ")


def life_lines(nodes: Sequence[Label], deployment: Deployment | None, figures: Any) -> list[str]:
    """The first battery's days, the delay, and where the energy goes, as far as they are known.

    `figures` is a forecast or a run's measurements, which name them alike.
    """
    if deployment is None or figures.node_joules_per_sample is None:
        return []
    hardest = int(np.argmax(figures.node_joules_per_sample))
    lines = []
    if figures.battery_days is not None:
        years = figures.battery_days / _DAYS_A_YEAR
        in_years = f" ({years:,.1f} years)" if years >= 1 else ""
        lines.append(
            f"battery: the first lasts {days(figures.battery_days)} days{in_years}, at node "
            f"{nodes[hardest]!r}, with {with_unit(deployment.battery_joules or 0, 'J')} and an "
            f"average every {with_unit(deployment.period_seconds or 0, 's')}"
        )
    if figures.latency_seconds is not None:
        lines.append(f"delay: an average takes {with_unit(figures.latency_seconds, 's')}")
    if figures.joules_by_cause and (total := figures.node_joules_per_sample[hardest]):
        shares = {cause: row[hardest] / total for cause, row in figures.joules_by_cause.items()}
        ranked = sorted(shares, key=shares.__getitem__, reverse=True)
        parts = [
            f"{cause_name(one)} {shares[one]:.0%}" for one in ranked if shares[one] >= _LEAST_SHARE
        ]
        line = f"node {nodes[hardest]!r} spends most: {', '.join(parts)}"
        if deployment.period_seconds is None:
            line += "; --period adds sleep and keep-alives"
        lines.append(line)
    if figures.duty_cycle is not None:
        lines.append(f"duty cycle: a radio is on for up to {100 * max(figures.duty_cycle):.3g}%")
    return lines
