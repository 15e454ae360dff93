"""The figures that a radio needs for the slotted link layer."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats
from planner.errors import InputError
from planner.limits import check_whole

LARGEST_FIGURE = 1e15  # so that no product of figures overflows
MOST_PACKET_BYTES = 1 << 30  # far more than any message takes
_MOST_CELL_LISTENERS = 64  # arrays have a column for each
_MOST_CHANNELS = 1024  # more than any band has
_LEAST_MISS_CHANCE = 1e-30  # a smaller one would only multiply the tries
_MOST_MISS_CHANCE = 1e-6  # the emulation takes every packet to arrive, so it must be nearly true
_LEAST_KEEP_ALIVE_SECONDS = 1.0  # each keep-alive is emulated
_MOST_PREAMBLE_SYMBOLS = 0xFFFF  # the register has two bytes
_SLOW_SYMBOL_SECONDS = 0.016  # from here on, a LoRa symbol carries two bits fewer


def settle_number(record: object, key: str, *, may_be_zero: bool = False) -> None:
    """Refuse a frozen record's figure that is no number above zero, and else make it a float."""
    value: Any = getattr(record, key)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    is_sound = is_number and (
        (may_be_zero and value == 0) or 1 / LARGEST_FIGURE**2 < value < LARGEST_FIGURE
    )
    if not is_sound:
        least = "from" if may_be_zero else "above"
        raise InputError(f"{key} must be a number {least} zero, not {value!r}")
    object.__setattr__(record, key, float(value))


def settle_whole(record: object, key: str, least: int, most: int) -> None:
    """The same for a whole number."""
    value = getattr(record, key)
    check_whole(value, least, key)
    _check_range(record, key, least, most)
    object.__setattr__(record, key, int(value))


def _check_range(record: object, key: str, least: float, most: float) -> None:
    value = getattr(record, key)
    if value < least:
        raise InputError(f"{key} must be at least {least:,}, not {value!r}")
    if value > most:
        raise InputError(f"{key} must be at most {most:,}, not {value!r}")


@dataclass(frozen=True)
class SlottedMac:
    """Time slots and channels, as in IEEE 802.15.4's TSCH."""

    offset_seconds: float  # from the start of a slot to that of its frame
    guard_seconds: float  # a listener waits so long for a frame, which is due in the middle
    turnaround_seconds: float  # to switch on, for sending or for receiving
    ack_delay_seconds: float  # from the end of a frame to its first acknowledgement
    ack_wait_seconds: float  # the guard time of an acknowledgement
    ack_bytes: int  # on the air
    channels: int
    keep_alive_seconds: float  # the longest that clocks stay in step without a packet
    sleep_watts: float  # of the whole node, while its radio is off
    slot_seconds: float | None = None  # None is the shortest that holds all of the above
    cell_listeners: int = 1  # so many acknowledge one frame, in turn
    miss_chance: float = 1e-9  # a sender gives up once a packet is so unlikely to be missing
    duty_cycle_limit: float = 1.0  # the share of the time for which a node may send

    def __post_init__(self) -> None:
        for key in (
            "offset_seconds",
            "guard_seconds",
            "turnaround_seconds",
            "ack_delay_seconds",
            "ack_wait_seconds",
            "sleep_watts",
        ):
            settle_number(self, key, may_be_zero=True)
        for key in ("keep_alive_seconds", "miss_chance", "duty_cycle_limit"):
            settle_number(self, key)
        if self.slot_seconds is not None:
            settle_number(self, "slot_seconds")
        settle_whole(self, "ack_bytes", 0, MOST_PACKET_BYTES)
        settle_whole(self, "channels", 1, _MOST_CHANNELS)
        settle_whole(self, "cell_listeners", 1, _MOST_CELL_LISTENERS)
        _check_range(self, "keep_alive_seconds", _LEAST_KEEP_ALIVE_SECONDS, LARGEST_FIGURE)
        _check_range(self, "miss_chance", _LEAST_MISS_CHANCE, _MOST_MISS_CHANCE)
        _check_range(self, "duty_cycle_limit", 0, 1)


@dataclass(frozen=True)
class LoRa:
    """The modulation of packets that have an explicit header and a checksum."""

    spreading_factor: int
    bandwidth_hertz: float = 125e3
    coding_rate: int = 5  # so many coded bits for four
    preamble_symbols: int = 8

    def __post_init__(self) -> None:
        settle_whole(self, "spreading_factor", 7, 12)
        settle_number(self, "bandwidth_hertz")
        settle_whole(self, "coding_rate", 5, 8)
        settle_whole(self, "preamble_symbols", 1, _MOST_PREAMBLE_SYMBOLS)

    def air_seconds(self, packet_bytes: ArrayLike) -> Floats:
        """Semtech's time on air.

        >>> round(1000 * float(LoRa(7).air_seconds(14)), 1)
        46.3
        """
        factor = self.spreading_factor
        symbol_seconds = 2**factor / self.bandwidth_hertz
        symbol_bits = factor - 2 if symbol_seconds >= _SLOW_SYMBOL_SECONDS else factor
        # The header has 20 bits and the checksum 16. Eight symbols carry the first of all bits.
        later_bits = 8 * np.asarray(packet_bytes) + 20 + 16 - 4 * (factor - 2)
        later_symbols = self.coding_rate * np.ceil(later_bits.clip(0) / (4 * symbol_bits))
        opening_symbols = self.preamble_symbols + 4.25 + 8  # the 4.25 mark the preamble's end
        return np.asarray((opening_symbols + later_symbols) * symbol_seconds)
