"""Ways to run a job. A new backend is one file with an `execute` function and one line here."""

from collections.abc import Callable
from importlib import import_module

from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations

Backend = Callable[[Job, Observations], None]

BACKENDS = {
    "process": "orchestrator.backends.process",
    "docker": "orchestrator.backends.docker",
    "remote": "orchestrator.backends.remote",
    "inline": "orchestrator.backends.inline",
}


def load_backend(name: str) -> Backend:
    """Import the backend called `name`. It raises `RunFailedError` if the run cannot finish."""
    execute: Backend = import_module(BACKENDS[name]).execute
    return execute
