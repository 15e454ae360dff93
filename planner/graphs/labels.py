"""Node labels: integers where every one is an integer, text otherwise."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from planner.errors import InputError
from planner.graphs.network import Label

# Longer numbers, such as serial numbers, stay text: JSON readers would round them.
_LARGEST = 2**53
_SURROGATE = re.compile(r"[\ud800-\udfff]")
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
    if broken := [text for text in texts if _SURROGATE.search(text)]:
        raise InputError(f"the label {name_some(broken)} has half of a Unicode character; mend it")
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


def axis_labels(data: Any, axis: str) -> list[object] | None:
    """The "index" or "columns" of a DataFrame or Series; None if it has none, or they only count.

    pandas is not imported: anything with those attributes will do.
    """
    found = getattr(data, axis, None)
    if found is None or callable(found):
        return None
    labels = list(found)
    is_default = all(not isinstance(one, str) and one == at for at, one in enumerate(labels))
    return None if is_default else labels


def places_by_name(names: Sequence[object], nodes: Sequence[object], where: str) -> list[int]:
    """The place in `names` of each of `nodes`. `where` is a plural, such as "the columns"."""
    spelled = [_spelling(name) for name in names]
    counts = Counter(spelled)
    if absent := [node for node in nodes if not counts[_spelling(node)]]:
        raise InputError(
            f"{where} do not include node {name_some(absent)}; rename them, or pass a plain array "
            "in the nodes' order"
        )
    if repeated := [node for node in nodes if counts[_spelling(node)] > 1]:
        raise InputError(f"{where} name node {name_some(repeated)} more than once")
    place = {name: at for at, name in enumerate(spelled)}
    return [place[_spelling(node)] for node in nodes]


def order_for(
    names: Sequence[object] | None, nodes: Sequence[object], where: str
) -> list[int] | slice:
    """An index that puts values in the order of `nodes`. If no name is a node's, order decides."""
    if names is None or set(map(_spelling, names)).isdisjoint(map(_spelling, nodes)):
        return slice(None)
    return places_by_name(names, nodes, where)


def _spelling(label: object) -> str:
    number = integer_label(label)
    return _text(label) if number is None else str(number)


def _text(label: object) -> str:
    if isinstance(label, tuple):
        # str() of a tuple would show numpy's scalars as "np.int64(1)".
        return f"({', '.join(_text(part) for part in label)})"
    return str(label)
