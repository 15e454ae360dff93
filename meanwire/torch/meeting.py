"""How ranks find each other: rank 0 starts a hub, and the process group carries its secret."""

import os
import socket
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import torch.distributed as dist

from node.errors import InputError
from node.peer import Peer
from node.transport.addresses import EVERY_INTERFACE, LOOPBACK, Address, own_host_towards
from node.transport.joining import DEFAULT_PATIENCE

if TYPE_CHECKING:
    from meanwire.torch.hub import Hub
    from planner import Schedule


class _Place(NamedTuple):
    """Where a rank runs: its machine's name, and its address on the way to the job's master."""

    machine: str
    host: str


class _Invitation(NamedTuple):
    """What rank 0 tells the others: how to join its hub, and the label of each rank's node."""

    port: int
    secret: str
    labels: list[str]


def meet(
    group: dist.ProcessGroup | None, schedule: "Schedule | None", run_options: Mapping[str, Any]
) -> "tuple[Peer, Hub | None]":
    """This rank's peer, and at rank 0 the hub. If that cannot start, every rank raises."""
    rank = dist.get_rank(group)
    places: list[_Place] = _from_all(_own_place(), group)
    is_one_machine = len(set(places)) == 1
    hub = None
    offer: _Invitation | str | None = None
    if rank == 0:
        try:
            from meanwire.torch.hub import Hub  # only this rank waits for the planner to load

            listen = Address(LOOPBACK if is_one_machine else EVERY_INTERFACE, 0)
            hub = Hub(len(places), schedule, listen, run_options)
            offer = _Invitation(hub.port, hub.secret, hub.labels)
        except Exception as error:
            offer = str(error)
    invitation = _from_all(offer, group)[0]
    if isinstance(invitation, str):
        raise InputError(f"rank 0 cannot start the averaging: {invitation}")

    is_with_hub = places[rank] == places[0]
    host = LOOPBACK if is_with_hub else _reachable(places[0].host)
    peer = Peer(
        str(Address(host, invitation.port)),
        invitation.secret,
        label=invitation.labels[rank],
        advertise=EVERY_INTERFACE if is_with_hub and not is_one_machine else None,
        timeout=DEFAULT_PATIENCE,
    )
    return peer, hub


def _from_all(own: object, group: dist.ProcessGroup | None) -> list[Any]:
    gathered = [None] * dist.get_world_size(group)
    dist.all_gather_object(gathered, own, group)
    return gathered


def _master() -> str:
    """The host of the job's master, as torchrun names it, or else this machine's name."""
    return os.environ.get("MASTER_ADDR") or socket.gethostname()


def _own_place() -> _Place:
    try:
        host = own_host_towards(Address(_master(), 1).resolved())
    except OSError:  # the ranks may yet be on one machine, where no name is needed
        host = LOOPBACK
    return _Place(socket.gethostname(), host)


def _reachable(host: str) -> str:
    """Rank 0's `host` for other machines. If it is loopback, rank 0 is on the master itself."""
    return _master() if host.startswith("127.") else host
