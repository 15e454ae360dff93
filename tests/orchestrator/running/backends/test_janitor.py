"""The script that removes a run's containers, against a stand-in for the docker command."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from orchestrator.running import backends
from tests.orchestrator.running.backends.rig import eventually

DOCKER = """#!/bin/sh
case $1 in
    events) echo "0 137"; exec sleep "$EVENT_SECONDS" ;;
    ps) echo c0; echo gone; echo c2 ;;
    *) sleep 0.1; echo "$@" >>"$CALLS"; [ "$3" != gone ] ;;
esac
"""
# Containers go one at a time, and one that cannot be removed does not stop the rest.
REMOVED = "rm --force c0\nrm --force gone\nrm --force c2\nnetwork rm net\n"


@pytest.fixture
def janitor(request, tmp_path):
    """Running, and past its first line. The stand-in's events last for the parameter's seconds."""
    (tmp_path / "docker").write_text(DOCKER)
    (tmp_path / "docker").chmod(0o755)
    (tmp_path / "calls").touch()
    environment = {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "CALLS": str(tmp_path / "calls"),
        "EVENT_SECONDS": str(request.param),
    }
    command = ["sh", Path(backends.__file__).with_name("janitor.sh"), "net"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        assert process.stdout.readline() == b"0 137\n"
        yield process


@pytest.mark.parametrize("janitor", [0], indirect=True)
def test_its_output_ends_with_the_events_and_it_ends_after_cleaning_up(janitor, tmp_path):
    assert janitor.stdout.read() == b""
    janitor.communicate(b"settled\n")
    assert (janitor.returncode, (tmp_path / "calls").read_text()) == (0, REMOVED)


@pytest.mark.parametrize("janitor", [600], indirect=True)
def test_it_cleans_up_though_its_whole_process_tree_is_killed(janitor, tmp_path):
    top = psutil.Process(janitor.pid)
    for process in (*top.children(recursive=True), top):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    janitor.stdin.write(b"settled\n")
    janitor.stdin.close()
    eventually(lambda: (tmp_path / "calls").read_text() == REMOVED)
    assert janitor.stdout.read() == b""
