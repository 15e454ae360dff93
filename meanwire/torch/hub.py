"""The orchestrator of a training job, in a thread of rank 0. It never sees a gradient."""

import tempfile
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from node.transport.addresses import Address
from node.transport.secret import read_secret
from orchestrator import Report, RunFailedError, run
from orchestrator.jobs.observations import Event
from planner import InputError, Schedule, plan

_MOST_CHILDREN = 7  # a parent decodes all its children in turn, while each level adds a wait
_PLANNED_MSE = 1e-2  # every call names its own, so this only settles how the error is shared out
_LEAVING_SECONDS = 30.0  # for the other ranks to leave, and for any folder to be written


class Hub:
    """A remote run for so many `ranks`, which is listening once this is made."""

    def __init__(
        self, ranks: int, schedule: Schedule | None, listen: Address, options: Mapping[str, Any]
    ) -> None:
        schedule = _tree_for(ranks) if schedule is None else _checked(schedule, ranks)
        self.labels = list(map(str, schedule.nodes))
        self._address = Future[str]()
        self._report = Future[Report]()
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "secret"
            options = {**options, "backend": "remote", "listen": str(listen), "secret_file": file}
            self._thread = threading.Thread(
                target=self._serve, args=(schedule, options), name="meanwire hub", daemon=True
            )
            self._thread.start()
            self.port = Address.parse(self._address.result()).port
            self.secret = read_secret(file)

    def finish(self) -> Report | None:
        """Wait for the run to end, and return its audit.

        None if a rank has not left in time, or if the run failed, which the ranks have been told.
        """
        self._thread.join(_LEAVING_SECONDS)
        if not self._report.done() or isinstance(self._report.exception(), RunFailedError):
            return None
        return self._report.result()

    def _serve(self, schedule: Schedule, options: Mapping[str, Any]) -> None:
        try:
            self._report.set_result(run(schedule, on_event=self._hear, **options))
        except Exception as error:
            self._report.set_exception(error)
            if not self._address.done():
                self._address.set_exception(error)

    def _hear(self, event: Event) -> None:
        if event["event"] == "listening":
            self._address.set_result(event["address"])


def _tree_for(ranks: int) -> Schedule:
    """The default plan. Any rank can reach any other, so we are free to choose its tree."""
    edges = [((rank - 1) // _MOST_CHILDREN, rank) for rank in range(1, ranks)]
    return plan(edges or "path:nodes=1", mse=_PLANNED_MSE, identical=True, minimise="traffic")


def _checked(schedule: object, ranks: int) -> Schedule:
    if not (isinstance(schedule, Schedule) and schedule.identical and schedule.window is None):
        raise InputError(
            "the schedule must be planned with identical=True, or the replicas would drift apart, "
            "and with no window"
        )
    if len(schedule.nodes) != ranks:
        raise InputError(
            f"the schedule has {len(schedule.nodes)} nodes, but there are {ranks} ranks"
        )
    return schedule
