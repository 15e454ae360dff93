"""Writing files whole or not at all, and schedules on disk."""

import errno
import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from orchestrator.inputs import read_text
from planner.errors import InputError
from planner.schedules.file_format import schedule_from_json, schedule_to_json
from planner.schedules.schedule import Schedule

_LONGEST_IN_DRAFT = 100  # characters of a file's name, so that its draft's name is not too long


class _OpaqueWriter(io.BufferedWriter):
    """Hides its descriptor. numpy would write straight to that, and lose the cause of a failure."""

    def __init__(self, path: str | Path) -> None:
        super().__init__(io.FileIO(path, "w"))

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def cause_of(error: OSError) -> str:
    """Why a write failed, to end a sentence with."""
    if error.errno == errno.ENOSPC:
        return "the disk is full (no space left on device)"
    return (error.strerror or str(error)).lower()


def check_writable(path: str | Path, *, folder: bool = False) -> None:
    """Raise `InputError` unless a file, or a `folder` of them, can be written. Leaves nothing."""
    try:
        final = Path(os.path.realpath(path))
        if os.path.isdir(path) and not folder:
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if _is_stream(path) and not folder:
            if not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            return
        with suppress(FileNotFoundError):
            final.stat()  # fails on a name that is too long, or a loop of links
        places = (final, *final.parents) if folder else final.parents
        nearest = next((place for place in places if place.exists()), final)
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
            trial.write(b"\0")
    except OSError as error:
        action = "write to" if folder else "write"
        raise InputError(f"cannot {action} {path}: {cause_of(error)}") from None


def _is_stream(path: str | Path) -> bool:
    """Whether `path` is a pipe, a device or the like, which cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A file that appears at `path` only once the block has ended without an error."""
    try:
        if _is_stream(path):
            with _OpaqueWriter(path) as stream:
                yield stream
            return
        final = Path(os.path.realpath(path))
        final.parent.mkdir(parents=True, exist_ok=True)
        draft = final.with_name(f".{final.name[:_LONGEST_IN_DRAFT]}.{os.getpid()}.part")
        try:
            with _OpaqueWriter(draft) as stream:
                yield stream
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {cause_of(error)}") from None


def write_text(path: str | Path, text: str) -> None:
    """Replace `path` with `text` in UTF-8."""
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def save_schedule(schedule: Schedule, path: str | Path) -> None:
    """Write `schedule` as JSON."""
    write_text(path, schedule_to_json(schedule))


def load_schedule(path: str | Path) -> Schedule:
    """Read a schedule file. Raises `InputError` if it is damaged or of a newer format."""
    return schedule_from_json(read_text(path, "utf-8"), str(path))
