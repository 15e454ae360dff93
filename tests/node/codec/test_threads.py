"""The limit on the threads of BLAS."""

import os
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from node.codec.shapes.process import tuned_process


def test_blas_has_one_thread_until_the_last_of_overlapping_messages_is_done():
    def threads():
        # One of cvxpy's solvers brings a BLAS that was built without threads.
        pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
        return min(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")

    first = tuned_process()
    second = tuned_process()
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == 1
        second.__exit__(None, None, None)
        assert threads() == 2


LOADS_SCIPY_LATE = """
from threadpoolctl import threadpool_info
from node.codec.threads import one_thread
with one_thread():
    pass
import scipy.linalg
with one_thread():
    assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}
"""


@pytest.mark.slow
def test_a_blas_that_is_loaded_after_the_first_use_is_limited_too():
    two_threads = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", LOADS_SCIPY_LATE], env=two_threads, check=True)
