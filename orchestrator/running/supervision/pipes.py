"""A helper process that takes orders and gives news by lines, and cleans up when its input ends."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence

from node.transport.this_process import Owner

_READ_BYTES = 1 << 16  # as much as a pipe holds
_THREAD_COUNTS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def python_environment() -> dict[str, str]:
    """For a Python that runs on one thread, and finds this process's packages and no others."""
    search_path = os.pathsep.join(str(entry) or os.getcwd() for entry in sys.path)
    one_thread = dict.fromkeys(_THREAD_COUNTS, "1")
    return {**os.environ, **one_thread, "PYTHONPATH": search_path, "PYTHONSAFEPATH": "1"}


class Helper:
    """Runs `command` in a session of its own, so that Ctrl-C reaches only the orchestrator."""

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str] | None = None
    ) -> None:
        self._owner = Owner()
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=environment,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._orders = self._process.stdin
        self._news = self._process.stdout
        self._unread = b""
        os.set_blocking(self._news.fileno(), False)

    def order(self, line: str) -> None:
        """Send a line. If the helper has died, `lines` will say so."""
        with contextlib.suppress(BrokenPipeError):
            self._orders.write(line.encode() + b"\n")

    def lines(self) -> list[bytes]:
        """The whole lines that have come, without waiting. Raises `EOFError` if no more can."""
        chunk = self._news.read(_READ_BYTES)
        if chunk == b"":
            raise EOFError
        if chunk is None:  # nothing has come
            return []
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        return lines

    def finish(self, last_order: str, seconds: float) -> None:
        """Let it clean up. If it is stuck or has died, kill it and whatever it started."""
        if not self._owner.is_this_process:  # a fork of the orchestrator is ending, and not the run
            return
        self.order(last_order)
        self._orders.close()
        self._news.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        if self._process.returncode != 0:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
