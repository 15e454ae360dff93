"""Starts nodes as processes, through a fork server that takes them all down when this one goes."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from typing import Self

from orchestrator.errors import RunFailedError
from orchestrator.supervision.launcher import Died, Started

_ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_STOP_SECONDS = 10.0


class ForkLauncher:
    """A context manager: when it ends, every node is dead and reaped."""

    def __init__(self, address: str, secret: str, advertise: str | None = None) -> None:
        search_path = os.pathsep.join(entry or os.getcwd() for entry in sys.path)
        self._server = subprocess.Popen(
            [sys.executable, "-P", "-m", "node.transport.fork_server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": search_path},
            start_new_session=True,  # Ctrl-C is for the orchestrator alone, which then cleans up
        )
        assert self._server.stdin is not None
        assert self._server.stdout is not None
        self._orders, self._answers = self._server.stdin, self._server.stdout
        os.set_blocking(self._answers.fileno(), False)
        self._unread = b""
        # These nodes die with this process, so they can wait out a suspended one (Ctrl-Z).
        settings = {"address": address, "secret": secret, "advertise": advertise, "timeout": 1e9}
        self._order(json.dumps(settings))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._order("stop")
        self._orders.close()
        self._answers.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._server.wait(_STOP_SECONDS)
        if self._server.returncode != 0:  # it is frozen, or died and may have left nodes
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._server.pid, signal.SIGKILL)
            self._server.wait()

    def start(self, index: int) -> None:
        """Fork a node."""
        self._order(str(index))

    def news(self) -> Iterator[Started | Died]:
        """What the fork server has said."""
        chunk = self._answers.read(1 << 16)
        if chunk == b"":
            how = describe_exit(self._server.wait())
            raise RunFailedError(f"the process that starts the nodes {how}")
        *lines, self._unread = (self._unread + (chunk or b"")).split(b"\n")
        for line in lines:
            kind, index, number = json.loads(line)
            yield (
                Started(index, number) if kind == "started" else Died(index, describe_exit(number))
            )

    def _order(self, line: str) -> None:
        with contextlib.suppress(BrokenPipeError):  # `news` tells of the server's death
            self._orders.write(line.encode() + b"\n")


def describe_exit(code: int) -> str:
    """An exit code, or a negated signal number, as the end of a sentence."""
    if code >= 0:
        return f"exited with code {code}"
    names = {known.value: known.name for known in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"
