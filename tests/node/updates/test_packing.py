"""`encode` and `decode`."""

import subprocess
import sys
import zlib
from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra import numpy as arrays

from meanwire import InputError, decode, encode
from tests.node.updates.samples import floats, model_update, outline
from tests.paths import DATA

SHAPES = arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=5)
FLOAT_ARRAYS = st.sampled_from(["<f2", "<f4", ">f4", "<f8"]).flatmap(
    lambda dtype: arrays.arrays(dtype, SHAPES, elements=st.integers(-99, 99))
)
LEAVES = (
    FLOAT_ARRAYS
    | FLOAT_ARRAYS.map(np.transpose)
    | arrays.arrays(st.sampled_from([bool, np.int64, np.uint8]), SHAPES)
    | st.sampled_from([None, True, 7, "name", 0.5, np.float32(2), np.int8(3), [1.5, 2.5], (1, 2)])
)
KEYS = st.sampled_from(["a", "b", "<i>é\n", 3, (1, "x"), None])
NESTS = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.lists(inner, max_size=3).map(tuple)
        | st.dictionaries(KEYS, inner, max_size=3)
        | st.dictionaries(KEYS, inner, max_size=3).map(OrderedDict)
    ),
    max_leaves=6,
)


@settings(max_examples=80)
@given(NESTS)
def test_any_nest_comes_back_in_its_form_and_within_half_a_step(nest):
    update = {"nest": nest, "last": np.ones(2)}
    decoded = decode(encode(update, mse=1e-4 / 12, seed=1), seed=1)
    assert outline(decoded) == outline(update)
    assert np.abs(floats(decoded) - floats(update)).max() <= 0.01  # half, and rounding to float16


def test_the_error_is_unbiased_and_has_the_mean_square_that_was_asked_for():
    update = model_update(0, rows=10)
    values = floats(update)
    mse = 0.1 * np.mean(values**2)
    seeds = range(60)
    decoded = [decode(encode(update, relative_mse=0.1, seed=one), seed=one) for one in seeds]
    errors = np.array(list(map(floats, decoded))) - values
    assert not errors[:, values == 0].any()
    errors = errors[:, values != 0]
    assert np.mean(errors**2) == pytest.approx(mse, rel=0.01)
    assert np.mean(errors.mean(axis=0) ** 2) == pytest.approx(mse / len(seeds), rel=0.1)
    assert abs(np.corrcoef(errors.mean(axis=0), values[values != 0])[0, 1]) < 0.06


def test_an_update_of_several_blocks_comes_back():
    update = [np.random.default_rng(0).normal(size=(300, 1001)).astype(np.float32), np.ones(700)]
    errors = floats(decode(encode(update, mse=1e-3))) - floats(update)
    assert np.mean(errors**2) == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize("update", [{}, np.empty((0, 3)), {"n": np.arange(3)}, [np.zeros((9, 9))]])
def test_nothing_and_zeros_come_back_exactly(update):
    np.testing.assert_equal(decode(encode(update, relative_mse=1e-2)), update)


def test_integers_that_stand_alone_are_readings():
    assert decode(encode(np.arange(3), mse=1e-6)) == pytest.approx([0, 1, 2], abs=0.002)


def test_a_seed_decides_the_bytes_and_without_one_each_payload_has_its_own():
    update = model_update(0)
    assert encode(update, mse=1e-2, seed=3) == encode(update, mse=1e-2, seed=3)
    first, second = (floats(decode(encode(update, mse=1e-2))) for _ in range(2))
    assert not np.array_equal(first, second)


def test_a_target_that_drowns_the_values_is_warned_of():
    with pytest.warns(UserWarning, match="mostly noise"):
        encode(model_update(0, scale=1e-4), mse=1e-4)


@pytest.mark.parametrize(
    ("update", "options", "words"),
    [
        ({"w": np.ones(2)}, {"mse": None}, "give mse or relative_mse"),
        ({"w": np.ones(2)}, {"relative_mse": 0.1}, "not both"),
        ({"w": np.ones(2)}, {"mse": 0}, "above zero"),
        ({"w": np.ones(2)}, {"seed": -1}, "seed must be"),
        ({"w": np.ones(2)}, {"seed": 1.5}, "seed must be"),
        ({"w": np.ones(2)}, {"seed": True}, "seed must be"),
        ({"w": np.ones(2)}, {"seed": 2**63}, "seed must be"),
        ({"w": [np.array([1, np.inf])]}, {}, r"\['w'\]\[0\] has 1 NaN"),
        ({"w": np.ma.masked_equal([1.0, 2.0], 2)}, {}, "masked"),
        ({"w": np.ones(2) * 1j}, {}, r"\['w'\] must hold real numbers"),
        ({"w": pd.Series([1.0])}, {}, "is a Series"),
        ({"w": np.ones(2), object(): 1}, {}, "cannot be stored"),
        ({"w": np.ones(2), "n": 2**70}, {}, "cannot be stored"),
        ({"w": np.array([1e30])}, {}, "finer than float64"),
        ({"w": np.array([1e-200])}, {"mse": None, "relative_mse": 0.1}, "rescale"),
        ({"w": np.array([1e200])}, {"mse": None, "relative_mse": 0.1}, "rescale"),
    ],
)
def test_bad_input_is_refused_with_its_cause(update, options, words):
    with pytest.raises(InputError, match=words):
        encode(update, **{"mse": 0.1, **options})


def test_a_wrong_or_missing_seed_is_named():
    payload = encode(np.ones(3), mse=0.1, seed=7)
    with pytest.raises(InputError, match="seed 8 is not the one"):
        decode(payload, seed=8)
    with pytest.raises(InputError, match="encoded with a seed"):
        decode(payload)
    with pytest.raises(InputError, match="seed 7 is not the one"):
        decode(encode(np.ones(3), mse=0.1), seed=7)


def test_every_flipped_bit_and_every_cut_is_refused():
    payload = encode({"w": np.arange(20.0)}, mse=0.1, seed=7)
    damaged = [payload[:length] for length in range(len(payload))] + [payload + b"\0"]
    for place in range(8 * len(payload)):
        damaged.append((int.from_bytes(payload) ^ 1 << place).to_bytes(len(payload)))
    for one in damaged:
        with pytest.raises(InputError, match="damaged"):
            decode(one, seed=7)
    with pytest.raises(InputError, match="must be bytes, not str"):
        decode(payload.hex(), seed=7)


@pytest.mark.parametrize(
    ("body", "words"), [(b"MWU\x02", "has format 2"), (b"MWU\x01\x93\x01\x02\x03", "not made by")]
)
def test_an_intact_payload_of_another_kind_is_refused(body, words):
    with pytest.raises(InputError, match=words):
        decode(body + zlib.crc32(body).to_bytes(4))


def test_a_payload_of_format_1_decodes_as_it_did():
    decoded = decode((DATA / "update1" / "update.bin").read_bytes(), seed=7)
    assert outline(decoded) == outline(model_update(0, rows=10))
    assert np.array_equal(floats(decoded), np.load(DATA / "update1" / "values.npy"))


def test_the_codec_loads_neither_pytorch_nor_the_planner_nor_sockets():
    program = (
        "import sys, meanwire; meanwire.decode(meanwire.encode({'w': [1.0]}, mse=0.1)); "
        "assert not {'torch', 'planner', 'zmq'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
