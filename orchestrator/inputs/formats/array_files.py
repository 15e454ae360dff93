"""Arrays from .npy, .npz, MATLAB, Matrix Market and JSON files. Nothing is unpickled."""

import io
import json
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from tokenize import TokenError
from typing import Any

import numpy as np

from orchestrator.inputs.options import MOST_CHOICES
from planner.arrays import Floats
from planner.errors import InputError, suggest
from planner.limits import MAX_ARRAY_BYTES, MAX_VALUES, check_limit
from planner.tables.spellings import name_some

MATRIX_MARKET = re.compile(r"\s*%+MatrixMarket", re.IGNORECASE)
# JSON allows no comment or code fence above them, but the error should say that it is JSON.
_NESTED_LISTS = re.compile(r"(?:\s*(?://|#|```).*\n)*\s*\[\s*\[")
_FLAT_LIST = re.compile(r"\s*\[\s*-?\d[^\[\]]*\]\s*")
_NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")
_MAT4_HEADER_BYTES = 20
# The tens give one of six precisions, and the units say full, text or sparse.
_MAT4_TYPES = frozenset(10 * precision + form for precision in range(6) for form in range(3))
_DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Sparse:
    """A scipy sparse matrix. As a topology, it can only be an adjacency matrix."""

    matrix: Any

    def dense(self, path: str) -> Floats:
        """The matrix with its zeros."""
        check_limit(math.prod(self.matrix.shape), MAX_VALUES, f"values in {path}")
        return np.asarray(self.matrix.toarray(), dtype=np.float64)


def read_npy(source: str | bytes, path: str) -> Floats:
    """The array in the file called `source`, or in those bytes."""
    damaged = "a truncated or damaged .npy file, or holds Python objects, not numbers"
    with _refusing(f"{path} is {damaged}"):
        if isinstance(source, str):
            # Mapping checks the shape that the header claims against the file, and reads nothing.
            return _floats(np.load(source, mmap_mode="r", allow_pickle=False), path)
        _check_header(io.BytesIO(source), path)
        return _floats(np.load(io.BytesIO(source), allow_pickle=False), path)


def read_npz(data: bytes, path: str, wanted: str | None) -> Floats | Sparse:
    """The one array in a .npz archive, or the `wanted` one, or scipy's sparse matrix."""
    from scipy.sparse import load_npz

    other = f"{path} is a zip archive (.ods, .xlsb, .zip) or a damaged one; save it as CSV or .xlsx"
    with _refusing(other):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.namelist()
    if not all(member.endswith(".npy") for member in members):
        raise InputError(other)
    names = [member.removesuffix(".npy") for member in members]
    check_limit(sum(one.file_size for one in archive.infolist()), MAX_ARRAY_BYTES, "unpacked bytes")
    with _refusing(f"{path} is a damaged .npz file, or holds Python objects, not numbers"):
        if not {"format", "shape", "data"} <= set(names):
            return read_npy(archive.read(_chosen(names, wanted, path) + ".npy"), path)
        for member in members:
            with archive.open(member) as file:
                _check_header(file, path)
        return _typed(load_npz(io.BytesIO(data)), path)


def is_mat(data: bytes) -> bool:
    """Whether `data` is a MATLAB file of version 4 to 7.

    Version 4 has no mark. It starts with five integers that describe a matrix, and then its name.
    """
    if data.startswith(b"MATLAB 5.0 MAT"):
        return True
    if len(data) <= _MAT4_HEADER_BYTES:
        return False
    for byte_order, first_type in (("<", 0), (">", 1000)):
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{byte_order}5i", data)
        name = data[_MAT4_HEADER_BYTES : _MAT4_HEADER_BYTES + max(length, 0)]
        if (
            kind - first_type in _MAT4_TYPES
            and min(rows, columns) >= 0
            and is_complex in (0, 1)
            and re.fullmatch(rb"[ -~]+\0", name)
        ):
            return True
    return False


def read_mat(data: bytes, path: str, wanted: str | None) -> Floats | Sparse:
    """The one numeric variable in a MATLAB file, or the `wanted` one."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    damaged = f"{path} is a damaged MATLAB file; save it again, or use writematrix"
    with _refusing(damaged, MatReadError):
        variables = whosmat(io.BytesIO(data))
        shapes = {name: shape for name, shape, kind in variables if kind not in _NOT_NUMERIC}
        name = _chosen(list(shapes), wanted, path)
        check_limit(math.prod(shapes[name]), MAX_VALUES, f"values in {path}")
        return _typed(loadmat(io.BytesIO(data), variable_names=[name])[name], path)


def read_matrix_market(text: str, path: str) -> Floats | Sparse:
    """The matrix in Matrix Market `text`."""
    from scipy.io import mminfo, mmread

    data = MATRIX_MARKET.sub("%%MatrixMarket", text.rstrip() + "\n", count=1).encode()
    with _refusing(f"{path} is not valid Matrix Market", explain=True):
        rows, columns, entries, *_ = mminfo(io.BytesIO(data))
        check_limit(max(rows, columns, entries), MAX_VALUES, f"values in {path}")
        if entries > 2 * len(data):
            raise ValueError(f"it is too short for the {entries:,} entries that it declares")
        return _typed(mmread(io.BytesIO(data)), path)


def json_array(text: str, path: str) -> Floats | None:
    """The array in `text`, or None unless that looks like a JSON list of numbers or of lists."""
    if not (_NESTED_LISTS.match(text) or _FLAT_LIST.fullmatch(text)):
        return None
    with _refusing(f"{path} is not valid JSON", explain=True):
        lists = json.loads(text)
    with _refusing(f"{path} must hold lists of numbers that all have one length"):
        array = np.array(lists)
    if array.dtype.kind in "UO":
        raise InputError(f"{path} must hold plain real numbers, with no quotes and no null")
    return _floats(array, path)


@contextmanager
def _refusing(message: str, *more: type[Exception], explain: bool = False) -> Iterator[None]:
    """The libraries let through whatever a damaged file happens to trip."""
    caught: tuple[type[Exception], ...] = (*_DAMAGE, *more)
    try:
        yield
    except InputError:
        raise
    except caught as error:
        raise InputError(f"{message}: {str(error)[:120]}" if explain else message) from None


def _check_header(file: Any, path: str) -> None:
    """numpy allocates whatever a header claims before it reads."""
    form = np.lib.format
    if form.read_magic(file) == (1, 0):
        shape, _, dtype = form.read_array_header_1_0(file)
    else:
        shape, _, dtype = form.read_array_header_2_0(file)
    check_limit(math.prod(shape), MAX_VALUES, f"values in {path}")
    check_limit(math.prod(shape) * dtype.itemsize, MAX_ARRAY_BYTES, f"bytes in {path}")


def _chosen(names: list[str], wanted: str | None, path: str) -> str:
    if not names:
        raise InputError(f"{path} holds no array of numbers; save one as a plain matrix")
    if len(names) == 1:
        return names[0]
    if wanted in names:
        return str(wanted)
    raise InputError(
        f"{path} holds the arrays {name_some(names, MOST_CHOICES)}; pass --value-column with "
        f"the one to read, or save it alone{suggest(wanted, names) if wanted else ''}"
    )


def _typed(array: Any, path: str) -> Floats | Sparse:
    if not hasattr(array, "toarray"):
        return _floats(array, path)
    _floats(array.data, path)
    if hasattr(array, "check_format"):
        # scipy trusts a file's indices unless it is asked to check them.
        array.check_format()
    return Sparse(array)


def _floats(array: Any, path: str) -> Floats:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{path} must hold plain real numbers, not {array.dtype}")
    check_limit(array.size, MAX_VALUES, f"values in {path}")
    return np.array(array, dtype=np.float64, order="C")
