"""The weights and the four models of the section "Bands"."""

import math

from tests.node.manual_node.gaussian import GaussianCode
from tests.node.manual_node.range_coder import cell_edges, normalised

SCALES = 217
FOURTH_ROOT = math.sqrt(math.sqrt(2))
QUARTERS = [1, FOURTH_ROOT, math.sqrt(2), math.sqrt(2) * FOURTH_ROOT]


def quarter_power(e):
    return QUARTERS[e % 4] * 2.0 ** (e // 4)


SCALE_CHANGE_WEIGHTS = normalised([quarter_power(-abs(j - 216)) for j in range(433)])


def bit_length_weights(model, scale):
    fall = {1: 1, 2: 2, 3: 4}[model]
    weights = []
    for b in range(48):
        e = 4 * b - scale + 32
        weights.append(quarter_power(e if b == 0 or e <= 0 else -fall * e))
    return normalised(weights)


def read_integers(reader, model, scale, centres):
    if model == 0:
        grade = 16 * (scale // 4) + (0, 3, 7, 11)[scale % 4]
        return GaussianCode(grade, centres).read(reader)
    edges = cell_edges(bit_length_weights(model, scale))
    return read_signs_and_lower_bits(reader, [reader.categorical(edges) for _ in centres])


def read_signs_and_lower_bits(reader, lengths):
    integers = [0] * len(lengths)
    for b in sorted(set(lengths) - {0}):
        positions = [i for i, length in enumerate(lengths) if length == b]
        top_bit = 2 ** (b - 1)
        for position, v in zip(positions, reader.array(len(positions), b), strict=True):
            integers[position] = -v if v & top_bit else v + top_bit
    return integers


def write_long_tailed(writer, model, scale, integers):
    edges = cell_edges(bit_length_weights(model, scale))
    lengths = [k.bit_length() for k in integers]
    for b in lengths:
        writer.categorical(b, edges)
    for b in sorted(set(lengths) - {0}):
        of_this_length = [k for k in integers if k.bit_length() == b]
        writer.array([-k if k < 0 else k - 2 ** (b - 1) for k in of_this_length], b)
