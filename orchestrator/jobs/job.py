"""One average, as a backend is asked to run it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from node.assignment import Assignment
from node.rounds import SampleSource
from orchestrator.jobs.failures import Pattern
from orchestrator.jobs.links import Link
from orchestrator.jobs.shaped import ShapedUpdates
from planner.arrays import Floats


class Promise(NamedTuple):
    """What peers are told with their estimates: the call's `mse`, and any `warnings` against it."""

    mse: float = 0.0
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """The nodes' assignments and samples. If `samples` is a table, it has a column for each node.

    `links` overrides `link` for pairs (i, j) with i < j. The nodes in `remembering` continue a
    stream, and cannot run their assignments if they have started again since the last job.
    Where links fail, `pattern` is the one that the assignments were written for.
    """

    assignments: tuple[Assignment, ...]
    samples: Floats | ShapedUpdates
    link: Link = field(default_factory=Link)
    links: Mapping[tuple[int, int], Link] = field(default_factory=dict)
    promise: Promise = field(default_factory=Promise)
    remembering: frozenset[int] = frozenset()
    pattern: Pattern | None = None

    @property
    def shaped(self) -> ShapedUpdates | None:
        """The samples, if they are not a table."""
        return self.samples if isinstance(self.samples, ShapedUpdates) else None

    def samples_of(self, node: int) -> SampleSource:
        """The samples to hand to a node that does not bring its own."""
        samples = self.samples
        return samples.of(node) if isinstance(samples, ShapedUpdates) else samples[:, node]

    def link_between(self, one: int, other: int) -> Link:
        """The settings of that link, which are the same in both directions."""
        return self.links.get((min(one, other), max(one, other)), self.link)
