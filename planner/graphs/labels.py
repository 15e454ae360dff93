"""Node labels: integers where every one is an integer, text otherwise."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real

from planner.errors import InputError
from planner.graphs.network import Label

# Longer numbers, such as serial numbers, stay text: JSON readers would round them.
_LARGEST = 2**53
_INTEGER = re.compile(r"[+-]?[0-9]{1,16}")


def integer_label(label: object) -> int | None:
    """The integer that `label` spells (7, 7.0 or "07"), or None."""
    if isinstance(label, str):
        value = int(label) if _INTEGER.fullmatch(label) else None
    elif isinstance(label, bool):
        value = None
    elif isinstance(label, Integral):
        value = int(label)
    elif isinstance(label, Real) and float(label).is_integer():
        value = int(float(label))
    else:
        value = None
    return value if value is not None and abs(value) <= _LARGEST else None


def typed_labels(labels: Sequence[object]) -> list[Label]:
    """Return `labels` as all integers or all text, in the order given, refusing repeats."""
    integers = {number: None for label in labels if (number := integer_label(label)) is not None}
    if len(integers) == len(labels):
        return list(integers)
    texts = [_text(label) for label in labels]
    if "" in texts:
        raise InputError(f"node number {texts.index('') + 1} has an empty label")
    repeated = [text for text, count in Counter(texts).items() if count > 1]
    if repeated:
        raise InputError(f"more than one node has the label {name_some(repeated)}")
    return list(texts)


def name_some(labels: Sequence[object], most: int = 4) -> str:
    """The first few `labels`, quoted for a message, and a count of the rest."""
    named = ", ".join(
        repr(label[:40] + "..." * (len(label) > 40)) if isinstance(label, str) else str(label)
        for label in labels[:most]
    )
    return named if len(labels) <= most else f"{named} and {len(labels) - most:,} more"


def _text(label: object) -> str:
    if isinstance(label, tuple):
        # str() of a tuple would show numpy's scalars as "np.int64(1)".
        return f"({', '.join(_text(part) for part in label)})"
    return str(label)
