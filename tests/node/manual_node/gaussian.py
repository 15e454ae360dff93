"""The section "Gaussian integers"."""

import math
from functools import cache
from itertools import accumulate, pairwise
from operator import mul

from tests.node.manual_node.page import quoted
from tests.node.manual_node.range_coder import cell_edges, normalised

RATIO = float.fromhex(quoted(r"`r = (0x\S+)`"))
RIGHT_HALF = list(accumulate(accumulate([RATIO] + [RATIO * RATIO] * 511, mul), mul))
DENSITY = [*RIGHT_HALF[::-1], 1.0, *RIGHT_HALF]
INTEGRAL = [0.0, *accumulate(later + earlier for earlier, later in pairwise(DENSITY))]


def look_up(table, x):
    a = (min(max(x, -8), 8) + 8) * 64
    i = min(math.floor(a), 1023)
    return table[i] + (a - i) * (table[i + 1] - table[i])


def scale_of(grade):
    return (1 + grade % 16 / 16) * 2.0 ** (grade // 16 - 8)


def grade_of(scale):
    # The search runs downward so that a tie goes to the higher grade.
    return min(range(864, -1, -1), key=lambda grade: abs(scale_of(grade) - scale))


class GaussianCode:
    """Without `centres`, it codes `count` integers that have none."""

    def __init__(self, grade, centres=None, count=None, sampled=False):
        self.sampled = sampled
        self.raw = max(0, grade // 16 - 10)
        self.scale = scale_of(grade) / 2**self.raw
        self.half_width = math.ceil(10 * self.scale) + 6
        self.reach = self.half_width << self.raw
        self.offset = ((2 * self.half_width + 1) << self.raw) >> 1
        self.buckets = 1
        if centres is None:
            self.bucket_of = [0] * count
            return
        if self.scale < 4:
            while self.buckets * self.scale < 8 and self.buckets < 256:
                self.buckets *= 2
            self.scale = math.sqrt(self.scale * self.scale + 1 / (12 * self.buckets * self.buckets))
        self.bucket_of = [math.floor((centre + 0.5) * self.buckets) for centre in centres]

    def weights(self, bucket):
        middle = (bucket + 0.5) / self.buckets - 0.5
        distances = [h - middle for h in range(-self.half_width, self.half_width + 1)]
        return normalised([self._weight(distance) for distance in distances])

    def read(self, reader):
        high = {position: reader.categorical(edges) for position, edges in self._in_order()}
        low = reader.array(len(high), self.raw)
        return [(high[i] << self.raw | bits) - self.offset for i, bits in enumerate(low)]

    def write(self, writer, integers):
        lifted = [k + self.offset for k in integers]
        for position, edges in self._in_order():
            writer.categorical(lifted[position] >> self.raw, edges)
        writer.array(lifted, self.raw)

    def _weight(self, distance):
        if self.sampled:
            return look_up(DENSITY, distance / self.scale)
        upper = look_up(INTEGRAL, (distance + 0.5) / self.scale)
        return upper - look_up(INTEGRAL, (distance - 0.5) / self.scale)

    def _in_order(self):
        """Each integer's position and the edges of its table, in the order of coding."""
        edges_of = cache(lambda bucket: cell_edges(self.weights(bucket)))
        for position in sorted(range(len(self.bucket_of)), key=self.bucket_of.__getitem__):
            yield position, edges_of(self.bucket_of[position])
