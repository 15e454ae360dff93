"""The section "Dither"."""

import hashlib
import struct

from tests.node.manual_node.page import quoted

MULTIPLIER = int(quoted(r"state \* (0x\w+)"), 16)


def draw_dither(seed, sender, block, round_number, count):
    digest = hashlib.sha256(struct.pack("<4Q", seed, sender, block, round_number)).digest()
    state = int.from_bytes(digest[:16], "little")
    increment = int.from_bytes(digest[16:], "little") | 1
    dither = []
    while len(dither) < count:
        state = (state * MULTIPLIER + increment) % 2**128
        mixed = (state >> 64) ^ (state % 2**64)
        places = state >> 122
        rotated = (mixed >> places | mixed << (64 - places)) % 2**64
        dither += [half * 2.0**-32 for half in struct.unpack("<2i", struct.pack("<Q", rotated))]
    return dither[:count]
