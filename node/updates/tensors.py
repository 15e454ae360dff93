"""One array, PyTorch tensor or number of a user's, seen as a NumPy array.

PyTorch is looked for among the modules that are loaded, so a program without it never imports it.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.arrays import Floats, masked_as_nan

BFLOAT16 = "bfloat16"  # NumPy has no such type, so its bits are held as 16-bit integers
TORCH = "torch"
_LARGEST_BFLOAT16 = float.fromhex("0x1.fep127")
_BFLOAT16_FRACTION = 7
_HALF_BITS = 16  # a bfloat16 is the upper half of a float32
_CHUNK = 1 << 15  # values that fit the processor's cache
_PYTHON_KINDS = {"float": float, "list": list, "tuple": tuple}
KINDS = (TORCH, "array", "scalar", *_PYTHON_KINDS)

Values = NDArray[Any]


@dataclass(frozen=True)
class Form:
    """The form in which a user gave some values, and in which their average is given back.

    `kind` is one of `KINDS`, and `dtype` is NumPy's name for the type, or `BFLOAT16`.
    """

    kind: str
    dtype: str
    shape: tuple[int, ...]
    device: str = "cpu"

    @cached_property
    def held_as(self) -> np.dtype[Any]:
        """The type of the NumPy array that holds the values in between."""
        return np.dtype(np.int16 if self.dtype == BFLOAT16 else self.dtype)

    @property
    def is_float(self) -> bool:
        """Whether the values are floats, and not integers or booleans."""
        return self.dtype == BFLOAT16 or self.held_as.kind == "f"

    @property
    def name(self) -> str:
        """The type's name, as a user would write it."""
        return BFLOAT16 if self.dtype == BFLOAT16 else self.held_as.name

    @property
    def precision(self) -> int:
        """The bits of a float type's fraction."""
        return _BFLOAT16_FRACTION if self.dtype == BFLOAT16 else int(np.finfo(self.held_as).nmant)

    @cached_property
    def largest(self) -> float:
        """The largest number that both this float type and float64 can hold."""
        if self.dtype == BFLOAT16:
            return _LARGEST_BFLOAT16
        return min(float(np.finfo(self.held_as).max), sys.float_info.max)

    def read(self, held: Values, out: Floats) -> None:
        """Copy values of this type into `out`, as float64."""
        if self.dtype == BFLOAT16:
            held = (held.astype(np.int32) << _HALF_BITS).view(np.float32)
        out[...] = held

    def rounded(self, values: Floats) -> Values:
        """The nearest values of this type. They are clipped, so that noise makes none infinite."""
        values = np.maximum(values, -self.largest)
        np.minimum(values, self.largest, out=values)
        if self.dtype != BFLOAT16:
            return values.astype(self.held_as, copy=False)
        bits = values.astype(np.float32).view(np.int32)
        bits += (1 << _HALF_BITS - 1) - 1 + (bits >> _HALF_BITS & 1)  # ties go to even
        return (bits >> _HALF_BITS).astype(np.int16)

    def given_back(self, held: Values) -> object:
        """`held` in the user's form. It is not copied, so nobody else may keep it."""
        if self.kind == TORCH:
            torch = sys.modules[TORCH]
            tensor = torch.from_numpy(held)
            if self.dtype == BFLOAT16:
                tensor = tensor.view(torch.bfloat16)
            return tensor.to(self.device)
        if self.kind in _PYTHON_KINDS:
            return _PYTHON_KINDS[self.kind](held.tolist())
        return held[()] if self.kind == "scalar" else held


@dataclass(frozen=True, eq=False)
class Tensor:
    """`values` lie row by row in main memory. They may be the user's own, and are never changed."""

    values: Values
    form: Form

    def chunks(self) -> Iterator[Floats]:
        """The values as float64, a few at a time."""
        flat = self.values.reshape(-1)
        for start in range(0, len(flat), _CHUNK):
            held = flat[start : start + _CHUNK]
            chunk = np.empty(len(held))
            self.form.read(held, chunk)
            yield chunk


def is_torch(given: object) -> bool:
    """Whether it is a PyTorch tensor."""
    return isinstance(given, getattr(sys.modules.get(TORCH), "Tensor", ()))


def as_tensor(given: Any) -> Tensor:
    """From a tensor, an array, a float, or a flat list or tuple of floats.

    Raises `ValueError` for all else. The caller puts the value's name before its message.
    """
    if is_torch(given):
        return _from_torch(given)
    kinds = {"array": np.ndarray, "scalar": np.generic, **_PYTHON_KINDS}
    kind = next((name for name, cls in kinds.items() if isinstance(given, cls)), None)
    if kind is None:
        raise ValueError(f"is a {type(given).__name__}, and not an array or a tensor")
    values = np.asarray(masked_as_nan(given), order="C")
    if values.dtype.kind not in "fiub":
        raise ValueError(f"must hold real numbers, not {values.dtype}")
    return Tensor(values, Form(kind, values.dtype.str, values.shape))


def _from_torch(given: Any) -> Tensor:
    torch = sys.modules[TORCH]
    if given.layout != torch.strided:
        raise ValueError("is sparse; call to_dense() on it first")
    if given.is_complex():
        raise ValueError(f"must hold real numbers, not {given.dtype}")
    is_bfloat16 = given.dtype == torch.bfloat16
    try:
        tensor = given.detach().cpu().resolve_neg().contiguous()
        values = (tensor.view(torch.int16) if is_bfloat16 else tensor).numpy()
    except (TypeError, RuntimeError) as error:
        raise ValueError(f"cannot be read as numbers: {error}") from None
    dtype = BFLOAT16 if is_bfloat16 else values.dtype.str
    return Tensor(values, Form(TORCH, dtype, values.shape, str(given.device)))
