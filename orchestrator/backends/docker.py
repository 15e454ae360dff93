"""One container a node, with the orchestrator on the engine's host."""

from contextlib import ExitStack

from node.transport.addresses import Address
from node.transport.joining import DEFAULT_PATIENCE
from node.transport.secret import new_secret
from orchestrator.containers.image import ensure_image
from orchestrator.containers.launcher import ContainerLauncher
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations
from orchestrator.supervision.control_socket import open_control_socket
from orchestrator.supervision.supervisor import supervise
from planner.errors import InputError


def execute(job: Job, observations: Observations) -> None:
    """Build the image if it is missing, and see the run through. Only the image is left behind."""
    image = ensure_image(lambda line: observations.event("image", message=line))
    secret, patience = new_secret(), max(DEFAULT_PATIENCE, job.timeout)
    with ContainerLauncher(image, secret, patience) as launcher, ExitStack() as stack:
        gateway = Address(launcher.make_network(), 0)
        try:
            control = stack.enter_context(open_control_socket(gateway, secret, len(job.labels)))
        except InputError:
            raise InputError(
                "the Docker engine's networks are not on this host (it is remote or rootless); "
                "use `meanwire compose`, which puts the orchestrator in a container too"
            ) from None
        launcher.port = control.address.port
        observations.event("network_created", network=launcher.network, image=image)
        supervise(job, observations, control, launcher)
