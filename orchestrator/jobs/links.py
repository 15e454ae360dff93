"""Link settings as users write them ("50ms", "250kbit", "10%"), parsed into a `Link`."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from node.transport.emulation import Link
from planner.errors import InputError

__all__ = ["Link", "parse_link"]

Setting = str | float | None

_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0}
# "kb" and "kbps" mean bytes to tc and bits to most other tools, so neither is guessed at.
_BITS_A_SECOND = {"": 1.0} | {
    prefix + unit: factor
    for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("bit", "bit/s")
}
_FRACTION = {"": 1.0, "%": 0.01}
_LONGEST_DELAY = 3600.0
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*")


def parse_link(
    *,
    latency: Setting = None,
    jitter: Setting = None,
    bandwidth: Setting = None,
    loss: Setting = None,
    corruption: Setting = None,
    base: Link = Link(),  # noqa: B008 (frozen)
) -> Link:
    """`base` with the given settings changed. Bare numbers are seconds and bits a second.

    >>> parse_link(latency="50ms", bandwidth="250kbit", loss="10%")
    Link(latency=0.05, jitter=0.0, bandwidth=250000.0, loss=0.1, corruption=0.0)
    """
    changes: dict[str, float] = {}
    delay = (_SECONDS, 0.0, _LONGEST_DELAY, "a time from 0 to an hour, such as 50ms or 1.5s")
    chance = (_FRACTION, 0.0, 1.0, "a probability from 0 to 1, such as 0.1 or 10%")
    rate = (_BITS_A_SECOND, 1.0, 1e15, "a rate of at least 1bit, such as 250kbit or 2Mbit")
    for name, setting, (units, least, most, expected) in (
        ("latency", latency, delay),
        ("jitter", jitter, delay),
        ("bandwidth", bandwidth, rate),
        ("loss", loss, chance),
        ("corruption", corruption, chance),
    ):
        if setting is None:
            continue
        changes[name] = _quantity(setting, units)
        if not least <= changes[name] <= most:
            raise InputError(f"{name} must be {expected}, not {setting!r}")
    return replace(base, **changes)


def _quantity(setting: str | float, units: Mapping[str, float]) -> float:
    """The value in base units, or NaN, which is in no range."""
    match = _QUANTITY.fullmatch(str(setting).lower())
    return float(match[1]) * units.get(match[2], math.nan) if match else math.nan
