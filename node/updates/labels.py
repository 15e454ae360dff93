"""The labels that a user's array carries along its axes. No library that makes them is imported."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

Axes = list[list[str]]


def labels_of(given: Any, shape: tuple[int, ...]) -> Axes:
    """The labels along each axis of `given`, or an empty list if it has no labels at all.

    If only some axes have labels, the others are numbered.
    Raises `ValueError` for a list whose items are labelled differently.
    """
    if isinstance(given, list | tuple):
        found = _of_items(given, shape)
    elif hasattr(given, "dims") and hasattr(given, "indexes"):  # xarray, whose axes have names too
        found = [
            [f"{name}={label}" for label in given.indexes.get(name, range(length))]
            for name, length in zip(given.dims, shape, strict=True)
        ]
    else:  # a Series or a table of pandas, polars or pyarrow
        columns = _attribute(given, "column_names", "columns")
        found = [_attribute(given, "index"), columns][: len(shape)]
    if all(labels is None for labels in found):
        return []
    return [
        list(map(str, range(length) if labels is None else labels))
        for labels, length in zip(found, shape, strict=True)
    ]


def labels_digest(axes: Sequence[Sequence[object]]) -> bytes:
    """A hash of the labels of each axis, as text. Empty if there are no axes."""
    if not axes:
        return b""
    texts = [list(map(str, labels)) for labels in axes]
    return hashlib.sha256(json.dumps(texts).encode()).digest()


def sorting_of(labels: list[str]) -> list[int]:
    """The order that sorts `labels`. If any is repeated they cannot be matched, so none moves."""
    places = range(len(labels))
    if len(set(labels)) < len(labels):
        return list(places)
    return sorted(places, key=labels.__getitem__)


def _of_items(items: Sequence[Any], shape: tuple[int, ...]) -> list[Any]:
    if len(shape) == 1:
        return [None]
    first, *others = (labels_of(item, shape[1:]) for item in items)
    if any(labels != first for labels in others):
        raise ValueError("the vector's rows are labelled differently, so they cannot be stacked")
    return [None, *first]


def _attribute(given: object, *names: str) -> Any:
    """The first of these that `given` has, and that is not a method."""
    for name in names:
        found = getattr(given, name, None)
        if found is not None and not callable(found):
            return found
    return None
