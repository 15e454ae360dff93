"""The program that tells one node what to do. It names no scheme.

A node holds vectors in numbered slots. Each block starts with its readings in `STATE`, goes through
the steps of each round in order, and ends with its answer in `ESTIMATE`. There are four kinds of
step: add vectors up, send one, hear one, and turn to the next part of the block.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import msgpack

from node.codec.base import HELD, SHAPED, SILENT, Coding
from node.errors import AssignmentError

STATE = 0  # the slot in which a block's readings start
ESTIMATE = 1  # the slot in which its answer ends


class Lattice(NamedTuple):
    """Names the message that first rounded a value. Forwarders round to the same points."""

    sender: int
    round: int


class Sum(NamedTuple):
    """target = constant + weight * slot + ..., from left to right. `constant` may be None."""

    target: int
    constant: float | None
    terms: tuple[tuple[int, float], ...]


class Send(NamedTuple):
    """Send the slot `source` to `listeners`, and put what they will decode in `target`.

    `prediction` is the slot of what was taken off `source`, which a `lattice` and bands need.
    If `coding` is silent, `source` is only measured, for the audit.
    If it `copies`, the node sends the very payload that it last heard on the `lattice`.
    """

    target: int
    source: int
    coding: Coding
    listeners: tuple[int, ...]
    prediction: int | None = None
    lattice: Lattice | None = None
    copies: bool = False


class Hear(NamedTuple):
    """Decode a message of `sender` into `target`.

    That node sends `of` frames in each block, and this is the one at `position`.
    """

    target: int
    sender: int
    coding: Coding
    position: int
    of: int
    prediction: int | None = None
    lattice: Lattice | None = None


class Turn(NamedTuple):
    """Put the block's readings from the share `start` to `stop` in `STATE`, and work on those.

    The block's estimate is then what each turn leaves in `ESTIMATE`, end to end.
    """

    start: float
    stop: float

    @property
    def target(self) -> int:
        """The slot that it fills."""
        return STATE


Step = Sum | Send | Hear | Turn


class Round(NamedTuple):
    """A round in which the node has work. It sends at most once, and before it hears."""

    number: int
    steps: tuple[Step, ...]


class Program(tuple[Round, ...]):
    """A node's rounds. Its properties are cached, since one program serves many averages."""

    def steps(self) -> Iterator[tuple[int, Step]]:
        """Every step in order, with its round."""
        return ((one.number, step) for one in self for step in one.steps)

    @cached_property
    def sends(self) -> dict[int, Send]:
        """Every `Send` by its round, in order. The silent ones are included."""
        return {number: step for number, step in self.steps() if isinstance(step, Send)}

    @cached_property
    def hears(self) -> dict[tuple[int, int], Hear]:
        """Every `Hear` by its sender and round, in the order of the program."""
        return {(step.sender, t): step for t, step in self.steps() if isinstance(step, Hear)}

    @cached_property
    def senders(self) -> tuple[int, ...]:
        """The nodes that this one listens to, ascending."""
        return tuple(sorted({sender for sender, _ in self.hears}))

    @cached_property
    def listeners(self) -> tuple[int, ...]:
        """The nodes that listen to this one, ascending."""
        return tuple(sorted({one for send in self.sends.values() for one in send.listeners}))

    @cached_property
    def codings(self) -> tuple[Coding, ...]:
        """The coding of each message that it sends or hears."""
        return tuple(step.coding for _, step in self.steps() if isinstance(step, Send | Hear))

    @cached_property
    def is_held(self) -> bool:
        """Whether its messages hold their dither, as a stream's may."""
        return any(one.quantizer == HELD for one in self.codings)

    @cached_property
    def is_shaped(self) -> bool:
        """Whether its messages are coded as matrices."""
        return any(one.quantizer == SHAPED for one in self.codings)

    @cached_property
    def takes_turns(self) -> bool:
        """Whether it has a `Turn`."""
        return any(isinstance(step, Turn) for _, step in self.steps())

    @cached_property
    def expiring(self) -> list[list[int]]:
        """For each step, the slots that no later one uses. Refuses a read of an empty slot."""
        last: dict[int, int] = {}
        filled = {STATE}
        expiring: list[list[int]] = []
        for number, step in self.steps():
            needed = _reads(step)
            if not filled.issuperset(needed):
                raise AssignmentError(f"round {number} reads a slot that nothing has filled")
            if not (isinstance(step, Send) and step.coding.quantizer == SILENT):
                filled.add(step.target)
            last |= dict.fromkeys((*needed, step.target), len(expiring))
            expiring.append([])
        if ESTIMATE not in filled:
            raise AssignmentError("the program makes no estimate")
        for slot in last.keys() - {STATE, ESTIMATE}:
            expiring[last[slot]].append(slot)
        return expiring

    @cached_property
    def packed(self) -> bytes:
        """As msgpack. Floats keep every bit."""
        rounds = [
            (one.number, [(type(step).__name__.lower(), *step) for step in one.steps])
            for one in self
        ]
        return bytes(msgpack.packb(rounds))


@lru_cache(maxsize=1)
def unpack_program(data: bytes) -> Program:
    """The inverse of `packed`."""
    rounds = msgpack.unpackb(data, use_list=False)
    return Program(Round(number, tuple(_step(*step) for step in steps)) for number, steps in rounds)


def _reads(step: Step) -> list[int]:
    """The slots that `step` needs."""
    if isinstance(step, Sum):
        return [slot for slot, _ in step.terms]
    if isinstance(step, Turn):
        return []
    slots = [step.source] if isinstance(step, Send) else []
    return slots if step.prediction is None else [*slots, step.prediction]


def _step(kind: str, *values: Any) -> Step:
    if kind == "sum":
        return Sum(*values)
    if kind == "turn":
        return Turn(*values)
    step: Send | Hear = {"send": Send, "hear": Hear}[kind](*values)
    lattice = None if step.lattice is None else Lattice(*step.lattice)
    return step._replace(coding=Coding(*step.coding), lattice=lattice)
