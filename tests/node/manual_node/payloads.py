"""A whole payload. It decodes every quantizer, and encodes `dithered` and `held`."""

from typing import NamedTuple

from tests.node.manual_node.bands import Header, forward_bands, read_bands, read_header
from tests.node.manual_node.held import decode_held, encode_held
from tests.node.manual_node.plain import PlainReader, write_dithered
from tests.node.manual_node.range_coder import Reader, Writer
from tests.node.manual_node.shaped import read_shaped


class Decoded(NamedTuple):
    """A payload in bands has a `header`. A plain one has none, but may have optional `parts`."""

    values: list[float]
    header: Header | None
    parts: set[str]


def decode(payload, message):
    """A held payload also moves the message's memory on."""
    if message.count == 0:
        return Decoded([], None, set())
    if message.coding.quantizer == "held":
        values, parts = decode_held(payload, message)
        return Decoded(values, None, parts)
    reader = Reader(payload)
    if message.coding.quantizer == "shaped":
        values, parts = read_shaped(reader, message)
        return Decoded(values, None, parts)
    if message.coding.adaptive and reader.flag():
        header = read_header(reader, message.count)
        return Decoded(read_bands(reader, header, message), header, set())
    plain = PlainReader(reader)
    return Decoded(plain.read(message), None, plain.parts)


def encode(values, message, heard_header):
    """Plain, unless the values are forwarded from a payload that had a header."""
    if message.count == 0:
        return b""
    if message.coding.quantizer == "held":
        return encode_held(values, message)
    writer = Writer()
    if message.coding.adaptive:
        writer.flag(heard_header is not None)
    if heard_header is None:
        assert message.coding.quantizer == "dithered"
        write_dithered(writer, message, values)
    else:
        forward_bands(writer, heard_header, message, values)
    return writer.shortest_ending()
