"""All of an update but the values that are averaged, as plain data that msgpack can hold."""

from collections import OrderedDict
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from node.errors import InputError
from node.updates.tensors import KINDS, TORCH, Form, Tensor

_MAPPINGS: dict[str, type[dict[Any, Any]]] = {"dict": dict, "ordered": OrderedDict}
_SEQUENCES: dict[str, type[Any]] = {"items": list, "fields": tuple}
_KEPT = "kept"


def described(skeleton: Any) -> list[Any]:
    """The description of an update's `skeleton`. Each part is a list that starts with its kind."""
    if isinstance(skeleton, Tensor):
        form = skeleton.form
        whole = None if form.is_float else skeleton.values.tobytes()
        return [form.kind, form.dtype, form.shape, whole]
    if isinstance(skeleton, Mapping):
        kind = "ordered" if isinstance(skeleton, OrderedDict) else "dict"
        return [kind, *([key, described(one)] for key, one in skeleton.items())]
    if isinstance(skeleton, list | tuple):
        return ["items" if isinstance(skeleton, list) else "fields", *map(described, skeleton)]
    return [_KEPT, skeleton]


def blank_update(description: Any) -> Any:
    """The update that was `described`, with zeros for its floats and its tensors on the CPU."""
    kind, *fields = description
    if kind in _MAPPINGS:
        return _MAPPINGS[kind]((key, blank_update(one)) for key, one in fields)
    if kind in _SEQUENCES:
        return _SEQUENCES[kind](map(blank_update, fields))
    if kind == _KEPT:
        return fields[0]
    if kind not in KINDS:
        raise ValueError(f"no part of an update is a {kind!r}")
    if kind == TORCH:
        _load_torch()
    dtype, shape, whole = fields
    form = Form(kind, dtype, shape)
    if whole is None:
        return form.given_back(np.zeros(shape, form.held_as))
    return form.given_back(np.frombuffer(whole, form.held_as).reshape(shape).copy())


def _load_torch() -> None:
    try:
        import_module(TORCH)
    except ImportError:
        raise InputError(
            "the payload holds PyTorch tensors; pip install 'meanwire[torch]' to decode it"
        ) from None
