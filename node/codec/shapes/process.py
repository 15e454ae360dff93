"""What the shaped quantizer needs of its process in order to be quick."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from node.codec.threads import one_thread

_HEAP_BYTES = 24 << 20  # about a block's arrays together


@contextmanager
def tuned_process() -> Iterator[None]:
    """A context for coding one block, with one BLAS thread and a heap that does not shrink."""
    _keep_heap()
    with one_thread():
        yield


@cache
def _keep_heap() -> None:
    """Allocate and free one large array, which is never touched.

    glibc returns freed memory to the system unless it has seen a larger array freed. Getting that
    memory back for every block would double the codec's time.
    """
    np.empty(_HEAP_BYTES, dtype=np.uint8)
