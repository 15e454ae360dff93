import msgpack
import pytest
from hypothesis import given, settings, strategies as st

from node.errors import JoinError, MessageError
from node.transport import messages
from node.transport.addresses import Address

JOIN = messages.Join("127.0.0.1", 7401, 12, label="Ünïcode", readings=10)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3)
    ),
    max_leaves=5,
)


def test_a_message_survives_the_wire():
    assert messages.unpack(messages.pack(JOIN)) == JOIN


@pytest.mark.parametrize("version", [6, 8])
def test_an_older_or_newer_protocol_is_named(version):
    with pytest.raises(MessageError, match="protocol other than 7"):
        messages.unpack(msgpack.packb([version, "join", {}]))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.binary(max_size=40)
    | VALUES.map(lambda value: msgpack.packb([messages.PROTOCOL_FORMAT, value, value]))
    | st.builds(
        lambda name, value: msgpack.packb(
            [messages.PROTOCOL_FORMAT, "join", {**vars(JOIN), name: value}]
        ),
        st.sampled_from([*vars(JOIN), "surplus"]),
        VALUES,
    )
)
def test_any_bytes_give_a_well_typed_message_or_a_message_error(data):
    try:
        message = messages.unpack(data)
    except MessageError:
        return
    assert isinstance(message.host, str)
    assert isinstance(message.port, int)
    assert isinstance(message.index, int | None)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("hub", ("hub", 7400)),
        ("tcp://127.0.0.1:9", ("127.0.0.1", 9)),
        ("a_b-c.d:0", ("a_b-c.d", 0)),
    ],
)
def test_addresses_parse(text, address):
    assert Address.parse(text) == address


@pytest.mark.parametrize("text", ["", ":7400", "hub:", "hub:70000", "hub:-1", "[::1]:80", "a b"])
def test_other_addresses_are_refused(text):
    with pytest.raises(JoinError, match="not HOST or HOST:PORT"):
        Address.parse(text)
