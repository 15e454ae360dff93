"""The page's colours, and pixels written as CSS or as a PNG."""

import base64
import struct
import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

Pixels = NDArray[np.uint8]

# Scales that colour-blind readers can tell apart.
AMOUNT = ("#fbf1b8", "#b4dfb0", "#52b7b8", "#2680b4", "#27468f", "#131a4d")
DEVIATION = ("#2b6cb0", "#9cc3e0", "#ffffff", "#f3c284", "#c8690e")
OUT_OF_TOLERANCE = "#b0003a"
SILENT = "#dfe3e8"
BLANK = "#ffffff"
# What a radio does, by style. All but the greys are Okabe and Ito's, made for colour-blind readers.
_CAUSES = {
    "sending": "#0072b2",
    "receiving": "#56b4e9",
    "resends": "#d55e00",
    "acknowledgements": "#f0e442",
    "guard_time": "#009e73",
    "idle_listening": "#e69f00",
    "keep_alives": "#cc79a7",
    "sleep": "#d0d5dc",
}
ACTIVITIES = {
    **_CAUSES,
    "reserved": SILENT,
    "listening": _CAUSES["receiving"],
    "delayed": _CAUSES["idle_listening"],
    "overrun": _CAUSES["resends"],
}

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def channels(colour: str) -> list[int]:
    """Red, green and blue of "#rrggbb"."""
    return list(bytes.fromhex(colour[1:]))


def shade(scale: tuple[str, ...], shares: ArrayLike) -> Pixels:
    """The colours [..., 3] at `shares` of the way along `scale`."""
    stops = np.linspace(0, 1, len(scale))
    along = np.asarray(shares, dtype=np.float64)
    by_channel = np.array([channels(colour) for colour in scale]).T
    mixed = np.stack([np.interp(along, stops, channel) for channel in by_channel], axis=-1)
    return np.asarray(mixed.round(), dtype=np.uint8)


def css(pixel: Pixels) -> str:
    """One colour as "#rrggbb"."""
    return "#" + pixel.tobytes().hex()


def png_address(pixels: Pixels) -> str:
    """A data: address for [height, width, 3] pixels.

    An imaging library would take longer to import than the page takes to draw.
    """
    height, width, _ = pixels.shape
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)  # 8-bit RGB
    rows = b"".join(b"\0" + row.tobytes() for row in pixels)  # the zero says "unfiltered"
    png = (
        _PNG_SIGNATURE
        + _png_chunk(b"IHDR", header)
        + _png_chunk(b"IDAT", zlib.compress(rows))
        + _png_chunk(b"IEND", b"")
    )
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _png_chunk(kind: bytes, content: bytes) -> bytes:
    checksum = zlib.crc32(kind + content)
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", checksum)
