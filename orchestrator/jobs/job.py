"""What a backend is asked to run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from node.assignment import Assignment
from orchestrator.jobs.links import Link
from planner.arrays import Floats
from planner.graphs.network import Label


@dataclass(frozen=True)
class Job:
    """`samples` has a column a node. `links` overrides `link` for pairs (i, j) with i < j.

    A node may start again `restarts` times. The remote backend listens at `listen` for nodes that
    hold the secret in `secret_file`, or else in the environment; it waits for `remote_nodes` of
    them (None for all) and runs the rest itself.
    """

    labels: tuple[Label, ...]
    assignments: tuple[Assignment, ...]
    samples: Floats
    timeout: float = 60.0
    link: Link = field(default_factory=Link)
    links: Mapping[tuple[int, int], Link] = field(default_factory=dict)
    restarts: int = 3
    listen: str | None = None
    secret_file: Path | None = None
    remote_nodes: int | None = None

    def link_between(self, one: int, other: int) -> Link:
        """The settings of that link, which are the same in both directions."""
        return self.links.get((min(one, other), max(one, other)), self.link)

    def name(self, index: int) -> str:
        """A node as messages call it. Quoting keeps a label's control characters off terminals."""
        return f"node {self.labels[index]!r}"
