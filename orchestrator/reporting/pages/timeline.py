"""A stream over time: the true average beside the estimates, and who spoke when."""

import math
from itertools import groupby

import numpy as np

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages import colours
from orchestrator.reporting.pages.axes import Axis, draw_tick_below, spanning_axis, whole_step
from orchestrator.reporting.pages.drawing import ColourBar, Drawing, Point
from orchestrator.reporting.pages.heat_maps import node_rows, pooled_rows
from orchestrator.reporting.text import counted, number

_MOST_TICKS = 6  # a reading's number can have many digits
_SPOKEN = colours.AMOUNT[1:]  # the palest would pass for silence


def estimate_chart(report: Report) -> Drawing | None:
    """None unless the run is a stream's."""
    timeline = report.measured.timeline
    if timeline is None:
        return None
    axis = spanning_axis([*timeline.average, *timeline.lowest, *timeline.highest])
    drawing = Drawing(across="reading")
    axis.draw(drawing)
    _draw_reading_ticks(drawing, report)
    for extreme in (timeline.lowest, timeline.highest):
        drawing.lines("estimates", _levels(report, timeline.positions, extreme, axis))
    drawing.keys.append(("estimates", "the lowest and the highest estimate"))
    if None in timeline.average:
        drawing.notes.append("Some nodes kept their readings, so the true average is unknown.")
    else:
        drawing.lines("truth", _levels(report, timeline.positions, timeline.average, axis))
        drawing.keys.append(("truth", "the true average"))
    if len(timeline.positions) < report.conditions.samples:
        drawing.notes.append(f"{len(timeline.positions):,} of the readings are drawn.")
    return drawing


def speaker_grid(report: Report) -> Drawing | None:
    """A row a node, and a column for each period. None unless the run is a stream's."""
    timeline = report.measured.timeline
    if timeline is None:
        return None
    spoke = pooled_rows(np.array(timeline.spoke, dtype=np.float64))
    most = max(spoke.max(), 2)
    pixels = colours.shade(_SPOKEN, (spoke - 1) / (most - 1))
    pixels[spoke == 0] = colours.channels(colours.BLANK)
    drawing = node_rows(report.schedule.nodes, across="reading")
    # The last period may have only begun, and is drawn as wide as the others.
    drawing.picture(colours.png_address(pixels), 100)
    drawing.box("frame", (0, 0), (100, 100))
    _draw_reading_ticks(drawing, report)
    drawing.colour_bar = ColourBar(_SPOKEN, ("1", number(most)))
    drawing.keys.append(("blank", "silent"))
    drawing.notes.append(f"A column counts the messages in {counted(timeline.period, 'reading')}.")
    size = len(timeline.spoke)
    if len(spoke) < size:
        drawing.notes.append(
            f"A row shows the busiest of up to {math.ceil(size / len(spoke))} nodes."
        )
    return drawing


def _levels(
    report: Report, positions: list[int], values: list[float | None], axis: Axis
) -> list[list[Point]]:
    """Each value holds until the next. The line breaks where they are unknown."""
    across = [100 * position / report.conditions.samples for position in positions] + [100]
    lines: list[list[Point]] = [[]]
    start = 0
    for value, repeats in groupby(values):
        stop = start + len(list(repeats))
        if value is None:
            lines.append([])
        else:
            lines[-1] += [(across[end], axis.pin(value)) for end in (start, stop)]
        start = stop
    return [line for line in lines if line]


def _draw_reading_ticks(drawing: Drawing, report: Report) -> None:
    first = report.first_sample
    samples = report.conditions.samples
    step = whole_step(samples, _MOST_TICKS)
    for reading in range(first + -first % step, first + samples, step):
        draw_tick_below(drawing, 100 * (reading - first) / samples, f"{reading:,}")
