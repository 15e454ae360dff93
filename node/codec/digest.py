"""A short name for what this node's tables and coder produce.

A node whose tables differ from a neighbour's in one bit would decode garbage and not know it.
"""

import hashlib
from functools import cache

import numpy as np

from node.codec.bands.models import class_probabilities, scale_probabilities
from node.codec.entropy.gaussian import GaussianCode
from node.codec.entropy.stream import Reader, Writer, categorical
from node.codec.entropy.tables import reach, table_for

# Every table is made by the same code, so one of each kind stands for the rest: (grade, sampled)
# with many dither buckets, with few, with none, and with raw low bits.
_TABLES = ((101, False), (139, True), (167, False), (405, True))
_SYMBOLS = 64  # through each table: enough to reach every bucket and both tails
_UNEVEN_CHOICE = 217  # does not divide the coder's whole, so its last cell is wider
_DIGITS = 16  # this guards against accidents, not against forgery


@cache
def fingerprint() -> str:
    """Equal on two nodes that can read each other's payloads, whichever coder each has."""
    tables = [class_probabilities(), scale_probabilities()]
    writer = Writer()
    centres = np.arange(_SYMBOLS) / _SYMBOLS - 0.5
    codes = [GaussianCode(grade, centres, sampled) for grade, sampled in _TABLES]
    for code in codes:
        tables.append(table_for(code.grade, dithered=True, sampled=code.sampled).probabilities)
        code.write(writer, (2 * reach(code.grade) * centres).astype(np.int64))
    for weights in (class_probabilities()[0, _SYMBOLS], scale_probabilities()):
        writer.symbols(np.arange(len(weights), dtype=np.int32), categorical(weights))
    writer.choices(np.array([0, _UNEVEN_CHOICE - 1]), _UNEVEN_CHOICE)
    writer.flag(True)
    payload = writer.finish()

    digest = hashlib.sha256(payload)
    reader = Reader(payload)
    for code in codes:
        digest.update(code.read(reader, _SYMBOLS).astype("<i8").tobytes())
    for table in tables:
        digest.update(table.astype("<f8").tobytes())
    return digest.hexdigest()[:_DIGITS]
