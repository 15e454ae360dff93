"""Holds the linear algebra libraries (BLAS) of this process to one thread.

On small matrices more threads only spin, and they slow down other nodes on the same machine.
"""

import sys
import threading
from contextlib import AbstractContextManager, ExitStack
from functools import lru_cache
from typing import Any


class _OneThread:
    """The limit holds for the whole process, so it is lifted only when its last user leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users and (libraries := _libraries(len(sys.modules))) is not None:
                self._limit.enter_context(libraries.limit(limits=1))
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_THREAD = _OneThread()


def one_thread() -> AbstractContextManager[None]:
    """A context in which BLAS has one thread. Uses may nest, or overlap in several threads."""
    return _ONE_THREAD


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """The BLAS libraries that are loaded, or None if threadpoolctl is not installed.

    Finding them takes milliseconds, so it is done again only after an import, which may have loaded
    another, as scipy does. A bare node has no threadpoolctl, and sets its own limit as it starts.
    """
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController().select(user_api="blas")
