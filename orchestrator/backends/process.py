"""One operating-system process a node, on loopback ports that the system assigns."""

from node.transport.addresses import LOOPBACK, Address
from node.transport.secret import new_secret
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations
from orchestrator.supervision.control_socket import open_control_socket
from orchestrator.supervision.forks import ForkLauncher
from orchestrator.supervision.supervisor import supervise


def execute(job: Job, observations: Observations) -> None:
    """Fork the nodes and see the run through. No process outlives the call."""
    secret = new_secret()
    with (
        open_control_socket(Address(LOOPBACK, 0), secret, len(job.labels)) as control,
        ForkLauncher(str(control.address), secret) as launcher,
    ):
        supervise(job, observations, control, launcher)
