"""The centre and scale of a message's entropy model: as planned, or its own where that pays.

Only the sender measures them. Receivers read them from the payload, where they are counted.
"""

import math
import struct
from dataclasses import dataclass

import numpy as np

from node.arrays import Floats
from node.codec.bands.choice import OUTLIER_BITS
from node.codec.base import Coding
from node.codec.entropy.stream import RARE_FLAG_BITS, Reader, Writer
from node.codec.entropy.tables import GRADE_BITS, MAX_GRADE, grade_of, reach, scale_of
from node.errors import PayloadError

OWN_GRADE_BITS = GRADE_BITS + RARE_FLAG_BITS
_LENGTH_BITS = 6  # for the count of a centre's trailing zeros
_DEVIATION_PER_MEDIAN = 1.4826  # a Gaussian's standard deviation over its median deviation
_MARGIN = 3  # steps that dither and rounding may add to a symbol


@dataclass(frozen=True)
class Spread:
    """A centre, in the data's units, and a scale grade, in steps."""

    centre: float
    grade: int

    @classmethod
    def planned(cls, coding: Coding) -> "Spread":
        """What the assignment expects."""
        return cls(0.0, grade_of(coding.deviation / coding.step))

    @property
    def limit(self) -> int:
        """Values more than this many steps from the centre are outliers."""
        return reach(self.grade) - _MARGIN

    def write(self, writer: Writer, coding: Coding) -> None:
        """Append whatever differs from the plan."""
        own_grade = self.grade != Spread.planned(coding).grade
        writer.flag(own_grade)
        if own_grade:
            writer.number(self.grade, GRADE_BITS)
        writer.flag(self.centre != 0)
        if self.centre != 0:
            pattern, zeros = _pattern(self.centre)
            writer.number(zeros, _LENGTH_BITS)
            writer.number(pattern >> zeros, 64 - zeros)

    @classmethod
    def read(cls, reader: Reader, coding: Coding) -> "Spread":
        """The inverse of `write`."""
        grade = reader.number(GRADE_BITS) if reader.flag() else cls.planned(coding).grade
        centre = 0.0
        if reader.flag():
            zeros = reader.number(_LENGTH_BITS)
            (centre,) = struct.unpack("<d", struct.pack("<Q", reader.number(64 - zeros) << zeros))
        if grade > MAX_GRADE or not math.isfinite(centre):
            raise PayloadError("the payload's scale or centre is out of range")
        return cls(centre, grade)


def fit_spread(values: Floats, coding: Coding) -> Spread:
    """The spread that should code `values` in the fewest bits, its own cost included."""
    planned = Spread.planned(coding)
    step = coding.step
    mean = float(values.mean())
    deviation = float(values.std())
    around_zero = _measured(0.0, math.hypot(mean, deviation), step)
    centred = _measured(mean, deviation, step)
    # Gaussian data that fits the plan takes this exit, without a pass for each candidate.
    off_centre = len(values) * mean * mean > 16 * (deviation * deviation + step * step / 12)
    tame = np.abs(values).max() <= planned.limit * step
    if tame and not off_centre and abs(around_zero.grade - planned.grade) <= 1:
        return planned
    median = float(np.median(values))
    median_deviation = float(np.median(np.abs(values - median)))
    robust = _measured(median, _DEVIATION_PER_MEDIAN * median_deviation, step)
    candidates = (planned, around_zero, centred, robust)
    return min(candidates, key=lambda spread: _estimated_bits(values, spread, coding))


def plain_bits(values: Floats, coding: Coding) -> float:
    """About what `values` cost under the spread that fits them."""
    return _estimated_bits(values, fit_spread(values, coding), coding)


def _measured(centre: float, deviation: float, step: float) -> Spread:
    """A spread near these moments whose centre has few significant bits."""
    if not math.isfinite(centre + deviation):
        return Spread(0.0, MAX_GRADE)
    grade = grade_of(deviation / step)
    unit = math.ldexp(1.0, math.frexp(scale_of(grade) * step / 32)[1])
    return Spread(centre - math.remainder(centre, unit), grade)


def _estimated_bits(values: Floats, spread: Spread, coding: Coding) -> float:
    """The cost by the Gaussian that has the variance of a value plus its quantization error."""
    scaled = (values - spread.centre) / coding.step
    inside = scaled[np.abs(scaled) <= spread.limit]
    variance = scale_of(spread.grade) ** 2 + 1 / 12
    squares = float((inside * inside).sum()) + len(values) / 12
    nats = len(values) * math.log(2 * math.pi * variance) / 2 + squares / (2 * variance)
    bits = nats / math.log(2) + OUTLIER_BITS * (len(values) - len(inside))
    if spread.grade != Spread.planned(coding).grade:
        bits += OWN_GRADE_BITS
    if spread.centre != 0:
        bits += RARE_FLAG_BITS + _LENGTH_BITS + 64 - _pattern(spread.centre)[1]
    return bits


def _pattern(centre: float) -> tuple[int, int]:
    """A non-zero float's 64 bits, and the count of its trailing zero bits."""
    (pattern,) = struct.unpack("<Q", struct.pack("<d", centre))
    return pattern, (pattern & -pattern).bit_length() - 1
