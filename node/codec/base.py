"""The interface of every codec, and the records that go in and come out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from node.arrays import Floats
from node.codec.bands.grid import Layout
from node.codec.entropy.changes import ChangeCode
from node.codec.entropy.stream import Reader, Writer

SILENT = "silent"  # in place of a quantizer's name: the message is not sent
HELD = "held"  # the quantizer of streams, which is the only one with a `Memory`
SHAPED = "shaped"  # the quantizer of tensors, which is the only one that reads `Context.tiles`
LONGEST_BLOCK = 32_768  # samples in one message. It decides a run's bytes, so it must never change.
LONGEST_SHAPED_BLOCK = 1 << 18  # the same for tensors: in a smaller tile, factors cost too much
SCALAR_SECOND_MOMENT = 1 / 12  # the variance of an error that is uniform over a step of 1


class Coding(NamedTuple):
    """How a message is quantized. Its sender and its listeners hold the same one.

    `deviation` is the planned standard deviation of what is quantized, and `levels` the alphabet
    size of a fixed-width quantizer. If `adaptive`, the sender may code it in bands, and `share` is
    the most that its noise is of any node's MSE. With `quick`, it takes the quick search for bands,
    and otherwise the full one, which older schedules need for their bytes to stay the same.
    """

    quantizer: str
    step: float = 0.0
    deviation: float = 0.0
    levels: int = 0
    adaptive: bool = False
    share: float = 1.0
    quick: bool = False


class Draws(Protocol):
    """A message's random numbers. Between nodes they are a `Dither`."""

    def uniform(self, count: int) -> Floats:
        """Uniform on [-1/2, 1/2). Listeners get the same values, and so does a second call."""

    def pilot(self, count: int) -> Floats:
        """Like `uniform`'s and independent of them, for a sender to try its choices on."""

    def normal(self, count: int) -> Floats:
        """Standard normal values, which only a sender draws."""


class Memory(NamedTuple):
    """What a message of a stream takes from one window to the next. It is never changed in place.

    Its sender and its listeners hold the same, but for the last two fields, which guide the sender.
    """

    dither: float
    last_index: float
    silent: int  # the samples since the last payload
    code: ChangeCode
    trial: ChangeCode  # like `code`, but it also learns from the windows that were sent plainly
    plain_lead: float  # the bits that plain payloads would have saved of late


class Context(NamedTuple):
    """All that a codec knows of a message besides its values or its payload."""

    coding: Coding
    dither: Draws
    prediction: Floats | None = None  # what was taken off the values
    on_lattice: bool = False  # several messages share the dither, so the prediction must shift it
    forwarded: bool = False  # this is not the first of those messages
    layout: Layout | None = None  # the bands in which a forwarded value was heard, if any
    memory: Memory | None = None  # as the last window left it, unless a stream is just beginning
    tiles: Sequence[tuple[int, int]] = ()  # rows and columns of the matrices that the values fill


class Decoded(NamedTuple):
    """What a payload stands for. Whoever forwards the values must keep their `layout`.

    Any `memory` is for the same message's context in the next window.
    """

    values: Floats
    layout: Layout | None = None
    memory: Memory | None = None


class Codec(ABC):
    """Quantizes and codes one message. It keeps no state, and changes nothing but the stream."""

    @abstractmethod
    def encode(self, writer: Writer, values: Floats, context: Context) -> Decoded:
        """Write `values`, and return what a listener will decode."""

    @abstractmethod
    def decode(self, reader: Reader, count: int, context: Context) -> Decoded:
        """Read `count` values: bit for bit, what `encode` returned."""


class Quantizer(Codec):
    """A codec that a `Coding` can name, with the facts that a plan needs of it."""

    second_moment = SCALAR_SECOND_MOMENT  # the error's variance at a step of 1
    needs_levels = False  # whether it reads `Coding.levels`

    @property
    def saving(self) -> float:
        """The bits a sample that it saves on a scalar quantizer, at high rates."""
        return -math.log2(12 * self.second_moment) / 2

    def as_scalar(self, context: Context) -> Context:
        """`context` with the step at which a scalar quantizer has this one's distortion."""
        if self.second_moment == SCALAR_SECOND_MOMENT:
            return context
        step = context.coding.step * math.sqrt(12 * self.second_moment)
        return context._replace(coding=context.coding._replace(step=step))
