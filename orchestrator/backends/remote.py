"""Nodes that join by address, started by Compose, by Swarm or by hand on other hosts."""

import os
from contextlib import ExitStack
from pathlib import Path

from node.transport.addresses import DEFAULT_PORT, EVERY_INTERFACE, LOOPBACK, Address
from node.transport.errors import JoinError
from node.transport.secret import new_secret, read_secret
from orchestrator.jobs.job import Job
from orchestrator.jobs.observations import Observations
from orchestrator.supervision.control_socket import open_control_socket
from orchestrator.supervision.forks import ForkLauncher
from orchestrator.supervision.supervisor import supervise
from planner.errors import InputError


def execute(job: Job, observations: Observations) -> None:
    """Listen, wait for the nodes, and see the run through."""
    nodes = len(job.labels)
    outsiders = nodes if job.remote_nodes is None else min(job.remote_nodes, nodes)
    try:
        address = Address.parse(job.listen) if job.listen else Address(LOOPBACK, DEFAULT_PORT)
        secret = read_secret(None) if job.secret_file is None else _secret_from(job.secret_file)
    except JoinError as error:
        raise InputError(str(error)) from None
    with open_control_socket(address, secret, nodes) as control, ExitStack() as stack:
        launcher = None
        if outsiders < nodes:
            everywhere = control.address.host == EVERY_INTERFACE
            near = Address(LOOPBACK, control.address.port) if everywhere else control.address
            advertise = EVERY_INTERFACE if everywhere else None
            launcher = stack.enter_context(ForkLauncher(str(near), secret, advertise))
        observations.event(
            "listening", address=str(control.address), remote=outsiders, local=nodes - outsiders
        )
        supervise(job, observations, control, launcher, outsiders=outsiders)


def _secret_from(file: Path) -> str:
    """The secret in `file`. If there is no such file, a new one is written, for its owner alone."""
    try:
        with open(file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            stream.write(new_secret() + "\n")
    except OSError as error:
        if not file.exists():
            raise InputError(f"cannot write a secret to {file}: {error.strerror}") from None
    return read_secret(file)
