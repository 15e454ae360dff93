"""Who does a study's work: this process, a pool of processes, an executor or a Dask cluster.

All are `concurrent.futures` executors. A task carries all that it needs, and returns all that it
makes, so a worker shares no folder with the caller.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import loky

from node.transport.this_process import mention_if_slow
from orchestrator.errors import RunFailedError
from orchestrator.options import StudyOptions
from orchestrator.running.supervision.pipes import python_environment
from orchestrator.storage.files import cause_of
from orchestrator.studies.versions import check_same_versions, loaded_versions
from planner.callbacks import say_nothing
from planner.errors import InputError

_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C cannot interrupt a wait that has no timeout
# Tasks under way at once, unless --jobs says. With no limit, a million runs would be sent at once.
_AT_ONCE_ON_DASK = 1_000  # enough for a large cluster
_AT_ONCE_ON_EXECUTOR = 64  # fewer, since each carries a copy of the data
_CONNECT_SECONDS = 10  # a scheduler that is up answers at once


class Task(NamedTuple):
    """A call of `function`, with what all tasks share as its first argument, then `arguments`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class _Workers(NamedTuple):
    executor: Executor
    shared: object  # or what stands for it on a cluster
    at_once: int
    cancels: bool = True  # whether the tasks that are given up must be called off one by one


def works_here(options: StudyOptions) -> bool:
    """Whether the tasks are sure to be done in this process, one after another."""
    return options == {"jobs": 1}


def check_workers(options: StudyOptions) -> None:
    """Refuse options that do not say who is to do the work."""
    if "executor" in options and "dask" in options:
        raise InputError("give an executor or --dask, not both")
    if "executor" in options and not isinstance(options["executor"], Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor, such as a Dask client's "
            f"get_executor(), not {type(options['executor']).__name__}"
        )


def results_of(
    shared: object, tasks: deque[Task], options: StudyOptions, most_at_once: int
) -> Generator[Any, None, None]:
    """Yield each task's result as it comes. The caller may add to `tasks` in between."""
    if not tasks:
        return
    with _open_workers(shared, options, most_at_once) as workers:
        pending: list[Future[Any]] = []
        try:
            while tasks or pending:
                while tasks and len(pending) < workers.at_once:
                    task = tasks.popleft()
                    pending.append(
                        workers.executor.submit(_perform, task, workers.shared, loaded_versions())
                    )
                done, _ = wait(pending, _WAKE_SECONDS, FIRST_COMPLETED)
                for future in [one for one in pending if one in done]:
                    pending.remove(future)
                    yield future.result()
        except BrokenExecutor as error:
            raise RunFailedError(
                "a worker died, perhaps for want of memory; try fewer --jobs"
            ) from error
        except CancelledError:
            raise RunFailedError("the executor or the cluster gave up the work") from None
        finally:
            if workers.cancels:
                for future in pending:
                    future.cancel()


def _perform(task: Task, shared: object, callers_versions: dict[str, str]) -> Any:
    check_same_versions(callers_versions)
    return task.function(shared, *task.arguments)


def _open_workers(
    shared: object, options: StudyOptions, most_at_once: int
) -> AbstractContextManager[_Workers]:
    jobs = options.get("jobs")
    if (executor := options.get("executor")) is not None:
        return nullcontext(_Workers(executor, shared, jobs or _AT_ONCE_ON_EXECUTOR))
    if (address := options.get("dask")) is not None:
        return _dask_cluster(address, shared, jobs or _AT_ONCE_ON_DASK)
    jobs = min(jobs or loky.cpu_count(), most_at_once)
    if jobs == 1 or multiprocessing.current_process().daemon:  # a daemon may start no workers
        return nullcontext(_Workers(_ThisProcess(), shared, 1))
    return _process_pool(shared, jobs)


class _ThisProcess(Executor):
    """Does each task as it is submitted, and lets any error rise from there."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future = Future[Any]()
        future.set_result(function(*args, **kwargs))
        return future


@contextmanager
def _process_pool(shared: object, jobs: int) -> Iterator[_Workers]:
    """Worker processes from loky, which do not import the caller's script again.

    Each worker watches a pipe, and ends when the pipe closes. So none outlives this process, even
    if this process is killed.
    """
    mention_if_slow()
    with ExitStack() as stack:
        try:
            context = loky.backend.get_context("loky")
            watched_end, _ = map(stack.enter_context, context.Pipe(duplex=False))
            pool = loky.ProcessPoolExecutor(
                jobs,
                context=context,
                initializer=_start_worker,
                initargs=(watched_end,),
                env=python_environment(),
            )
            stack.push(lambda kind, error, trace: pool.shutdown(kill_workers=error is not None))
            with _ignoring_interrupts():  # the workers inherit that, and leave Ctrl-C to us
                pool.submit(say_nothing)  # the first task starts them all
        except OSError as error:
            raise RunFailedError(f"cannot start workers: {cause_of(error)}; try --jobs 1") from None
        yield _Workers(pool, shared, jobs, cancels=False)


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield  # a handler cannot be set here, or could not be put back
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _start_worker(watched_end: Connection) -> None:
    def end_with_the_caller() -> None:
        with suppress(EOFError, OSError):
            watched_end.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller
    threading.Thread(target=end_with_the_caller, daemon=True).start()
    mention_if_slow(aloud=False)


@contextmanager
def _dask_cluster(address: str, shared: object, at_once: int) -> Iterator[_Workers]:
    """The cluster whose scheduler is at `address`, which gives a lost worker's tasks to others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--dask needs Dask: pip install 'meanwire[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with closing(client):
        # As a task's result it is sent once, and the scheduler can make it again. Scattered data
        # would be lost with the worker that held it.
        on_cluster = client.submit(pickle.loads, pickle.dumps(shared), pure=False)
        try:
            yield _Workers(client.get_executor(pure=False), on_cluster, at_once, cancels=False)
        except KilledWorker:
            raise RunFailedError(
                "one task ended several of the cluster's workers, perhaps for want of memory"
            ) from None
