"""The list of integers, and the sections "Scales" and "Mixture integers"."""

import math
from collections import defaultdict
from functools import cache
from itertools import accumulate

from tests.node.manual_node.band_models import quarter_power, read_signs_and_lower_bits
from tests.node.manual_node.gaussian import INTEGRAL, look_up
from tests.node.manual_node.page import quoted
from tests.node.manual_node.range_coder import cell_edges

LENGTH_EDGES = cell_edges([3.0] + [1 / (b + 1) for b in range(1, 57)])


def tail_of(number):
    row = quoted(rf"\n\| {number} \| (0\.[^\n]*\| 2\^-\d+) \|").split(" | ")
    weights, deviations = ([float(one) for one in cell.split(",")] for cell in row[:2])
    return list(zip(weights, deviations, strict=True)), int(row[2]), 2.0 ** int(row[3][2:])


TAILS = [tail_of(number) for number in range(4)]


def read_list(reader, count):
    lengths = [reader.categorical(LENGTH_EDGES) for _ in range(count)]
    return read_signs_and_lower_bits(reader, lengths)


def raw_and_s(scale):
    raw = max(0, (scale - 44) // 4 + 1)
    return raw, quarter_power(scale - 4 * raw - 32)


def width_of(s):
    return max(1, math.floor(s * 512 / 3))


def bucket_of(scale, centre):
    raw, s = raw_and_s(scale)
    if centre is None or raw:
        return -1
    return min((255 - math.floor(abs(centre) * 511)) // width_of(s), 11)


@cache
def half_width_and_edges(tail, scale, bucket):
    gaussians, reach, escape = TAILS[tail]
    _, s = raw_and_s(scale)
    half_width = math.ceil(reach * s) + 1
    end = 0 if bucket < 0 else 256 - bucket * width_of(s)
    first = 0 if bucket == 11 else max(end - width_of(s), 0)
    weights = []
    for h in range(-half_width, half_width + 1):
        at_centres = []
        for t in (1 / 8, 3 / 8, 5 / 8, 7 / 8):
            d = h - (first + t * (end - first)) / 511
            mass = 0.0
            for weight, deviation in gaussians:
                v = deviation * s
                mass += weight * (
                    look_up(INTEGRAL, (d + 0.5) / v) - look_up(INTEGRAL, (d - 0.5) / v)
                )
            at_centres.append(mass)
        weights.append([*accumulate(at_centres)][-1])
    *_, total = accumulate(weights)
    return half_width, cell_edges([max(weight / total, 2.0**-18) for weight in weights] + [escape])


def read_mixture_integers(reader, laws, parts, centres=None):
    """Each of `laws` is a tail and a scale. What occurs is named in `parts`."""
    centres = centres or [None] * len(laws)
    members = defaultdict(list)
    for position, ((tail, scale), centre) in enumerate(zip(laws, centres, strict=True)):
        members[tail, scale, bucket_of(scale, centre)].append(position)
    groups = sorted(members.items())
    low = {}
    for (tail, scale, _), positions in groups:
        raw, _ = raw_and_s(scale)
        low |= zip(positions, reader.array(len(positions), raw), strict=True)
        parts |= {f"tail {tail}", "low bits" if raw else "no low bits"}
    high = {}
    escaped = []
    for group, positions in groups:
        half_width, edges = half_width_and_edges(*group)
        for position in positions:
            high[position] = reader.categorical(edges) - half_width
            if high[position] > half_width:
                escaped.append(position)
                parts.add("escape")
    high |= zip(escaped, read_list(reader, len(escaped)), strict=True)
    integers = []
    for position, ((_, scale), centre) in enumerate(zip(laws, centres, strict=True)):
        raw, _ = raw_and_s(scale)
        integer = (high[position] << raw) + low[position] - (1 << raw >> 1)
        integers.append(-integer if centre is not None and centre < 0 else integer)
    return integers


def read_scales(reader, shapes, parts):
    """The law of each entry of these matrices."""

    def clipped(scale):
        return min(max(scale, 0), 239)

    numbers = iter(read_list(reader, 6 * len(shapes)))
    headers = [[next(numbers) for _ in range(6)] for _ in shapes]
    level_laws = []
    for header, shape in zip(headers, shapes, strict=True):
        for stride, spread, count in zip(header[2::2], header[3::2], shape, strict=True):
            level_laws += [(1, clipped(32 + spread))] * (count if stride else 0)
    if level_laws:
        parts.add("levels")
    levels = iter(read_mixture_integers(reader, level_laws, parts))
    laws = []
    for (tail, base, row_stride, _, column_stride, _), (rows, columns) in zip(
        headers, shapes, strict=True
    ):
        by_row = [row_stride and row_stride * next(levels) for _ in range(rows)]
        by_column = [column_stride and column_stride * next(levels) for _ in range(columns)]
        laws += [
            (tail, clipped(32 + base + row + column)) for row in by_row for column in by_column
        ]
    return laws
