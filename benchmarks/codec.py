"""The entropy decoder against constriction's per-symbol Gaussian, and E8 against rounding."""

import math
import timeit

import constriction
import numpy as np

from benchmarks.targets import finish, require
from node import codec
from node.codec.base import Coding, Context
from node.codec.dither import Dither
from node.codec.entropy.gaussian import GaussianCode
from node.codec.entropy.stream import Reader, Writer
from node.codec.entropy.tables import grade_of
from planner.quantizers import step_of

LEAST_SPEEDUP = 3.0
MOST_EXTRA = 0.003  # as a share of constriction's bits
LEAST_E8_SAVING = 0.09  # bits a sample, at the highest rate
BLOCKS = 20
E8_VALUES = 400_000


def race(scale: float, count: int) -> None:
    """Decode blocks of `count` symbols both ways.

    Ours includes sorting into buckets. Theirs gets the narrowest support that holds the symbols.
    """
    random = np.random.default_rng(0)
    sizes = np.zeros(2)
    seconds = np.zeros(2)
    for _ in range(BLOCKS):
        centres = random.random(count) - 0.5
        scales = np.full(count, scale)
        symbols = np.rint(random.normal(size=count) * scale + centres).astype(np.int64)
        limit = int(np.abs(symbols).max()) + 1
        model = constriction.stream.model.QuantizedGaussian(-limit, limit)
        encoder = constriction.stream.queue.RangeEncoder()
        encoder.encode(symbols.astype(np.int32), model, centres, scales)
        words = encoder.get_compressed()
        code = GaussianCode(grade_of(scale), centres)
        writer = Writer()
        code.write(writer, symbols)
        payload = writer.finish()
        decoders = (
            lambda: constriction.stream.queue.RangeDecoder(words).decode(model, centres, scales),  # noqa: B023
            lambda: code.read(Reader(payload), count),  # noqa: B023
        )
        if not all(np.array_equal(decode(), symbols) for decode in decoders):
            raise AssertionError("a decoder lost symbols")
        seconds += [min(timeit.repeat(decode, number=1, repeat=3)) for decode in decoders]
        sizes += [words.nbytes, len(payload)]
    symbols = BLOCKS * count
    extra = sizes[1] / sizes[0] - 1
    speedup = seconds[0] / seconds[1]
    print(
        f"{count:6} x {8 * sizes[1] / symbols:5.2f} bits: {1e6 * seconds[1] / symbols:.3f} s for a "
        f"million symbols, {speedup:.1f} times faster, {extra:+.2%} bits"
    )
    require(speedup >= LEAST_SPEEDUP, f"at least {LEAST_SPEEDUP} times faster")
    require(extra <= MOST_EXTRA, f"at most {MOST_EXTRA:.1%} more bits")


def there_and_back(name: str, deviation: float) -> tuple[float, float]:
    """The rate at unit distortion, and the seconds to encode and decode a million values."""
    values = np.random.default_rng(0).normal(size=E8_VALUES) * deviation
    context = Context(Coding(name, step_of(name, 1.0), deviation), Dither(0, 0, 0, 0))
    payload = codec.encode(values, context).payload

    def both():
        codec.decode(codec.encode(values, context).payload, E8_VALUES, context)

    seconds = min(timeit.repeat(both, number=1, repeat=3))
    return 8 * len(payload) / E8_VALUES, 1e6 * seconds / E8_VALUES


def main() -> None:
    for count in (10_000, 32_768):
        for scale in (0.15, 0.3, 1.0, 4.2, 30.0, 500.0):
            race(scale, count)
    for deviation in (1.0, math.sqrt(3), 4.0, 100.0):
        scalar_rate, scalar_seconds = there_and_back("dithered", deviation)
        rate, seconds = there_and_back("e8", deviation)
        print(
            f"E8 saves {scalar_rate - rate:.3f} bit at a scalar rate of {scalar_rate:.2f}, and "
            f"takes {seconds:.3f} s for a million values against {scalar_seconds:.3f} s"
        )
    require(scalar_rate - rate >= LEAST_E8_SAVING, f"E8 saves {LEAST_E8_SAVING} bit")


if __name__ == "__main__":
    main()
    finish()
