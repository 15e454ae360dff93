import zlib

import msgpack
import pytest
from hypothesis import given, settings, strategies as st

from node.errors import FrameError
from node.frames import Frame

FRAME = Frame(b"run-name", 3, 0, 5, b"payload bytes")
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63)
    | st.floats()
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner, max_size=7) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=10,
)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "big")


def test_a_frame_is_plain_msgpack_ending_in_its_crc():
    data = FRAME.pack()
    assert msgpack.unpackb(data) == [1, b"run-name", 3, 0, 5, b"payload bytes", data[-4:]]
    assert data == sealed(data[:-4])
    assert Frame.unpack(data) == FRAME


def test_every_flipped_bit_and_every_truncation_is_caught():
    data = FRAME.pack()
    number = int.from_bytes(data)
    flipped = [(number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for spoilt in flipped + [data[:length] for length in range(len(data))]:
        with pytest.raises(FrameError):
            Frame.unpack(spoilt)


def test_another_format_is_refused():
    with pytest.raises(FrameError, match="format"):
        Frame.unpack(sealed(msgpack.packb([2, b"run", 3, 0, 5, b"", bytes(4)])[:-4]))


@settings(max_examples=400)
@given(
    st.binary(max_size=60)
    | st.lists(ANYTHING, max_size=7).map(lambda f: msgpack.packb([1, *f, bytes(4)])[:-4])
)
def test_a_right_checksum_on_wrong_content_raises_only_frame_error(body):
    try:
        frame = Frame.unpack(sealed(body))
    except FrameError:
        return
    assert Frame.unpack(frame.pack()) == frame
