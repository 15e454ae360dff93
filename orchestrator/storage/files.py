"""Writing files whole or not at all, and schedules on disk."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from orchestrator.inputs import read_text
from planner.errors import InputError
from planner.schedules.file_format import schedule_from_json, schedule_to_json
from planner.schedules.schedule import Schedule


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A file that appears at `path` only once the block has ended without an error."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            with open(path, "wb") as stream:
                yield stream
            return
        final = Path(os.path.realpath(path))
        final.parent.mkdir(parents=True, exist_ok=True)
        draft = final.with_name(f".{final.name[:100]}.{os.getpid()}.part")
        try:
            with draft.open("wb") as stream:
                yield stream
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {(error.strerror or str(error)).lower()}") from None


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
