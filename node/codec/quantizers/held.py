"""The quantizer of streams. It holds one dither for good, and is silent until its index changes.

The index depends on the present value alone. What is remembered only decides how it is coded: as
changes from the last index, or plainly about the prediction, as `dithered` would.
"""

import math

import numpy as np

from node.arrays import Floats
from node.codec.base import Coding, Context, Decoded, Memory, Quantizer
from node.codec.entropy.changes import Change, ChangeCode, Pricing, Reading, Writing
from node.codec.entropy.stream import MOST_CHANCE, Reader, Writer
from node.codec.quantizers.scalar import read_scalars, write_scalars
from node.codec.quantizers.spread import plain_bits
from node.errors import PayloadError

_LARGEST_INDEX = 2.0**52  # a session refuses readings long before their indices get here
_LARGEST_PLAIN = 2.0**44  # in steps: up to here, a plain payload's value rounds back to its index
_IS_PLAIN = ("plain", 0, 0)
# These choose a payload's form. That decides a stream's bytes, so they must never change.
_ONE_BYTE = 7  # bits that nearly always end within a byte, so that fewer gain nothing
_MOST_PRICED = 128  # changes in a window: those of a longer one are priced by its first so many
_LEAD_KEPT = 0.9  # from one payload to the next, so that the last ten or so decide
_MOST_LEAD = 32  # bits that are kept, so that one long window can outweigh all before it
_LEAST_LEAD = 3  # bits: about what it costs to say that the form of the payloads changes


class HeldQuantizer(Quantizer):
    """Unlike most quantizers, it is given the whole value, with no prediction taken off."""

    def encode(self, writer: Writer, values: Floats, context: Context) -> Decoded:
        memory = context.memory or _first_memory(context)
        indices = np.rint(values / context.coding.step + memory.dither)
        indices = np.fmax(np.fmin(indices, _LARGEST_INDEX), -_LARGEST_INDEX)
        amounts = indices - np.concatenate([[memory.last_index], indices[:-1]])
        if not np.count_nonzero(amounts):
            return _unchanged(len(values), context, memory)

        memory = _with_both_priced(values, amounts, context, memory)
        code = _resumed(memory.code, memory.silent)
        answers = Writing(writer)
        answers.yes(MOST_CHANCE, True)  # so that the payload is not all zeros, which is empty
        is_plain = memory.plain_lead > _LEAST_LEAD and _fits_plain(indices, context)
        if code.ask(answers, _IS_PLAIN, is_plain):
            plain, dither = _as_plain(len(values), context, memory)
            rounded = (indices - memory.dither) * context.coding.step
            write_scalars(writer, rounded - _prediction(context), plain, dither)
        else:
            code.walk(answers, len(values), _changes(amounts))
        return _decoded(indices, context, memory, code)

    def decode(self, reader: Reader, count: int, context: Context) -> Decoded:
        memory = context.memory or _first_memory(context)
        if reader.is_empty:
            return _unchanged(count, context, memory)

        code = _resumed(memory.code, memory.silent)
        answers = Reading(reader)
        if not answers.yes(MOST_CHANCE, True):
            raise PayloadError("the payload does not open as a stream's does")
        if code.ask(answers, _IS_PLAIN, False):
            plain, dither = _as_plain(count, context, memory)
            values = read_scalars(reader, count, plain, dither) + _prediction(context)
            indices = np.rint(values / context.coding.step + memory.dither)
        else:
            amounts = np.zeros(count)
            for position, amount in code.walk(answers, count):
                amounts[position] = amount
            amounts[0] += memory.last_index
            indices = amounts.cumsum()
        if not np.abs(indices).max() <= _LARGEST_INDEX:
            raise PayloadError("the payload holds an index that is too large")
        return _decoded(indices, context, memory, code)


def is_still(values: Floats, coding: Coding, memory: Memory) -> bool:
    """Whether all `values` are sure to have the last index, so that the payload is empty."""
    listed = values.tolist()  # for a few values, this is quicker than numpy
    lowest: float = min(listed) / coding.step + memory.dither
    highest: float = max(listed) / coding.step + memory.dither
    return memory.last_index - lowest < 0.5 and highest - memory.last_index < 0.5


def silence(count: int, coding: Coding, memory: Memory) -> tuple[Floats, Memory]:
    """The values and the memory after an empty payload. The code learns of it at the next one."""
    dither, index, silent, code, trial, plain_lead = memory
    values = np.empty(count)
    values.fill((index - dither) * coding.step)
    return values, Memory(dither, index, silent + count, code, trial, plain_lead)


def _unchanged(count: int, context: Context, memory: Memory) -> Decoded:
    values, later = silence(count, context.coding, memory)
    return Decoded(values, memory=later)


def _first_memory(context: Context) -> Memory:
    """Before any payload, the index is taken to be that of the first value's prediction."""
    dither = float(context.dither.uniform(1)[0])
    predicted = 0.0 if context.prediction is None else float(context.prediction[0])
    scaled = predicted / context.coding.step + dither
    index = float(round(scaled)) if abs(scaled) <= _LARGEST_INDEX else 0.0
    return Memory(dither, index, 0, ChangeCode(), ChangeCode(), 0.0)


def _decoded(indices: Floats, context: Context, memory: Memory, code: ChangeCode) -> Decoded:
    values = (indices - memory.dither) * context.coding.step
    return Decoded(
        values, memory=memory._replace(last_index=float(indices[-1]), silent=0, code=code)
    )


def _resumed(code: ChangeCode, silent: int) -> ChangeCode:
    resumed = code.copy()
    resumed.wait(silent)
    return resumed


def _changes(amounts: Floats, most: int | None = None) -> list[Change]:
    positions = amounts.nonzero()[0][:most]
    return list(map(Change, positions.tolist(), map(int, amounts[positions].tolist())))


def _with_both_priced(values: Floats, amounts: Floats, context: Context, memory: Memory) -> Memory:
    """`memory`, with what a plain payload would save on this window added to its `plain_lead`.

    The changes are priced on a `trial` code that learns from every window. The real one learns
    nothing from plain payloads, and so would never get the chance to catch up.
    """
    changes = _changes(amounts, _MOST_PRICED)
    trial = _resumed(memory.trial, memory.silent)
    count = len(values) if len(changes) < _MOST_PRICED else changes[-1].position + 1
    pricing = Pricing()
    trial.walk(pricing, count, changes)
    as_changes = pricing.bits * max(np.count_nonzero(amounts) / _MOST_PRICED, 1)
    lead = min(max(_LEAD_KEPT * memory.plain_lead, -_MOST_LEAD), _MOST_LEAD)
    if as_changes > _ONE_BYTE or lead > _LEAST_LEAD:
        plainly = plain_bits(values - _prediction(context), context.coding)
        if math.isfinite(plainly):
            lead += max(as_changes, _ONE_BYTE) - max(plainly, _ONE_BYTE)
    return memory._replace(trial=trial, plain_lead=lead)


def _prediction(context: Context) -> Floats | float:
    return 0.0 if context.prediction is None else context.prediction


def _fits_plain(indices: Floats, context: Context) -> bool:
    predicted = np.abs(_prediction(context)).max() / context.coding.step
    return bool(np.abs(indices).max() + predicted < _LARGEST_PLAIN)


def _as_plain(count: int, context: Context, memory: Memory) -> tuple[Context, Floats]:
    """The context and the dither with which `dithered` has this message's lattice."""
    prediction = np.zeros(count) + _prediction(context)
    return context._replace(prediction=prediction, on_lattice=True), np.full(count, memory.dither)
