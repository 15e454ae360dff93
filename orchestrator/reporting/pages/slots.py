"""The first block's slotframe: a row a node, and time along it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.air.records import BurstUse
from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages import colours
from orchestrator.reporting.pages.axes import axis_up_to
from orchestrator.reporting.pages.drawing import Drawing
from orchestrator.reporting.pages.heat_maps import node_rows, pooled_rows
from orchestrator.reporting.text import counted, shortened
from planner.graphs.network import Label
from planner.schedules.phrases import with_unit

# So many stretches, in so many rows, are elements with hints. More become one picture.
_MOST_STRETCHES = 1_500
_MOST_ROWS = 80
_MOST_COLUMNS = 250  # of that picture: a phone would drop some of any more
_LONGEST_NAME = 30  # characters, since a hint names several nodes
_LEAST_WIDTH = 0.1  # percent, about a pixel: a lone try in a long slotframe must still show
# As shares of a row. A listener's is thinner, so that colour is not all that tells it apart.
_SENDER_HEIGHT = 0.84
_LISTENER_HEIGHT = 0.44
# By style. Where several fall into one pixel, the last shows.
_MEANINGS = {
    "reserved": "reserved, and unused",
    "listening": "listening",
    "sending": "sending",
    "delayed": "sending, after waiting whole slotframes",
    "overrun": "sending, with more tries than cells",
}


class _Stretch(NamedTuple):
    """The first so many `slots` of a burst, in the row of one of its nodes."""

    burst: BurstUse
    node: int
    style: str
    slots: int


def slot_chart(report: Report) -> Drawing | None:
    """None unless some burst has cells. Later slotframes are folded onto the first."""
    schedule = report.schedule
    in_slots = report.measured.in_slots
    if schedule.deployment is None or in_slots is None or not in_slots.first_block:
        return None
    bursts = in_slots.first_block
    length = max(burst.start + burst.slots for burst in bursts)
    slot_seconds = schedule.deployment.radio.slot_seconds
    stretches = [stretch for burst in bursts for stretch in _stretches(burst)]

    drawing = node_rows(schedule.nodes, across="time into the slotframe")
    axis_up_to(length * slot_seconds, "s").draw_across(drawing)
    drawing.notes.append(f"{counted(length, 'slot')} of {with_unit(slot_seconds, 's')}.")
    if len(bursts) < len(in_slots.last_packets):
        drawing.notes.append(
            f"Of the plan's {len(in_slots.last_packets):,} bursts, only the first "
            f"{len(bursts):,} that have cells are drawn."
        )
    if len(stretches) > _MOST_STRETCHES or len(schedule.nodes) > _MOST_ROWS:
        _draw_picture(drawing, stretches, len(schedule.nodes), length)
    else:
        _draw_boxes(drawing, stretches, schedule.nodes, length)
    drawing.box("frame", (0, 0), (100, 100))

    styles = {stretch.style for stretch in stretches}
    drawing.keys = [key for key in _MEANINGS.items() if key[0] in styles]
    drawing.notes.append("A listener is drawn for as long as its sender tried.")
    drawing.notes += _lateness(bursts, in_slots.repeats)
    if report.failure and not all(burst.tries for burst in bursts):
        drawing.notes.append("The run was cut short, so unused cells may never have been reached.")
    return drawing


def _stretches(burst: BurstUse) -> Iterator[_Stretch]:
    """For each node, all the cells and then those that were used, to be drawn over them."""
    used = min(burst.tries, burst.slots)
    styles = {burst.sender: _sender_style(burst), **dict.fromkeys(burst.listeners, "listening")}
    for node, style in styles.items():
        yield _Stretch(burst, node, "reserved", burst.slots)
        if used:
            yield _Stretch(burst, node, style, used)


def _sender_style(burst: BurstUse) -> str:
    if burst.tries > burst.slots:
        return "overrun"
    return "delayed" if burst.waited else "sending"


def _draw_boxes(
    drawing: Drawing, stretches: list[_Stretch], nodes: Sequence[Label], length: int
) -> None:
    """The pointer passes through the used cells to the reserved ones, which have the hint."""
    row = 100 / len(nodes)
    for burst, node, style, slots in stretches:
        height = row * (_SENDER_HEIGHT if node == burst.sender else _LISTENER_HEIGHT)
        corner = (100 * burst.start / length, (node + 0.5) * row - height / 2)
        width = max(100 * slots / length, _LEAST_WIDTH)
        hint = _hint(burst, nodes) if style == "reserved" else ""
        drawing.box(style, corner, (width, height), hint)


def _hint(burst: BurstUse, nodes: Sequence[Label]) -> str:
    sender, *listeners = (
        shortened(nodes[i], _LONGEST_NAME) for i in (burst.sender, *burst.listeners)
    )
    tries = "1 try" if burst.tries == 1 else f"{burst.tries:,} tries"
    hint = (
        f"node {sender} to {', '.join(listeners)}; round {burst.round}, channel {burst.channel}: "
        f"{tries}, {counted(burst.slots, 'cell')} from slot {burst.start:,}"
    )
    if burst.waited:
        hint += f"; waited {counted(burst.waited, 'slotframe')}"
    if burst.tries > burst.slots:
        hint += f"; went on for {counted((burst.tries - 1) // burst.slots, 'more slotframe')}"
    return hint


def _draw_picture(drawing: Drawing, stretches: list[_Stretch], size: int, length: int) -> None:
    styles = list(_MEANINGS)
    columns = min(length, _MOST_COLUMNS)
    ranks = np.zeros((size, columns))  # a style's place, from 1 on
    for burst, node, style, slots in stretches:
        first = burst.start * columns // length
        last = (burst.start + slots - 1) * columns // length
        covered = ranks[node, first : last + 1]
        np.maximum(covered, 1 + styles.index(style), out=covered)
    pooled = pooled_rows(ranks).astype(np.int64)
    fills = [colours.BLANK, *(colours.ACTIVITIES[style] for style in styles)]
    palette = np.array([colours.channels(fill) for fill in fills], dtype=np.uint8)
    drawing.picture(colours.png_address(palette[pooled]), 100)
    drawing.notes.append(
        f"A patch shows the busiest of up to {counted(math.ceil(size / len(pooled)), 'node')} in "
        f"{counted(math.ceil(length / columns), 'slot')}, and report.json lists the bursts."
    )


def _lateness(bursts: list[BurstUse], repeats: int) -> Iterator[str]:
    if overruns := sum(burst.tries > burst.slots for burst in bursts):
        yield f"{counted(overruns, 'burst')} went on in the same cells of later slotframes."
        if not repeats:
            yield "Only acknowledgements were missing, so no node had to wait."
    if waits := [burst.waited for burst in bursts if burst.waited]:
        yield (
            f"{counted(len(waits), 'burst')} began up to {counted(max(waits), 'slotframe')} "
            "later than drawn."
        )
