"""The largest inputs accepted. Each is checked before anything of that size is allocated."""

import math
from numbers import Integral, Real

from planner.errors import InputError

MAX_NODES = 20_000
MAX_DENSE_NODES = 5_000  # where anything is nodes x nodes: a full covariance, or consensus
MAX_LINKS = 1_000_000
MAX_ROUNDS = 10_000  # of a consensus scheme, which has a table of coefficients
MAX_RELAY_ROUNDS = 4 * MAX_NODES  # along a path: out with a first estimate, in, and out again
MAX_MESSAGES = 2_000_000  # nodes x rounds in a table
MAX_COEFFICIENTS = 20_000_000  # entries in any one array of a schedule
MAX_CYCLE_WEIGHTS = 50_000_000  # matrices x nodes^2 in a cycle of weights: 400 MB
DEFAULT_SAMPLES = 10_000  # a run of this length measures its MSE to about a percent
_DEFAULT_WINDOWS = 1_000  # each takes about as long as a short vector does
MAX_SAMPLES = 100_000_000
MAX_VALUES = 500_000_000  # nodes x samples
SEED_LIMIT = 1 << 63  # a seed travels as a 64-bit integer
MAX_TEXT_BYTES = 1 << 30
MAX_ARRAY_BYTES = 8 * MAX_VALUES + (1 << 20)


def default_samples(window: int | None) -> int:
    """The length of a run that is given none. A stream's is a whole number of windows."""
    if window is None:
        return DEFAULT_SAMPLES
    return window * min(max(DEFAULT_SAMPLES // window, 1), _DEFAULT_WINDOWS)


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` (a plural noun) past `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}")


def check_table_size(rounds: int, nodes: int, weights_a_round: int) -> None:
    """Refuse a consensus scheme whose table of coefficients would be too large."""
    check_limit(rounds, MAX_ROUNDS, "rounds")
    check_limit(rounds * nodes, MAX_MESSAGES, "messages (nodes x rounds)")
    check_limit(rounds * weights_a_round, MAX_COEFFICIENTS, "weights (links x 2 x rounds)")


def check_whole(value: object, least: int, what: str, other: str = "") -> None:
    """Refuse anything but a whole number from `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be {other}a whole number from {least}, not {value!r}")


def check_seed(value: object, flag: str) -> None:
    """Refuse anything but a whole number from 0 and below `SEED_LIMIT`."""
    if not isinstance(value, Integral) or not 0 <= int(value) < SEED_LIMIT:
        raise InputError(f"{flag} must be a whole number from 0 and below 2^63, not {value!r}")


def check_seconds(value: object, flag: str) -> None:
    """Refuse a timeout that is not a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{flag} must be a number of seconds above zero, not {value!r}")


def check_length(samples: int, nodes: int) -> None:
    """Refuse a vector's length that so many nodes cannot all hold."""
    check_whole(samples, 1, "--samples")
    check_limit(samples, MAX_SAMPLES, "samples")
    check_limit(int(samples) * nodes, MAX_VALUES, "values (nodes x samples)")
