"""What a user brings to one average, checked and measured. Its values are never copied whole."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from node.arrays import exponent_of, masked_as_nan
from node.errors import NotFiniteError
from node.updates.labels import labels_digest, labels_of, sorting_of
from node.updates.nesting import is_nested, map_leaves
from node.updates.targets import ZEROS_EXPONENT
from node.updates.tensors import Form, Tensor, Values, as_tensor, is_torch

Shapes = tuple[tuple[str, tuple[int, ...]], ...]  # each tensor's path and shape

# The path of a zero that is averaged where there is nothing else, which keeps the peers in step.
_PLACEHOLDER = "[no values]"


class Update:
    """One array, or tensors in nested dicts, lists and tuples. Raises `ValueError` for all else.

    `skeleton` has the containers that were given, with a `Tensor` in place of each array.
    `tensors` are those that are averaged, in the order of their paths, and `shapes` pairs each path
    with its shape. The path of an array that stands alone is empty. `shapes` itself is empty for a
    plain array, unless the call `wants_shapes`.

    Each value is smaller than 2^`exponent`, and `power` is their mean square. Neither is
    measured if it `is_blank`, and so all zeros.

    `order` is a hash of an array's labels as they stand, and `labels` one of them sorted, so that
    peers can be compared without showing either. Both are empty if it has no labels.
    """

    def __init__(
        self, given: object, *, wants_shapes: bool = False, is_blank: bool = False
    ) -> None:
        self._averaged: dict[str, Tensor] = {}
        axes = []
        if is_nested(given, stacks=not wants_shapes):
            wants_shapes = True
            self.skeleton = map_leaves(given, self._take_leaf)
        elif is_torch(given):
            wants_shapes = True
            self.skeleton = self._take_alone(_checked("", given))
        else:
            self.skeleton = self._take_alone(_as_array(given, may_be_empty=wants_shapes))
            axes = labels_of(given, self.skeleton.form.shape)
        if not any(tensor.values.size for tensor in self._averaged.values()):
            self._averaged[_PLACEHOLDER] = as_tensor(np.zeros(1))
        paths = sorted(self._averaged)
        self.tensors = [self._averaged[path] for path in paths]
        self.shapes: Shapes = ()
        if wants_shapes:
            self.shapes = tuple((path, self._averaged[path].form.shape) for path in paths)
        self.size = sum(tensor.values.size for tensor in self.tensors)
        self.exponent, self.power = (ZEROS_EXPONENT, 0.0) if is_blank else self._measured(paths)

        self.sortings = [sorting_of(labels) for labels in axes]
        self.order = labels_digest(axes)
        sorted_axes = [
            [labels[place] for place in sorting]
            for labels, sorting in zip(axes, self.sortings, strict=True)
        ]
        self.labels = labels_digest(sorted_axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array that stands alone, and otherwise that of all values end to end."""
        is_alone = len(self.tensors) == 1 and self.tensors[0] is self.skeleton
        return self.tensors[0].form.shape if is_alone else (self.size,)

    @property
    def most_exponent(self) -> int:
        """Its widest float type holds the numbers that are smaller than 2 to this power."""
        return math.frexp(max(tensor.form.largest for tensor in self.tensors))[1]

    def digest(self) -> bytes:
        """A hash of the values."""
        digest = hashlib.sha256()
        for tensor in self.tensors:
            digest.update(tensor.values.reshape(-1).view(np.uint8).data)
        return digest.digest()

    def with_values(self, averages: list[Values]) -> Any:
        """The update in the form that was given, with `averages` in place of its `tensors`."""
        by_tensor = dict(zip(self.tensors, averages, strict=True))

        def given_back(path: str, leaf: object) -> object:
            if not isinstance(leaf, Tensor):
                return leaf
            return leaf.form.given_back(
                by_tensor[leaf] if leaf in by_tensor else leaf.values.copy()
            )

        return map_leaves(self.skeleton, given_back)

    def _take_leaf(self, path: str, leaf: object) -> object:
        """Only floats are averaged, since the average of counters, masks or names is of no use."""
        if leaf is None or isinstance(leaf, int | str):
            return leaf
        tensor = _checked(path, leaf)
        if path in self._averaged:
            raise ValueError(f"the update has two keys that are both written {path}")
        if tensor.form.is_float:
            self._averaged[path] = tensor
        return tensor

    def _take_alone(self, tensor: Tensor) -> Tensor:
        """Integers that stand alone are readings, and their average is a float64."""
        if not tensor.form.is_float:
            tensor = replace(tensor, form=replace(tensor.form, dtype=np.dtype(np.float64).str))
        self._averaged[""] = tensor
        return tensor

    @np.errstate(over="ignore", invalid="ignore")  # whatever overflows is refused
    def _measured(self, paths: list[str]) -> tuple[int, float]:
        largest = 0.0
        power = 0.0
        for path, tensor in zip(paths, self.tensors, strict=True):
            for chunk in tensor.chunks():
                extremes = -float(chunk.min()), float(chunk.max())
                if not all(map(math.isfinite, extremes)):
                    raise _not_finite(path, tensor)
                largest = max(largest, *extremes)
                power += float(np.einsum("i,i", chunk, chunk)) / self.size
        return exponent_of(np.array([largest])), power


def _checked(path: str, leaf: object) -> Tensor:
    try:
        return as_tensor(leaf)
    except ValueError as error:
        raise ValueError(f"{_name(path)} {error}") from None


def _as_array(given: object, may_be_empty: bool) -> Tensor:
    if given is None:
        raise ValueError("it has no vector, but real numbers are needed")
    try:
        values = np.asarray(masked_as_nan(given), order="C")
    except Exception as error:  # `__array__` is the user's code, and may raise anything
        raise ValueError(f"the vector must be a rectangular array of numbers: {error}") from error
    if values.dtype.kind not in "fiub" or not (values.size or may_be_empty):
        raise ValueError(f"the vector must hold real numbers, not {values.size} of {values.dtype}")
    return Tensor(values, Form("array", values.dtype.str, values.shape))


def _not_finite(path: str, tensor: Tensor) -> NotFiniteError:
    count = sum(np.count_nonzero(~np.isfinite(chunk)) for chunk in tensor.chunks())
    return NotFiniteError(f"{_name(path)} has {count} NaN, infinite or masked value(s)")


def _name(path: str) -> str:
    return f"the update's {path}" if path else "the vector"
