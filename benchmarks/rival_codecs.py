"""Other people's codecs for model updates, behind one interface.

Each takes a dict of float32 arrays, a step and a seed, and returns a size and what was decoded.
"""

import sys
from unittest import mock

import numpy as np
from pcodec import ChunkConfig, standalone

# nncodec's adapters for models import TensorFlow, OpenCV and more, and arrays need none of them.
sys.modules["nncodec.framework"] = mock.Mock()
from nncodec import nnc  # noqa: E402

_QP = -32  # nncodec's step is then 2^-8, and the arrays are scaled to suit
_NNC_STEP = 2.0**-8


def nncodec(update, step, seed):
    """With dependent quantization, skipped rows of zeros, and one step for every array."""
    factor = np.float32(_NNC_STEP / step)
    stream = nnc.compress(
        {name: array * factor for name, array in update.items()},
        bitstream_path=None,
        qp=_QP,
        nonweight_qp=_QP,
        use_dq=True,
        row_skipping=True,
        return_bitstream=True,
    )
    size = len(stream)
    decoded = nnc.decompress(stream)
    return size, {name: decoded[name].reshape(one.shape) / factor for name, one in update.items()}


def dither_and_pcodec(update, step, seed):
    """Subtractive dither, which both ends draw."""
    return _pcodec(update, step, *(np.random.default_rng(seed) for _ in range(2)))


def rounding_and_pcodec(update, step, seed):
    return _pcodec(update, step, None, None)


def _pcodec(update, step, sender, listener):
    def dither(random, size):
        return random.random(size) - 0.5 if random else 0

    size = 0
    decoded = {}
    for name, array in update.items():
        indices = np.rint(array.ravel() / step + dither(sender, array.size)).astype(np.int32)
        payload = standalone.simple_compress(indices, ChunkConfig())
        size += len(payload)
        values = standalone.simple_decompress(payload) - dither(listener, array.size)
        decoded[name] = (values * step).astype(np.float32).reshape(array.shape)
    return size, decoded


RIVALS = {
    "nncodec": nncodec,
    "rounding and pcodec": rounding_and_pcodec,
    "dither and pcodec": dither_and_pcodec,
}
