"""Open a file and decode it: to text, or to an array if it is in numpy's format."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from tokenize import TokenError

import numpy as np

from orchestrator.inputs.options import Note, check_encoding, no_note
from planner.arrays import Floats
from planner.errors import InputError, suggest
from planner.limits import MAX_ARRAY_BYTES, MAX_TEXT_BYTES, MAX_VALUES, check_limit

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")
_NOT_TEXT = (
    (b"PK\x03\x04", "a workbook or zip archive (.xlsx, .ods, .npz); save it as CSV or .npy"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
    (b"MATLAB 5.0 MAT", "a binary MATLAB file; save it with writematrix or save -ascii"),
    (b"MATLAB 7.3 MAT", "a binary MATLAB file; save it with writematrix or save -ascii"),
    (b"\x89HDF", "an HDF5 file; save it as CSV or .npy"),
    (b"PAR1\x15", "a Parquet file; save it as CSV or .npy"),
    (b"\x1f\x8b", "compressed; unpack it first"),
)
_WIDE = re.compile("[\\xa0\\u202f\\u3000\\uff0d\\uff0e\\uff10-\\uff19]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, with "\\n" for every line end.

    `encoding` is for a file that has no byte-order mark and is not UTF-8.
    """
    content = load(path, encoding)
    if not isinstance(content, str):
        raise InputError(f"{path} is a numpy array, where a text file is needed")
    return content


def load(path: str | Path, encoding: str | None, note: Note = no_note) -> str | Floats:
    """The text of a file, or its array. The content decides which, never the extension."""
    if encoding is not None:
        check_encoding(encoding)
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if file.peek().startswith(np.lib.format.MAGIC_PREFIX):
                check_limit(size, MAX_ARRAY_BYTES, f"bytes in {path}")
                return _array(path)
            check_limit(size, MAX_TEXT_BYTES, f"bytes of text in {path}")
            # A pipe has no size until it has been read.
            data = file.read(size or MAX_TEXT_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}{_nearest_file(Path(path))}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None
    check_limit(len(data), MAX_TEXT_BYTES, f"bytes of text in {path}")
    for magic, advice in _NOT_TEXT:
        if data.startswith(magic):
            raise InputError(f"{path} is {advice}")
    # Joined files keep a byte-order mark at each seam, and DOS tools end a file with Ctrl-Z.
    text = _decode(data, path, encoding, note).replace("\ufeff", "").removesuffix("\x1a")
    if _CONTROL.search(text, 0, 4096):
        raise InputError(f"{path} is not text; if it is, name its encoding with --encoding")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain_text(text: str) -> str:
    """`text` with one spelling for what looks the same: accents, spaces and full-width digits."""
    if text.isascii():
        return text
    text = _WIDE.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return unicodedata.normalize("NFC", text)


def _nearest_file(path: Path) -> str:
    try:
        return suggest(path.name, os.listdir(path.parent)[:1000])
    except OSError:
        return ""


def _array(path: str | Path) -> Floats:
    try:
        # Mapping checks the shape that the header claims against the file, and reads nothing.
        mapped = np.load(os.path.expanduser(path), mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError):
        raise InputError(
            f"{path} is a truncated or damaged .npy file, or holds Python objects, not numbers"
        ) from None
    if mapped.dtype.kind not in "biuf":
        raise InputError(f"{path} must hold plain real numbers, not {mapped.dtype}")
    check_limit(mapped.size, MAX_VALUES, f"values in {path}")
    return np.array(mapped, dtype=np.float64, order="C")


def _is_mostly_utf8(data: bytes) -> bool:
    """Damaged UTF-8 must not fall back to a code page, which would garble every accent."""
    text = data.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return 2 * text.count("\ufffd") < beyond_ascii


def _decode(data: bytes, path: str | Path, encoding: str | None, note: Note) -> str:
    chosen = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    opening = data[:4096]
    if chosen is None and b"\0" in opening:
        even, odd = opening[0::2].count(0), opening[1::2].count(0)
        if max(even, odd) > len(opening) / 4 > 4 * min(even, odd):
            chosen = "utf-16-be" if even > odd else "utf-16-le"
        else:
            chosen = encoding or "latin-1"
    if chosen is None:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            declared = _DECLARED.match(opening)
            chosen = encoding or (declared[1].decode() if declared else None)
        if chosen is None and _is_mostly_utf8(data):
            chosen = "utf-8"
    try:
        text = data.decode(chosen or "cp1252")
    except (UnicodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} of {path} is not valid {chosen or 'UTF-8 or Windows-1252'} text; mend "
            "it, or name the file's encoding with --encoding"
        ) from None
    if chosen is None:
        # Digits and separators are the same in every code page, so only names can come out wrong.
        note(f"{path} is not UTF-8, so it was read as Windows-1252; --encoding names another")
    return text
