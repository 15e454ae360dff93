"""Open a file and decode it: to text, to tabbed text, or to an array."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from pathlib import Path

import numpy as np

from orchestrator.inputs.formats import array_files
from orchestrator.inputs.formats.array_files import Sparse
from orchestrator.inputs.formats.foreign import refuse_foreign_bytes
from orchestrator.inputs.formats.parquet import PARQUET_MAGIC, read_parquet
from orchestrator.inputs.formats.tabbed_text import TabbedText
from orchestrator.inputs.formats.workbooks import is_workbook, read_workbook
from orchestrator.inputs.options import Note, check_encoding, no_note
from planner.arrays import Floats
from planner.errors import InputError, suggest
from planner.limits import MAX_ARRAY_BYTES, MAX_TEXT_BYTES, check_limit

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OPENING = 4096  # bytes or characters, which are enough to tell what kind of text a file is
_UNPACKED_BLOCK = 1 << 20  # bytes; the size limit is checked before each is kept
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")
_WIDE = re.compile("[\\xa0\\u202f\\u3000\\uff0d\\uff0e\\uff10-\\uff19]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, with "\\n" for every line end.

    `encoding` is for a file that has no byte-order mark and is not UTF-8.
    """
    content = load(path, encoding)
    if not isinstance(content, str):
        raise InputError(
            f"{path} is a workbook, a Parquet file or an array, where a text file is needed"
        )
    return content


def load(
    path: str | Path, encoding: str | None, note: Note = no_note, array: str | int | None = None
) -> str | TabbedText | Floats | Sparse:
    """The text of a file, its cells or its array. The content decides which, never the extension.

    `array` names the one to read from a file that holds several. A workbook's sheet is named in
    the path, as in site.xlsx#links, since one command may read several of them.
    """
    if encoding is not None:
        check_encoding(encoding)
    name, sheet = _split_sheet(os.path.expanduser(path))
    try:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if sheet is None and file.peek().startswith(np.lib.format.MAGIC_PREFIX):
                check_limit(size, MAX_ARRAY_BYTES, f"bytes in {path}")
                return array_files.read_npy(name, str(path))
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
    if data.startswith(_GZIP):
        data = _unpacked(data, path)
    if data.startswith(_ZIP) and is_workbook(data):
        return read_workbook(data, str(path), sheet, note)
    if sheet is not None:
        raise InputError(f"{name} is not an Excel workbook, so it has no sheet {sheet!r}")
    if data.startswith(PARQUET_MAGIC):
        return read_parquet(data, str(path))
    wanted = None if array is None else str(array)
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return array_files.read_npy(data, str(path))
    if data.startswith(_ZIP):
        return array_files.read_npz(data, str(path), wanted)
    if array_files.is_mat(data):
        return array_files.read_mat(data, str(path), wanted)
    refuse_foreign_bytes(data, str(path))
    # Joined files keep a byte-order mark at each seam, and DOS tools end a file with Ctrl-Z.
    text = _decode(data, path, encoding, note).replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text, 0, OPENING):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path} is not text: line {line} has the control character {control[0]!r}; remove "
            "it, or name the file's encoding with --encoding"
        )
    # Output that was captured from a terminal keeps its colour codes.
    text = _COLOUR.sub("", text)
    if array_files.MATRIX_MARKET.match(text):
        return array_files.read_matrix_market(plain_text(text), str(path))
    return text


def plain_text(text: str) -> str:
    """`text` with one spelling for what looks the same: accents, spaces and full-width digits."""
    if text.isascii():
        return text
    text = _WIDE.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return unicodedata.normalize("NFC", text)


def _split_sheet(path: str) -> tuple[str, str | None]:
    """The file, and the sheet named after a #. Either name may have that mark in it too."""
    if not os.path.exists(path):
        for mark in re.finditer("#", path):
            if os.path.isfile(path[: mark.start()]):
                return path[: mark.start()], path[mark.end() :]
    return path, None


def _nearest_file(path: Path) -> str:
    try:
        return suggest(path.name, os.listdir(path.parent)[:1000])
    except OSError:
        return ""


def _unpacked(data: bytes, path: str | Path) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while block := file.read(_UNPACKED_BLOCK):
                check_limit(
                    unpacked.tell() + len(block), MAX_TEXT_BYTES, f"unpacked bytes in {path}"
                )
                unpacked.write(block)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is compressed with gzip, and truncated or damaged") from None
    return unpacked.getvalue()


def _is_mostly_utf8(data: bytes) -> bool:
    """Damaged UTF-8 must not fall back to a code page, which would garble every accent."""
    text = data.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return 2 * text.count("\ufffd") < beyond_ascii


def _decode(data: bytes, path: str | Path, encoding: str | None, note: Note) -> str:
    chosen = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    opening = data[:OPENING]
    if chosen is None and b"\0" in opening:
        even = opening[0::2].count(0)
        odd = opening[1::2].count(0)
        # In UTF-16, every other byte of Latin text is zero.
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
