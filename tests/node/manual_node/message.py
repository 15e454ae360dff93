"""What both ends know of a message before it is sent."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from tests.node.manual_node.changes import ChangeCode

E8_VARIANCE = 929 / 12960


class Coding(NamedTuple):
    quantizer: str
    step: float
    deviation: float
    levels: int
    adaptive: bool
    share: float
    quick: bool = False


@dataclass
class Memory:
    dither: float
    last: int
    silent: int
    code: ChangeCode


@dataclass(frozen=True)
class Message:
    coding: Coding
    dither: list[float]
    prediction: list[float]
    on_lattice: bool
    memory: Memory | None = None  # in a held stream
    tiles: tuple = ()  # rows and columns, under the shaped quantizer

    @property
    def count(self):
        return len(self.dither)

    @property
    def scalar_step(self):
        if self.coding.quantizer == "e8":
            return self.coding.step * math.sqrt(12 * E8_VARIANCE)
        return self.coding.step

    def part(self, start, stop, step):
        """Some of the samples, as a message of their own with this step."""
        return replace(
            self,
            coding=self.coding._replace(step=step),
            dither=self.dither[start:stop],
            prediction=self.prediction[start:stop],
        )

    def lattice_moves(self, centre, period):
        """What the section "Forwarding" adds to the dither of a plain payload."""
        if not self.on_lattice:
            return [0.0] * self.count
        steps = [(predicted + centre) / self.coding.step for predicted in self.prediction]
        return [a - period * round(a / period) if math.isfinite(a) else 0.0 for a in steps]
