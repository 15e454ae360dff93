"""A radio's figures, and the times and powers that follow from them."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats
from planner.errors import InputError, suggest
from planner.radio.link_layer import (
    MOST_PACKET_BYTES,
    LoRa,
    SlottedMac,
    settle_number,
    settle_whole,
)

Record = TypeVar("Record", "Radio", SlottedMac, LoRa)

TABLES: dict[str, Any] = {"mac": SlottedMac, "lora": LoRa}  # within a radio's file
_TICKS_A_SECOND = 1e6  # a slot's parts are added up to the microsecond


@dataclass(frozen=True)
class Radio:
    """A packet has `header_bytes` around at most `payload_bytes`. `volts` is the supply's.

    Without a `mac`, its link layer is the ideal one. `mac` and `lora` may be given as mappings.
    """

    send_joules_per_bit: float
    receive_joules_per_bit: float
    header_bytes: int
    payload_bytes: int
    bits_per_second: float
    volts: float | None = None
    name: str = "custom"
    mac: SlottedMac | None = None
    lora: LoRa | None = None

    def __post_init__(self) -> None:
        settle_whole(self, "header_bytes", 0, MOST_PACKET_BYTES)
        settle_whole(self, "payload_bytes", 1, MOST_PACKET_BYTES)
        settle_number(self, "send_joules_per_bit")
        settle_number(self, "receive_joules_per_bit", may_be_zero=True)
        settle_number(self, "bits_per_second")
        if self.volts is not None:
            settle_number(self, "volts")
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {self.name!r}")
        for key, kind in TABLES.items():
            table = getattr(self, key)
            if isinstance(table, Mapping):
                object.__setattr__(self, key, from_keys(kind, table, f"[{key}]"))
            elif not isinstance(table, kind | None):
                raise InputError(f"{key} must be a table of figures, [{key}], not {table!r}")
        if self.mac:
            self._check_slot()
        elif self.lora:
            raise InputError("[lora] needs [mac], since the ideal link layer knows only bits")

    def joules(self, sent_bytes: Floats, heard_bytes: Floats) -> Floats:
        """The joules for so many bytes on the air, under the ideal link layer."""
        return 8 * (
            self.send_joules_per_bit * sent_bytes + self.receive_joules_per_bit * heard_bytes
        )

    @property
    def watts(self) -> Floats:
        """The power while sending, and while receiving."""
        per_bit = np.array([self.send_joules_per_bit, self.receive_joules_per_bit])
        return np.asarray(per_bit * self.bits_per_second)

    def air_seconds(self, packet_bytes: ArrayLike) -> Floats:
        """The time on the air of a packet that has so many bytes, counting its header."""
        if self.lora:
            return self.lora.air_seconds(packet_bytes)
        return np.asarray(np.multiply(packet_bytes, 8 / self.bits_per_second))

    @property
    def slotted(self) -> SlottedMac:
        """The `mac` of a radio that is known to have one."""
        assert self.mac is not None
        return self.mac

    @cached_property
    def ack_seconds(self) -> float:
        """An acknowledgement's time on the air."""
        return float(self.air_seconds(self.slotted.ack_bytes))

    @property
    def slot_seconds(self) -> float:
        """The length of a slot: as stated, or else the shortest that will do."""
        return self.slotted.slot_seconds or self._shortest_slot_seconds

    @property
    def _shortest_slot_seconds(self) -> float:
        """A slot that ends with the last acknowledgement of a full frame."""
        mac = self.slotted
        frame = float(self.air_seconds(self.header_bytes + self.payload_bytes))
        between_acks = mac.turnaround_seconds + mac.ack_wait_seconds / 2
        acks = mac.cell_listeners * (self.ack_seconds + between_acks) - between_acks
        seconds = mac.offset_seconds + frame + mac.ack_delay_seconds + acks
        return max(round(seconds * _TICKS_A_SECOND), 1) / _TICKS_A_SECOND

    def _check_slot(self) -> None:
        mac = self.slotted
        lead = mac.turnaround_seconds + mac.guard_seconds / 2
        if mac.offset_seconds < lead and not math.isclose(mac.offset_seconds, lead):
            raise InputError(
                f"offset_seconds must be at least {lead:g}, for a turnaround and half the guard"
            )
        if self.slot_seconds < self._shortest_slot_seconds:
            raise InputError(
                f"slot_seconds must be at least {self._shortest_slot_seconds}, to hold a full "
                f"frame and {mac.cell_listeners} acknowledgement(s)"
            )

    def record(self) -> dict[str, Any]:
        """The keys of a file that describes it."""
        keys = asdict(self)
        return {key: keys[key] for key in keys if keys[key] is not None or key not in TABLES}


def from_keys(kind: type[Record], given: Mapping[Any, Any], origin: str) -> Record:
    """Make a `kind` from a file's keys. An error names the key, and the figures' `origin`."""
    values = {str(key).replace("-", "_"): value for key, value in given.items()}
    known = {one.name: one.default for one in fields(kind)}
    for key in values:
        if key not in known:
            hint = _proper_place(key) or suggest(key, known)
            raise InputError(f"{origin} has the unknown key {key!r}{hint}")
    missing = [key for key in known if known[key] is MISSING and key not in values]
    if missing:
        raise InputError(f"{origin} lacks {', '.join(missing)}")
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"in {origin}, {error}") from None


def _proper_place(key: str) -> str:
    """The end of a message about a key that is in the wrong part of a file, or else ""."""
    if key == "like" or key in Radio.__annotations__:
        return "; it belongs above any table"
    tables = [name for name, kind in TABLES.items() if key in kind.__annotations__]
    return f"; it belongs under [{tables[0]}]" if tables else ""
