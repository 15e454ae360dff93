"""Where the nodes run, and how patiently they are watched."""

from dataclasses import dataclass
from pathlib import Path

from planner.graphs.network import Label


@dataclass(frozen=True)
class Site:
    """A node may start again `restarts` times for each average.

    The remote backend listens at `listen` for nodes that hold the secret in `secret_file`, or else
    in the environment; it waits for `remote_nodes` of them (None for all) and runs the rest itself.
    A node that brings its own data must have `samples` of them, where that is known beforehand.
    Peers in a call wait `peer_timeout` seconds for one that has not made it, or else for ever.
    """

    labels: tuple[Label, ...]
    timeout: float = 60.0
    restarts: int = 3
    listen: str | None = None
    secret_file: Path | None = None
    remote_nodes: int | None = None
    samples: int | None = None
    peer_timeout: float | None = None
