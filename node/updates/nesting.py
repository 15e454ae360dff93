"""Dicts, lists and tuples inside each other, and the leaves at their ends."""

import copy
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from node.updates.tensors import is_torch


def is_nested(given: object, *, stacks: bool) -> bool:
    """Whether `given` is several tensors, and not the rows of one array.

    If it `stacks`, a list of NumPy arrays is one array wherever NumPy can make it so.
    """
    if not isinstance(given, list | tuple):
        return isinstance(given, Mapping)
    items = [one for one in _items(given) if not isinstance(one, Real)]
    if any(isinstance(one, Mapping) or is_torch(one) for one in items):
        return True
    if not any(isinstance(one, np.ndarray) for one in items):
        return False
    return not stacks or stacked_shape(given) is None


def stacked_shape(given: Any) -> tuple[int, ...] | None:
    """The shape of the array that NumPy would make of `given`, or None if `given` is ragged."""
    if not isinstance(given, list | tuple):
        return tuple(np.shape(given))
    shapes = set(map(stacked_shape, given)) or {()}
    inner = shapes.pop()
    return None if shapes or inner is None else (len(given), *inner)


def _items(given: list[Any] | tuple[Any, ...]) -> Iterator[object]:
    for one in given:
        if isinstance(one, list | tuple):
            yield from _items(one)
        elif not isinstance(one, float):  # spares a long list of numbers the slower test
            yield one


def map_leaves(given: Any, change: Callable[[str, Any], object], path: str = "") -> Any:
    """The same containers, with `change(path, leaf)` in place of each leaf.

    A path reads as Python would, such as `['layers'][0]`. A flat list of floats is one leaf.
    """
    if isinstance(given, Mapping):
        changed = copy.copy(given) if isinstance(given, dict) else {}  # keeps a state's _metadata
        for key, one in given.items():
            name = str(key) if isinstance(key, str) else key
            changed[key] = map_leaves(one, change, f"{path}[{name!r}]")
        return changed
    if not isinstance(given, list | tuple) or _is_floats(given):
        return change(path, given)
    items = [map_leaves(one, change, f"{path}[{place}]") for place, one in enumerate(given)]
    return given._make(items) if hasattr(given, "_make") else type(given)(items)


def _is_floats(given: list[Any] | tuple[Any, ...]) -> bool:
    return type(given) in (list, tuple) and {type(one) for one in given} == {float}
