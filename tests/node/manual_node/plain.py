"""The plain payloads: the sections "Payloads", "E8" and "Comparators' symbols"."""

import math
import struct

from tests.node.manual_node.gaussian import GaussianCode, grade_of, scale_of
from tests.node.manual_node.message import E8_VARIANCE
from tests.node.manual_node.range_coder import bits_of_float, float_with_bits


class PlainReader:
    """Reads one payload. `parts` gathers the names of the optional parts that it had."""

    def __init__(self, reader):
        self.reader = reader
        self.parts = set()

    def read(self, message):
        by_quantizer = {
            "dithered": self._dithered,
            "uniform": self._uniform,
            "fixed-rate": self._fixed_rate,
            "e8": self._e8,
            "ideal-vq": self._ideal_vq,
            "float32": self._float32,
            "clipped": self._clipped,
            "clipped-coded": self._clipped,
            "qsgd": self._stochastic,
            "qsgd-coded": self._stochastic,
            "stochastic": self._stochastic,
            "stochastic-coded": self._stochastic,
        }
        return by_quantizer[message.coding.quantizer](message)

    def _has(self, part):
        is_set = self.reader.flag()
        if is_set:
            self.parts.add(part)
        return is_set

    def _grade(self, planned_scale):
        return self.reader.number(10) if self._has("grade") else grade_of(planned_scale)

    def _spread(self, coding):
        grade = self._grade(coding.deviation / coding.step)
        if not self._has("centre"):
            return grade, 0.0
        zeros = self.reader.number(6)
        return grade, float_with_bits(self.reader.number(64 - zeros) << zeros)

    def _outliers(self, count):
        if not self._has("outliers"):
            return {}
        found = self.reader.number(count.bit_length())
        positions = self.reader.array(found, count.bit_length())
        return dict(zip(positions, self.reader.floats(found), strict=True))

    def _dithered(self, message):
        grade, centre = self._spread(message.coding)
        outliers = self._outliers(message.count)
        dither = moved_dither(message, centre)
        integers = GaussianCode(grade, dither).read(self.reader)
        step = message.coding.step
        values = [(k - u) * step + centre for k, u in zip(integers, dither, strict=True)]
        return replaced(values, outliers)

    def _uniform(self, message):
        grade, centre = self._spread(message.coding)
        outliers = self._outliers(message.count)
        integers = GaussianCode(grade, count=message.count).read(self.reader)
        return replaced([k * message.coding.step + centre for k in integers], outliers)

    def _fixed_rate(self, message):
        coding = message.coding
        outliers = self._outliers(message.count)
        integers = self.reader.array(message.count, round(math.log2(coding.levels)))
        values = [
            (k - (u + (coding.levels - 1) / 2)) * coding.step
            for k, u in zip(integers, message.dither, strict=True)
        ]
        return replaced(values, outliers)

    def _ideal_vq(self, message):
        return self.reader.floats(message.count)

    def _float32(self, message):
        numbers = self.reader.array(message.count, 32)
        return [struct.unpack("<f", struct.pack("<I", bits))[0] for bits in numbers]

    def _e8(self, message):
        in_groups = message.count - message.count % 8
        values = []
        if in_groups:
            values += self._e8_groups(message.part(0, in_groups, message.coding.step))
        if in_groups < message.count:
            values += self._dithered(message.part(in_groups, message.count, message.scalar_step))
        return values

    def _e8_groups(self, message):
        grade, centre = self._spread(message.coding)
        outliers = self._outliers(message.count)
        cosets = self.reader.array(message.count // 8, 1)
        moves = message.lattice_moves(centre, period=2)
        expected = []
        for i, u in enumerate(message.dither):
            doubled = 2 * u if i % 8 == 7 else u
            expected.append(doubled + moves[i] - cosets[i // 8] / 2)
        t = math.sqrt(scale_of(grade) * scale_of(grade) + E8_VARIANCE)

        firsts = self._sampled([c for i, c in enumerate(expected) if i % 8 < 7], t)
        sevens = [firsts[start : start + 7] for start in range(0, len(firsts), 7)]
        parities = [sum(seven) % 2 for seven in sevens]
        halved = [(c - e) / 2 for c, e in zip(expected[7::8], parities, strict=True)]
        integers = []
        for seven, j, e in zip(sevens, self._sampled(halved, t / 2), parities, strict=True):
            integers += [*seven, 2 * j + e]
        step = message.coding.step
        values = [(k - c) * step + centre for k, c in zip(integers, expected, strict=True)]
        return replaced(values, outliers)

    def _sampled(self, expected, scale):
        wholes = [math.floor(c + 0.5) for c in expected]
        centres = [c - w for c, w in zip(expected, wholes, strict=True)]
        integers = GaussianCode(grade_of(scale), centres, sampled=True).read(self.reader)
        return [k + w for k, w in zip(integers, wholes, strict=True)]

    def _symbols(self, message, levels, planned_scale):
        if message.coding.quantizer.endswith("-coded"):
            centres = None if levels % 2 else [-0.5] * message.count
            code = GaussianCode(self._grade(planned_scale), centres, message.count)
            return code.read(self.reader)
        if levels > 65_536:
            numbers = self.reader.array(message.count, (levels - 1).bit_length())
        else:
            numbers = [self.reader.choice(levels) for _ in range(message.count)]
        return [number - levels // 2 for number in numbers]

    def _clipped(self, message):
        coding = message.coding
        levels = min(coding.levels, 2**48)
        symbols = self._symbols(message, levels, coding.deviation / coding.step)
        return [(k if levels % 2 else k + 0.5) * coding.step for k in symbols]

    def _stochastic(self, message):
        coding = message.coding
        levels = min(coding.levels, 2**48 - 1) | 1
        a = coding.deviation / coding.step or 1.0
        norm = self._norm(message.count)
        outliers = self._outliers(message.count)
        symbols = self._symbols(message, levels, math.sqrt(a * a + 1 / 12))
        values = replaced([k * (coding.step * norm) for k in symbols], outliers)
        return [value / (1 + 1 / max(a * a, a)) for value in values]

    def _norm(self, count):
        if count < 64:
            return 1.0
        if self._has("norm"):
            return self.reader.floats(1)[0]
        return 1 + (self.reader.number(6) - 32) / (2 * math.sqrt(count))


def replaced(values, outliers):
    return [outliers.get(position, value) for position, value in enumerate(values)]


def moved_dither(message, centre):
    """The u of a `dithered` payload."""
    dither = []
    for u, move in zip(message.dither, message.lattice_moves(centre, period=1), strict=True):
        moved = u + move
        if moved >= 0.5:
            moved -= 1
        elif moved < -0.5:
            moved += 1
        dither.append(moved)
    return dither


def write_dithered(writer, message, values):
    """The simplest encoder: the planned spread, and outliers for whatever that cannot hold."""
    coding = message.coding
    dither = moved_dither(message, centre=0.0)
    code = GaussianCode(grade_of(coding.deviation / coding.step), dither)
    integers = [round(x / coding.step + u) for x, u in zip(values, dither, strict=True)]
    positions = [i for i, k in enumerate(integers) if abs(k) > code.reach]
    writer.flag(False)  # no grade of its own
    writer.flag(False)  # no centre
    writer.flag(bool(positions))
    if positions:
        writer.number(len(positions), message.count.bit_length())
        writer.array(positions, message.count.bit_length())
        writer.array([bits_of_float(values[i]) for i in positions], 64)
    code.write(writer, replaced(integers, dict.fromkeys(positions, 0)))
