"""The section "The fingerprint"."""

import hashlib
import struct

from tests.node.manual_node.band_models import SCALE_CHANGE_WEIGHTS, SCALES, bit_length_weights
from tests.node.manual_node.gaussian import GaussianCode
from tests.node.manual_node.range_coder import Reader, Writer, cell_edges


def fingerprint():
    centres = [i / 64 - 0.5 for i in range(64)]
    codes = [
        GaussianCode(101, centres),
        GaussianCode(139, centres, sampled=True),
        GaussianCode(167, centres),
        GaussianCode(405, centres, sampled=True),
    ]
    writer = Writer()
    for code in codes:
        code.write(writer, [int(2 * code.reach * c) for c in centres])
    for weights in (bit_length_weights(1, 64), SCALE_CHANGE_WEIGHTS):
        edges = cell_edges(weights)
        for symbol in range(len(weights)):
            writer.categorical(symbol, edges)
    writer.choice(0, 217)
    writer.choice(216, 217)
    writer.flag(True)
    payload = writer.shortest_ending()

    digest = hashlib.sha256(payload)
    reader = Reader(payload)
    for code in codes:
        digest.update(struct.pack("<64q", *code.read(reader)))
    tables = [bit_length_weights(model, scale) for model in (1, 2, 3) for scale in range(SCALES)]
    tables.append(SCALE_CHANGE_WEIGHTS)
    tables += [code.weights(bucket) for code in codes for bucket in range(code.buckets)]
    for weights in tables:
        digest.update(struct.pack(f"<{len(weights)}d", *weights))
    return digest.hexdigest()[:16]
