"""Numbers with units, as users write them: "50ms", "10%", "27kJ"."""

import math
import re
from collections.abc import Mapping

FRACTION = {"": 1.0, "%": 0.01}
SECONDS_A_DAY = 86_400.0
SECONDS = {
    "": 1.0,
    "us": 1e-6,
    "µs": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": SECONDS_A_DAY,
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*")


def quantity(setting: object, units: Mapping[str, float]) -> float:
    """The value in base units, or NaN, which is in no range. `units` are in lower case."""
    match = _QUANTITY.fullmatch(str(setting).lower())
    return float(match[1]) * units.get(match[2], math.nan) if match else math.nan
