"""`encode` and `decode`: the shaped quantizer alone, with no network.

    MWU, the format as a byte, msgpack [seed, step, block, description, payloads], CRC-32

`seed` is the number itself if the sender drew it, and otherwise a hash that shows a wrong one.
"""

import hashlib
import math
import secrets
import warnings
import zlib
from typing import Any

import msgpack

from node import codec
from node.codec.base import LONGEST_SHAPED_BLOCK, SHAPED, Coding, Context
from node.codec.dither import Dither
from node.errors import InputError
from node.frames import CHECKSUM_BYTES, checksum
from node.seeds import SEED_LIMIT, checked_seed
from node.updates.averaging import Averaging
from node.updates.description import blank_update, described
from node.updates.targets import DROWNED, ZEROS_EXPONENT, checked_target
from node.updates.update import Update

PACKED_FORMAT = 1
_MAGIC = b"MWU"
_HEAD_BYTES = len(_MAGIC) + 1
_SEED_HASH_BYTES = 4  # this guards against accidents, not against forgery
_MOST_INDEX_BITS = 48  # float64 then rounds a value by under a fiftieth of a step


def encode(
    update: object,
    mse: float | None = None,
    *,
    relative_mse: float | None = None,
    seed: int | None = None,
) -> bytes:
    """Compress an array or a PyTorch tensor, or dicts, lists and tuples of them.

    The error has no bias, and its mean square is `mse`, or `relative_mse` times that of the values.
    Integers inside containers travel exactly. Updates that will be added up each need a `seed` of
    their own, or their errors will not be independent. With none, a new one goes into the payload.

    >>> payload = encode({"bias": [0.5, -2.0], "steps": 3}, mse=1e-6, seed=7)
    >>> update = decode(payload, seed=7)
    >>> [round(value, 2) for value in update["bias"]], update["steps"]
    ([0.5, -2.0], 3)
    """
    target = checked_target(mse, relative_mse)
    try:
        checked = Update(update, wants_shapes=True)
    except ValueError as error:
        raise InputError(str(error)) from None
    if target.mse is None:
        raise InputError("give mse or relative_mse, to say how much error is allowed")
    if not target.is_relative and 0 < checked.power < target.mse:
        warnings.warn(DROWNED, stacklevel=2)
    step = _step(checked, target.mse * checked.power if target.is_relative else target.mse)
    used_seed = secrets.randbelow(SEED_LIMIT) if seed is None else checked_seed(seed)
    description = _packed_description(checked)

    averaging = Averaging(checked, shaped=True)
    block = math.ceil(checked.size / math.ceil(checked.size / LONGEST_SHAPED_BLOCK))
    payloads = [
        codec.encode(averaging[span], context).payload
        for span, context in _blocks(averaging, block, step, used_seed)
    ]
    shown_seed = used_seed if seed is None else _hash_of(used_seed)
    fields: bytes = msgpack.packb([shown_seed, step, block, description, payloads])
    body = _MAGIC + bytes([PACKED_FORMAT]) + fields
    return body + checksum(body)


def decode(payload: bytes, *, seed: int | None = None) -> Any:
    """What was given to `encode`, but for its error, and with any tensors on the CPU.

    Raises `InputError` if the payload is damaged, or if `seed` is not the one it was made with.
    """
    fields = _checked_fields(payload)
    try:
        shown_seed, step, block, description, payloads = msgpack.unpackb(fields)
        used_seed = _matching_seed(shown_seed, seed)
        blank = blank_update(msgpack.unpackb(zlib.decompress(description), use_list=False))
        averaging = Averaging(Update(blank, wants_shapes=True, is_blank=True), shaped=True)
        blocks = _blocks(averaging, block, step, used_seed)
        for one, (span, context) in zip(payloads, blocks, strict=True):
            averaging.put(span.start, codec.decode(one, span.stop - span.start, context).values)
    except InputError:
        raise
    except (ValueError, TypeError, IndexError, zlib.error) as error:
        raise InputError(f"the payload was not made by meanwire.encode: {error}") from None
    return averaging.result()


def _step(update: Update, mse: float) -> float:
    if update.exponent == ZEROS_EXPONENT:  # zeros stay exact at any step
        return 1.0
    step = math.sqrt(12 * mse)
    if not 0 < step < math.inf:
        raise InputError(f"the target is an MSE of {mse:g}, which float64 cannot hold; rescale")
    if math.frexp(step)[1] <= update.exponent - _MOST_INDEX_BITS:
        raise InputError(
            f"an MSE of {mse:.3g} is finer than float64 can carry beside values of "
            f"{math.ldexp(0.5, update.exponent):.2g} or more; ask for a larger one"
        )
    return step


def _packed_description(update: Update) -> bytes:
    try:
        return zlib.compress(msgpack.packb(described(update.skeleton)))
    except (TypeError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"the update has a key or a number that cannot be stored: {error}"
        ) from None


def _blocks(
    averaging: Averaging, block: int, step: float, seed: int
) -> list[tuple[slice, Context]]:
    (size,) = averaging.shape
    blocks = []
    for number, start in enumerate(range(0, size, block)):
        span = slice(start, min(start + block, size))
        tiles = averaging.tiling.shapes(span.start, span.stop)
        blocks.append(
            (span, Context(Coding(SHAPED, step), Dither(seed, 0, number, 0), tiles=tiles))
        )
    return blocks


def _checked_fields(payload: object) -> bytes:
    if not isinstance(payload, bytes | bytearray | memoryview):
        raise InputError(f"the payload must be bytes, not {type(payload).__name__}")
    data = bytes(payload)
    if len(data) < _HEAD_BYTES or not data.startswith(_MAGIC):
        raise InputError("the payload is damaged, or was not made by meanwire.encode")
    if checksum(data[:-CHECKSUM_BYTES]) != data[-CHECKSUM_BYTES:]:
        raise InputError("the payload is damaged or cut short: its checksum is wrong")
    version = data[len(_MAGIC)]
    if version != PACKED_FORMAT:
        raise InputError(
            f"the payload has format {version}, but this version of meanwire reads {PACKED_FORMAT}"
        )
    return data[_HEAD_BYTES:-CHECKSUM_BYTES]


def _matching_seed(shown: int | bytes, seed: object) -> int:
    if seed is None:
        if isinstance(shown, bytes):
            raise InputError("the payload was encoded with a seed, which decode needs too")
        return checked_seed(shown)
    checked = checked_seed(seed)
    if shown not in (checked, _hash_of(checked)):
        raise InputError(f"the seed {checked} is not the one that the payload was encoded with")
    return checked


def _hash_of(seed: int) -> bytes:
    return hashlib.sha256(seed.to_bytes(8, "little")).digest()[:_SEED_HASH_BYTES]
