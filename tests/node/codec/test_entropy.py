import constriction
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import norm

from node.codec.dither import Dither
from node.codec.entropy.gaussian import GaussianCode
from node.codec.entropy.stream import Reader, Writer
from node.codec.entropy.tables import MAX_GRADE, grade_of, reach, scale_of, table_for
from tests.node.manual_node.dither import draw_dither

NUMBERS = st.integers(1, 64).flatmap(
    lambda width: st.tuples(
        st.sampled_from([0, 2**width - 1]) | st.integers(0, 2**width - 1), st.just(width)
    )
)


@settings(max_examples=600)
@given(st.lists(NUMBERS, max_size=8))
def test_a_trimmed_payload_reads_back_and_wastes_under_two_bytes(numbers):
    writer = Writer()
    for value, width in numbers:
        writer.number(value, width)
    payload = writer.finish()
    reader = Reader(payload)
    assert [(reader.number(width), width) for _, width in numbers] == numbers
    assert 8 * len(payload) <= sum(width for _, width in numbers) + 16


@given(st.integers(0, 64), st.integers(0, 60))
def test_raw_bits_read_back_at_their_own_length(width, count):
    values = np.random.default_rng(count).integers(-(2**63), 2**63, count)
    writer = Writer()
    writer.bits(values, width)
    payload = writer.finish()
    found = Reader(payload).bits(count, width).view(np.uint64)
    assert found.tolist() == [value % 2**width for value in values.tolist()]
    assert 8 * len(payload) <= count * width + 16


def test_every_grade_names_its_own_scale():
    assert [grade_of(scale_of(grade)) for grade in range(MAX_GRADE + 1)] == list(
        range(MAX_GRADE + 1)
    )


@given(st.integers(0, MAX_GRADE), st.booleans())
def test_the_extreme_symbols_of_every_grade_are_codable(grade, sampled):
    symbols = np.array([-reach(grade), 0, reach(grade)])
    code, writer = GaussianCode(grade, np.array([-0.5, 0, 0.4999]), sampled), Writer()
    code.write(writer, symbols)
    assert code.read(Reader(writer.finish()), 3).tolist() == symbols.tolist()


def test_tables_made_without_exp_are_gaussian():
    table = table_for(grade_of(2.0), dithered=False, sampled=False)
    edges = np.arange(-table.half_width, table.half_width + 2) - 0.5
    assert table.probabilities[0] == pytest.approx(np.diff(norm.cdf(edges / 2)), abs=2e-5)


@pytest.mark.parametrize("scale", [0.1, 0.3, 1.0, 4.2, 12.0, 300.0])
def test_buckets_cost_under_three_thousandths_more_than_exact_gaussians(scale):
    random, count = np.random.default_rng(0), 200_000
    centres = random.random(count) - 0.5
    symbols = np.rint(random.normal(size=count) * scale + centres).astype(np.int32)
    exact, limit = constriction.stream.queue.RangeEncoder(), int(8 * scale) + 3
    model = constriction.stream.model.QuantizedGaussian(-limit, limit)
    exact.encode(symbols, model, centres, np.full(count, scale))
    writer = Writer()
    GaussianCode(grade_of(scale), centres).write(writer, symbols.astype(np.int64))
    assert 8 * len(writer.finish()) <= 1.003 * exact.num_bits()


def test_dither_is_pcg64_as_the_manual_gives_it():
    assert Dither(7, 1, 2, 3).uniform(5).tolist() == draw_dither(7, 1, 2, 3, count=5)
