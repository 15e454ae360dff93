"""What a backend is asked to run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from node.assignment import Assignment
from orchestrator.links import Link
from planner.arrays import Floats
from planner.network import Label


@dataclass(frozen=True)
class Job:
    """`samples` has a column a node. `links` overrides `link` for pairs (i, j) with i < j."""

    labels: tuple[Label, ...]
    assignments: tuple[Assignment, ...]
    samples: Floats
    timeout: float = 60.0
    link: Link = field(default_factory=Link)
    links: Mapping[tuple[int, int], Link] = field(default_factory=dict)
