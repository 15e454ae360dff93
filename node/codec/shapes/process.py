"""What the shaped quantizer needs of its process in order to be quick."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np

_HEAP_BYTES = 24 << 20  # about a block's arrays together


class _OneThread:
    """Limits BLAS to one thread from when the first of its users enters until the last leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users and _blas() is not None:
                self._limit.enter_context(_blas().limit(limits=1))
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_THREAD = _OneThread()


@contextmanager
def tuned_process() -> Iterator[None]:
    """A tile is too small for threads, which then only spin, and slow other peers several times."""
    _keep_heap()
    with _ONE_THREAD:
        yield


@cache
def _blas() -> Any:
    """None for a bare node without threadpoolctl, which has set its own limit as it started."""
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController().select(user_api="blas")


@cache
def _keep_heap() -> None:
    """glibc returns freed memory to the system unless it has seen a larger array freed.

    Taking it back for every block would double the codec's time. This array is never touched.
    """
    np.empty(_HEAP_BYTES, dtype=np.uint8)
