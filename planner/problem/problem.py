"""One problem, as every family and comparator receives it."""

from dataclasses import dataclass, replace

import numpy as np

from planner.arrays import Floats
from planner.callbacks import Say, say_nothing
from planner.limits import DEFAULT_SAMPLES
from planner.precision import ROUNDING_SHARE
from planner.problem.consensus import Consensus
from planner.problem.settings import Settings
from planner.problem.targets import Target
from planner.radio.deployment import Deployment

MET_IN_SILENCE = "each node's own reading meets the target, so nothing is sent"


@dataclass(frozen=True)
class Problem:
    """`rounds` is None where the scheme may choose, and `window` unless it is for a stream.

    `node_weights` sum to one, and are None for the plain average.
    `samples` is the length of the vector, or of a window, which decides what headers cost.
    `progress` is told of each step, and `note` of a compromise as soon as it is made. `notes` are
    those that were made in posing it.
    """

    consensus: Consensus
    target: Target
    settings: Settings
    rounds: int | None
    progress: Say = say_nothing
    note: Say = say_nothing
    deployment: Deployment | None = None
    node_weights: Floats | None = None
    window: int | None = None
    samples: int = DEFAULT_SAMPLES
    notes: tuple[str, ...] = ()

    @property
    def shares(self) -> Floats:
        """Each node's weight in the average."""
        size = self.consensus.size
        return np.full(size, 1 / size) if self.node_weights is None else self.node_weights

    @property
    def is_met_in_silence(self) -> bool:
        """Whether each node's own reading, less its known bias, is as good as the target asks."""
        errors = (self.consensus.source.disagreement[:, :-1] ** 2).sum(axis=1)
        usage, cost = self.target.standing(0, errors)
        is_exact = errors.max() <= ROUNDING_SHARE * self.consensus.power
        return bool(is_exact or (usage <= 1 and cost <= 0))

    def with_ideal_mac(self) -> "Problem":
        """This problem, which must have a radio, under the ideal link layer."""
        assert self.deployment is not None
        return replace(self, deployment=self.deployment.with_options({"mac": "ideal"}))
