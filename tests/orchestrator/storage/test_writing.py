import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from orchestrator.errors import RunFailedError
from orchestrator.storage import run_folder
from orchestrator.storage.files import check_writable, replacing
from planner.errors import InputError

FULL = Path("/dev/full")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and /proc")


@on_linux
def test_an_array_on_a_full_disk_names_the_disk():
    with pytest.raises(InputError, match="the disk is full"), replacing(FULL) as stream:
        np.save(stream, np.zeros(100_000))


def test_an_array_that_is_cut_short_names_the_cause_and_leaves_nothing(tmp_path):
    program = (
        "import resource, sys, numpy; from orchestrator.storage.files import replacing\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))\n"
        "with replacing(sys.argv[1]) as stream: numpy.save(stream, numpy.zeros(100_000))"
    )
    command = [sys.executable, "-c", program, tmp_path / "array.npy"]
    told = subprocess.run(command, capture_output=True, text=True).stderr
    assert told.strip().endswith(os.strerror(errno.EFBIG).lower())
    assert not list(tmp_path.iterdir())


@on_linux
def test_an_event_on_a_full_disk_fails_the_run_and_names_the_disk(tmp_path):
    with (
        run_folder.open_folder(tmp_path, "{}", overwrite=False, capture=False) as folder,
        FULL.open("w") as full,
    ):
        os.dup2(full.fileno(), folder._events.fileno())
        with pytest.raises(RunFailedError, match=r"events\.jsonl: the disk is full"):
            folder.log({"event": "run_started"})


@pytest.mark.parametrize("folder", [False, True])
def test_a_path_that_can_be_written_is_left_as_it_was(tmp_path, folder):
    (tmp_path / "old").write_text("kept")
    for path in (tmp_path / "new", tmp_path / "a" / "b", tmp_path if folder else tmp_path / "old"):
        check_writable(path, folder=folder)
    check_writable(os.devnull)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old": "kept"}


@on_linux
@pytest.mark.parametrize("name", ["file/below", "n" * 300, "loop", "/proc/new/deeper"], ids=len)
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="cannot write /"):
        check_writable(tmp_path / name)
    with pytest.raises(InputError, match="cannot write to /"):
        run_folder.check_free(tmp_path / name, overwrite=True)


def test_a_folder_is_refused_where_a_file_is_needed(tmp_path):
    with pytest.raises(InputError, match="is a directory"):
        check_writable(tmp_path)
