"""A sweep's folder. Its journal and plans let another sweep go on where this one stopped.

The journal's first line holds the format, the settings and the versions of the code. Each later one
holds a run, or a target or a period that a scheme cannot meet. The CSV and the figures are only
ever written, and never read back.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from orchestrator.reporting.plots.figures import check_figure_path
from orchestrator.reporting.text import counted
from orchestrator.storage.files import cause_of, check_writable, write_text
from orchestrator.storage.run_folder import lock
from orchestrator.studies.rows import Row
from orchestrator.studies.study import Key, WindowKey, key_of
from orchestrator.studies.sweeps.identity import Identity
from orchestrator.studies.versions import current_versions
from orchestrator.studies.work import Planned, Refused
from planner.errors import InputError, UnreachableTargetError
from planner.schedules.documents import parse_versioned
from planner.schedules.file_format import schedule_from_json

# Format 1 does not say which code made its runs. Format 2 has one window, and digests a radio's
# options as they were spelled.
JOURNAL_FORMAT = 3
_LAST_SPELLED_FORMAT = 2
TABLE = "sweep.csv"
FIGURES = ("sweep.pdf", "sweep.png")
_JOURNAL = "sweep.jsonl"
_PLANS = "sweep-plans"
_WAY_OUT = "choose another folder or pass --overwrite"
_ROW = TypeAdapter(Row)


class SweepFolder:
    """A sweep's finished plans and runs. With no `path`, its runs are kept in memory alone.

    Nothing on disk changes before there is a plan or a run to keep, so a sweep that can plan
    nothing costs the folder nothing, even with `overwrite`. What other code has made can be read,
    but not added to.
    """

    def __init__(
        self, path: Path | None, identity: Identity, has_windows: bool, overwrite: bool
    ) -> None:
        self.rows: dict[tuple[Key, int], Row] = {}
        self.unreachable: dict[Key, str] = {}
        self.period_too_short: set[Key] = set()  # among the unreachable
        self.refusals: dict[Key, InputError] = {}  # for other causes, which are not stored
        self._current_versions = current_versions()
        self.versions = self._current_versions  # of the code that made what the folder holds
        self._path = path
        self._identity = identity
        self._has_windows = has_windows
        self._resumed = False
        self._begun = False
        if path is not None and not overwrite:
            self._read(path)

    def other_version(self) -> str | None:
        """Names the code that made what the folder holds, unless that is the code at work now."""
        if not self.versions:
            return "an earlier version of meanwire"
        for name, current in self._current_versions.items():
            if (stored := self.versions.get(name)) != current:
                return f"another version of {name} ({stored}, where this is {current})"
        return None

    def check_addable(self, runs: int) -> None:
        """Refuse to add `runs` more to the results of other code."""
        if runs and (other := self.other_version()):
            raise InputError(
                f"{self._path} holds a sweep made by {other}, whose results cannot be mixed with "
                f"{counted(runs, 'new run')}; {_WAY_OUT}"
            )

    def stored_plan(self, key: Key) -> Planned | None:
        """None if it is missing or damaged, and so must be made again."""
        if self._path is None or not self._resumed:
            return None
        name = _plan_file(self._path, key)
        try:
            text = name.read_text("utf-8")
            schedule_from_json(text, str(name))
        except (OSError, ValueError):
            return None
        return Planned(key, text)

    def keep_plan(self, planned: Planned) -> None:
        """Store it for the seeds to come."""
        if self._path is not None:
            self._begin(self._path)
            write_text(_plan_file(self._path, planned.key), planned.text)

    def keep_row(self, row: Row) -> None:
        """Add a run to the journal."""
        if self._path is not None:
            self._begin(self._path)
            _append(self._path, asdict(row))
        self.rows[key_of(vars(row), self._has_windows), row.seed] = row

    def keep_refusal(self, refused: Refused) -> None:
        """Record it. One that is out of reach goes in the journal, and is not planned again."""
        if refused.period_too_short:
            self.period_too_short.add(refused.key)
        if isinstance(refused.error, UnreachableTargetError):
            self._keep_unreachable(refused.key, str(refused.error))
        else:
            self.refusals[refused.key] = refused.error

    def _keep_unreachable(self, key: Key, reason: str) -> None:
        self.unreachable[key] = reason
        if self._path is not None and (self._begun or self._resumed):
            record = {**key._asdict(), "unreachable": reason}
            _append(self._path, record | {"period_too_short": key in self.period_too_short})

    def _read(self, path: Path) -> None:
        journal = path / _JOURNAL
        if not journal.exists():
            for name in (TABLE, *FIGURES, _PLANS):
                if os.path.lexists(path / name):
                    raise InputError(f"{path / name} exists, with no {_JOURNAL}; {_WAY_OUT}")
            return
        try:
            first, *lines = journal.read_text("utf-8", errors="replace").split("\n")
            heading = parse_versioned(first, str(journal), "sweep", JOURNAL_FORMAT)
        except OSError as error:
            raise InputError(f"cannot read {journal}: {cause_of(error)}") from None
        except InputError as error:
            raise InputError(f"{error}, or {_WAY_OUT}") from None
        if other := self._differences(heading):
            raise InputError(f"{path} holds a sweep that differs in {', '.join(other)}; {_WAY_OUT}")
        self.versions = _table_in(heading, "versions")
        self._resumed = True
        for line in lines:
            # A line that was cut short is work to do again.
            with suppress(ValueError, TypeError, KeyError, RecursionError):
                record = json.loads(line)
                key = key_of(record, self._has_windows)
                if "unreachable" in record:
                    self.unreachable[key] = str(record["unreachable"])
                    if record.get("period_too_short"):
                        self.period_too_short.add(key)
                else:
                    row = _ROW.validate_python(record)
                    self.rows[key, row.seed] = row

    def _differences(self, heading: dict[str, Any]) -> list[str]:
        """The names of the settings in which the journal's sweep differs from this one."""
        stored = _table_in(heading, "settings")
        stored.pop("--loss", None)  # format 1 lists it, though the graph's digest covers it too
        settings = self._identity.settings
        other = [name for name in settings | stored if stored.get(name) != settings.get(name)]
        if heading["format"] > _LAST_SPELLED_FORMAT or not other:
            return other
        earlier = self._identity.earlier
        return [name for name in earlier | stored if stored.get(name) != earlier.get(name)]

    def _begin(self, path: Path) -> None:
        """Remove what is about to go stale. Old plans must be gone before new settings are in."""
        if self._begun:
            return
        stale = FIGURES if self._resumed else (*FIGURES, TABLE, _PLANS)
        try:
            for name in stale:
                if (path / name).is_dir() and not (path / name).is_symlink():
                    shutil.rmtree(path / name)
                else:
                    (path / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot write to {path}: {cause_of(error)}") from None
        self._begun = True
        if not self._resumed:
            heading = {
                "format": JOURNAL_FORMAT,
                "settings": self._identity.settings,
                "versions": self.versions,
            }
            write_text(path / _JOURNAL, json.dumps(heading) + "\n")
            for key, reason in list(self.unreachable.items()):
                self._keep_unreachable(key, reason)


def check_folder(path: Path) -> None:
    """Refuse, before any work, a folder that a sweep could not write."""
    if os.path.exists(path) and not path.is_dir():
        raise InputError(f"{path} is a file, where a folder for the sweep is needed")
    check_writable(path, folder=True)
    check_writable(path / _PLANS, folder=True)
    for name in (TABLE, _JOURNAL):
        check_writable(path / name)
    for name in FIGURES:
        check_figure_path(path / name)


@contextmanager
def open_folder(
    path: Path | None, identity: Identity, has_windows: bool, overwrite: bool
) -> Iterator[SweepFolder]:
    """Hold `path` against other writers. Refuses one that holds a sweep of another `identity`."""
    with ExitStack() as stack:
        if path is not None:
            is_new = not path.exists()
            try:
                path.mkdir(parents=True, exist_ok=True)
                lock(path, stack)
            except OSError as error:
                raise InputError(f"cannot write to {path}: {cause_of(error)}") from None
            if is_new:
                stack.callback(_remove_if_empty, path)
        yield SweepFolder(path, identity, has_windows, overwrite)


def _table_in(heading: dict[str, Any], title: str) -> dict[str, str]:
    """Empty if it is missing or damaged."""
    table = heading.get(title)
    return {name: str(value) for name, value in table.items()} if isinstance(table, dict) else {}


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()


def _plan_file(path: Path, key: Key) -> Path:
    window = f"_window{key.window}" if isinstance(key, WindowKey) else ""
    return path / _PLANS / f"{key.scheme}_{key.target!r}{window}.json"


def _append(path: Path, record: dict[str, Any]) -> None:
    try:
        with (path / _JOURNAL).open("r+b") as journal:
            journal.seek(-1, os.SEEK_END)
            cut_short = journal.read(1) != b"\n"
            if cut_short:
                journal.write(b"\n")
            journal.write(json.dumps(record).encode() + b"\n")
    except OSError as error:
        raise InputError(f"cannot write {path / _JOURNAL}: {cause_of(error)}") from None
