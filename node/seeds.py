"""What a seed may be. This loads no numpy, so the command line can check a seed at once."""

from numbers import Integral

from node.errors import InputError

SEED_LIMIT = 1 << 63  # a seed travels as a signed 64-bit integer


def checked_seed(value: object, name: str = "seed") -> int:
    """`value` as an int. Raises `InputError`, which calls it by that `name`, if it is no seed."""
    if isinstance(value, bool) or not (
        isinstance(value, Integral) and 0 <= int(value) < SEED_LIMIT
    ):
        raise InputError(f"{name} must be a whole number from 0 and below 2^63, not {value!r}")
    return int(value)
