"""One operating-system process a node, on loopback ports that the system assigns."""

from node.transport.addresses import LOOPBACK, Address
from node.transport.secret import new_secret
from orchestrator.backends.job import Job
from orchestrator.measurements import Measurements
from orchestrator.supervision.desk import open_desk
from orchestrator.supervision.forks import ForkLauncher
from orchestrator.supervision.supervisor import supervise


def execute(job: Job, measurements: Measurements) -> None:
    """Fork the nodes and see the run through. No process outlives the call."""
    secret = new_secret()
    with (
        open_desk(Address(LOOPBACK, 0), secret, len(job.labels)) as desk,
        ForkLauncher(str(desk.address), secret) as launcher,
    ):
        supervise(job, measurements, desk, launcher)
