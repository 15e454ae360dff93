"""A small process that has done a node's imports, and forks one node for each line it is sent.

Forked nodes start in milliseconds and share the imported code. The orchestrator cannot do the
forking itself: it may have threads, an event loop or gigabytes of samples.

Standard input: a JSON line of settings, then one index a line. Anything else, or its end (which is
how the orchestrator's death shows), kills every node. Standard output: JSON lines
`["started", index, pid]` and `["died", index, exit code]`.
"""

import signal

if __name__ == "__main__":  # before the slow imports, so that an interrupt prints no traceback
    signal.signal(signal.SIGINT, signal.SIG_DFL)

import ctypes
import gc
import json
import os
import select
import sys
import traceback
from importlib import import_module
from typing import Any, NoReturn

from node.codec.digest import fingerprint
from node.errors import EXIT_DONE, EXIT_FAILED, EXIT_REFUSED, JoinError, RunEndedError
from node.transport.joining import join
from node.transport.this_process import mention_if_slow

_PR_SET_PDEATHSIG = 1  # Linux's request for a signal when the parent dies
_STDIN = 0
_STDOUT = 1
_EXIT_CRASHED = 1
_WATCH_SECONDS = 1.0  # between looks at whether the orchestrator is alive
_WAKE_BYTES = 4096  # one for each signal that has come
_ORDER_BYTES = 256  # few orders at a time, so that deaths are told in between
# Imported only when first used, which would be once in every node: 30 ms and 5 MB each.
_LAZY_IMPORTS = ("numpy.random", "numpy.ma", "encodings.idna")


def main() -> None:
    """Serve until told to stop."""
    children: dict[int, int] = {}
    try:
        _serve(children)
    except BrokenPipeError:
        pass  # the orchestrator is gone
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
        for pid in children:
            os.waitpid(pid, 0)


def _serve(children: dict[int, int]) -> None:
    parent = os.getppid()
    woken, waker = os.pipe()
    os.set_blocking(waker, False)
    signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    for name in _LAZY_IMPORTS:
        import_module(name)
    mention_if_slow(aloud=False)  # the orchestrator has already said so
    fingerprint()  # once, for all the nodes
    gc.freeze()  # or every node's collector would touch, and so copy, the shared pages
    settings: dict[str, Any] = {}
    unread = b""
    # A process forked from the orchestrator would hold the pipe open, hence the second check.
    while os.getppid() == parent:
        ready, _, _ = select.select([_STDIN, woken], [], [], _WATCH_SECONDS)
        if woken in ready:
            os.read(woken, _WAKE_BYTES)
        _reap(children)
        if _STDIN not in ready:
            continue
        chunk = os.read(_STDIN, _ORDER_BYTES)
        if not chunk:
            return
        *lines, unread = (unread + chunk).split(b"\n")
        for line in lines:
            if not settings:
                settings = json.loads(line)
            elif line.isdigit():
                server = os.getpid()
                index = int(line)
                pid = os.fork()
                if pid == 0:
                    _be_node(index, settings, server, (woken, waker))
                children[pid] = index
                _tell("started", index, pid)
            else:
                return


def _reap(children: dict[int, int]) -> None:
    while children:
        pid, status = os.waitpid(-1, os.WNOHANG)
        if not pid:
            return
        _tell("died", children.pop(pid), os.waitstatus_to_exitcode(status))


def _tell(*fields: str | int) -> None:
    os.write(_STDOUT, json.dumps(fields).encode() + b"\n")


def _be_node(index: int, settings: dict[str, Any], server: int, pipe: tuple[int, int]) -> NoReturn:
    code = _EXIT_CRASHED
    try:
        signal.set_wakeup_fd(-1)
        nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(nothing, _STDIN)
        os.dup2(nothing, _STDOUT)
        for descriptor in (nothing, *pipe):
            os.close(descriptor)
        if sys.platform == "linux":  # elsewhere, the orchestrator ends this server's orphans
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() == server:
            join(index=index, **settings)
        code = EXIT_DONE
    except JoinError as error:
        print(f"the node at index {index}: {error}", file=sys.stderr, flush=True)
        code = EXIT_REFUSED
    except RunEndedError:
        code = EXIT_FAILED  # the orchestrator has said why
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)  # never back into the server's loop


if __name__ == "__main__":
    main()
