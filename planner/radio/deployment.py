"""The use that a schedule is planned for: a radio, a length, and perhaps a battery and a period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from planner.errors import InputError
from planner.limits import check_length
from planner.quantities import SECONDS, SECONDS_A_DAY, quantity
from planner.radio.figures import Radio
from planner.radio.link_layer import LARGEST_FIGURE
from planner.radio.named import RADIOS

# The options that can also change a stored schedule's deployment, since no message depends on them.
DEPLOYMENT_OPTIONS = ("battery", "period", "mac", "channels")
LONGEST_PERIOD = 366 * SECONDS_A_DAY
_SHORTEST_PERIOD = 1e-6  # seconds: no packet is that short
_MOST_KEEP_ALIVES = 1 << 20  # in a period, since each is emulated
_JOULES = {"": 1.0, "j": 1.0, "kj": 1e3, "wh": 3600.0, "mwh": 3.6}
_COULOMBS = {"ah": 3600.0, "mah": 3.6}
_DIGITS = 9  # of a ratio of two times, so that float64's error cannot tip it past a whole number


@dataclass(frozen=True)
class Deployment:
    """Every node has this radio, and a vector or window of `samples` in each period."""

    radio: Radio
    samples: int
    battery_joules: float | None = None
    period_seconds: float | None = None

    def __post_init__(self) -> None:
        check_length(self.samples, 1)
        object.__setattr__(self, "samples", int(self.samples))
        if self.is_slotted and (self.period_seconds or 0) > self.longest_period:
            raise InputError(
                f"--period can be at most {self.longest_period:.15g}s with this radio, since each "
                "of its keep-alives is emulated"
            )

    @property
    def is_slotted(self) -> bool:
        """Whether the link layer is the slotted one, and not the ideal one."""
        return self.radio.mac is not None

    @property
    def longest_period(self) -> float:
        """The most seconds that a period may have under the slotted link layer."""
        return min(LONGEST_PERIOD, _MOST_KEEP_ALIVES * self.radio.slotted.keep_alive_seconds)

    @property
    def keep_alives(self) -> int:
        """How many keep-alives hold the clocks in step from one average to the next."""
        if self.period_seconds is None:
            return 0
        gaps = round(self.period_seconds / self.radio.slotted.keep_alive_seconds, _DIGITS)
        return max(math.ceil(gaps) - 1, 0)

    @property
    def windows_a_keep_alive(self) -> float:
        """A silent stream must still send a packet in one of so many windows."""
        if self.period_seconds is None:
            return math.inf
        periods = round(self.radio.slotted.keep_alive_seconds / self.period_seconds, _DIGITS)
        return max(math.floor(periods), 1)

    def averages_per_battery(self, joules_per_sample: float, samples: float) -> float | None:
        """How many averages of `samples` a battery lasts. None if it is unknown or unused."""
        if not (self.battery_joules and joules_per_sample):
            return None
        return self.battery_joules / (joules_per_sample * samples)

    def with_options(self, options: Mapping[str, Any]) -> "Deployment":
        """This deployment, changed by any of `DEPLOYMENT_OPTIONS` that are given."""
        changes: dict[str, Any] = {"radio": _with_link_layer(self.radio, options)}
        if "battery" in options:
            changes["battery_joules"] = battery_joules(options["battery"], self.radio)
        if "period" in options:
            changes["period_seconds"] = period_seconds(options["period"])
        return replace(self, **changes)


def _with_link_layer(radio: Radio, options: Mapping[str, Any]) -> Radio:
    if options.get("mac") == "ideal":
        radio = _ideal(radio)
    elif options.get("mac") == "slotted" and radio.mac is None:
        named = RADIOS.get(radio.name)
        if named is None or _ideal(named) != radio:
            raise InputError(
                f"--mac slotted needs figures that the radio {radio.name!r} lacks; give its file "
                'a [mac] table, or a line such as like = "cc2420"'
            )
        radio = named
    if "channels" not in options:
        return radio
    if radio.mac is None:
        raise InputError("--channels needs --mac slotted, since the ideal link layer has none")
    try:
        return replace(radio, mac=replace(radio.mac, channels=options["channels"]))
    except InputError as error:
        raise InputError(f"--{error}") from None


def _ideal(radio: Radio) -> Radio:
    return replace(radio, mac=None, lora=None)


def period_seconds(given: object) -> float:
    """A period in seconds, from a number or from text such as "31s", "5min", "1h" or "2d"."""
    seconds = quantity(given, SECONDS)
    if not _SHORTEST_PERIOD <= seconds <= LONGEST_PERIOD:
        raise InputError(
            f"--period must be a time of up to a year, such as 60s, 15min, 1h or 1d, not {given!r}"
        )
    return seconds


def battery_joules(given: object, radio: Radio) -> float:
    """From joules, "27kJ", "7.5Wh", "2500mAh@3V", or "2500mAh" at the radio's own voltage.

    >>> battery_joules("2500mAh", RADIOS["cc2420"])
    27000.0
    """
    amount, at, voltage = str(given).partition("@")
    joules = math.nan if at else quantity(amount, _JOULES)
    charge = quantity(amount, _COULOMBS)
    if charge > 0:
        volts = quantity(voltage, {"v": 1.0}) if at else radio.volts
        if volts is None:
            raise InputError(f"--battery {given} needs a voltage, as in {amount}@3V")
        joules = charge * volts
    if not 0 < joules < LARGEST_FIGURE:
        raise InputError(
            f"--battery must be a capacity such as 27kJ, 7.5Wh or 2500mAh@3V, not {given!r}"
        )
    return joules
