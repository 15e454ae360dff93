"""A cell for each message: a row a node, a column a round."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages import colours
from orchestrator.reporting.pages.axes import (
    draw_round_ticks,
    draw_tick_below,
    draw_tick_left,
    whole_step,
)
from orchestrator.reporting.pages.colours import Pixels
from orchestrator.reporting.pages.drawing import LONGEST_IN_HINT, ColourBar, Drawing
from orchestrator.reporting.text import OVERFLOW, counted, number, shortened
from planner.arrays import Flags, Floats, Ints
from planner.graphs.network import Label

# So many cells, in all and along a side, are elements with a hint each. More become one picture.
_MOST_CELLS = 1_200
_MOST_ACROSS = 80
# A browser drops rows and columns that are under a pixel, and a lone bad cell must not be lost.
_MOST_ROWS = 250
_MOST_COLUMNS = 120
# Every row is named in a network of up to `MOST_NAMES` nodes, and only some in a larger one.
MOST_NAMES = 40
_MOST_SPACED_NAMES = 20
_LONGEST_NAME = 12  # characters
# Percentages of the width, where each node's MSE stands beside its rounds.
_ROUNDS_WIDTH = 89
_MSE_WIDTH = 8
# Pixels.
_ROW_HEIGHT = 15
_LEAST_HEIGHT = 60
_MOST_HEIGHT = 500
_LETTER_WIDTH = 7
_NAME_ROOM = 34  # what the style sheet already leaves to the left of a chart


def rate_grid(report: Report) -> Drawing:
    """Each message's bits per sample."""
    rate = np.minimum(report.measured.sent_rate, OVERFLOW)
    top = rate.max(initial=0) or 1.0

    def paint(values: Floats) -> Pixels:
        pixels = colours.shade(colours.AMOUNT, values / top)
        if report.failure:
            pixels[values == 0] = colours.channels(colours.BLANK)
        return pixels

    drawing = _grid(report, rate, paint, 100)
    if report.failure:
        drawing.keys.append(("blank", "nothing counted yet"))
    if report.schedule.messages.sent.any():
        drawing.colour_bar = ColourBar(colours.AMOUNT, ("0", number(top / 2, 3), number(top, 3)))
    return drawing


def deviation_grid(report: Report) -> Drawing:
    """Each rate's deviation as a share of its tolerance, and beside them each node's MSE's."""
    audit = report.audit
    node_mse = report.measured.node_mse
    width = _ROUNDS_WIDTH if node_mse else 100
    drawing = _grid(report, np.array(audit.message_strain), _paint_strain, width)
    if node_mse and audit.node_mse_strain:
        _draw_mse_column(drawing, report, node_mse, np.array(audit.node_mse_strain))
    drawing.colour_bar = ColourBar(
        colours.DEVIATION, ("lower limit", "as predicted", "upper limit")
    )
    drawing.keys.append(("beyond", "out of tolerance"))
    return drawing


def _draw_mse_column(
    drawing: Drawing, report: Report, node_mse: list[float], strain: Floats
) -> None:
    size = len(node_mse)
    pooled = _pooled(strain, np.arange(size), np.zeros(size, dtype=np.int64), (size, 1))
    column = _paint_strain(pooled)[:, 0]
    left = 100 - _MSE_WIDTH
    height = 100 / len(column)
    for i, pixel in enumerate(column):
        hint = ""
        if len(column) == size:  # otherwise a cell stands for several nodes
            name = shortened(report.schedule.nodes[i], LONGEST_IN_HINT)
            predicted = report.predicted.node_mse[i]
            hint = f"node {name}: MSE {number(node_mse[i])}, {number(predicted)} predicted"
        drawing.box("patch", (left, i * height), (_MSE_WIDTH, height), hint, colours.css(pixel))
    drawing.box("frame", (left, 0), (_MSE_WIDTH, 100))
    draw_tick_below(drawing, 100 - _MSE_WIDTH / 2, "MSE")


def _paint_strain(strain: Floats) -> Pixels:
    pixels = colours.shade(colours.DEVIATION, (strain + 1) / 2)
    pixels[np.abs(strain) > 1] = colours.channels(colours.OUT_OF_TOLERANCE)
    return pixels


def node_rows(nodes: Sequence[Label], across: str) -> Drawing:
    """An empty drawing with a row for each node, and their names beside it."""
    size = len(nodes)
    step = 1 if size <= MOST_NAMES else whole_step(size, _MOST_SPACED_NAMES)
    names = {i: shortened(nodes[i], _LONGEST_NAME) for i in range(0, size, step)}
    height = min(max(_ROW_HEIGHT * size, _LEAST_HEIGHT), _MOST_HEIGHT)
    margin = max(_LETTER_WIDTH * max(map(len, names.values())) - _NAME_ROOM, 0)
    drawing = Drawing(size=f"height:{height}px;margin-left:{margin}px", across=across)
    for i, name in names.items():
        draw_tick_left(drawing, (i + 0.5) * 100 / size, name)
    return drawing


def pooled_rows(grid: Floats) -> Floats:
    """With neighbouring rows merged until it fits, keeping the largest value."""
    height = min(len(grid), _MOST_ROWS)
    return np.maximum.reduceat(grid, np.arange(height) * len(grid) // height)


def _grid(
    report: Report, values: Floats, paint: Callable[[Floats], Pixels], width: float
) -> Drawing:
    """`values` has an entry a message. The cells take `width` percent of the drawing."""
    schedule = report.schedule
    messages = schedule.messages
    rounds, size = messages.shape
    drawing = node_rows(schedule.nodes, across="round")

    def in_cells(by_message: Floats) -> Floats:
        return _pooled(by_message, messages.sender, messages.round, (size, rounds))

    shown = messages.sent | (values != 0)
    silent = in_cells(shown.astype(np.float64)) == 0
    pixels = paint(in_cells(values))
    pixels[silent] = colours.channels(colours.SILENT)
    if size * rounds > _MOST_CELLS or max(size, rounds) > _MOST_ACROSS:
        drawing.picture(colours.png_address(pixels), width)
    else:
        _draw_cells(drawing, report, pixels, silent, width)

    drawing.box("frame", (0, 0), (width, 100))
    draw_round_ticks(drawing, rounds, width)
    if silent.any():
        drawing.keys.append(("silent", "silent"))
    rows, columns = silent.shape
    if rows < size or columns < rounds:
        drawing.notes.append(
            f"A cell shows the extreme of up to {counted(math.ceil(size / rows), 'node')} "
            f"in {counted(math.ceil(rounds / columns), 'round')}."
        )
    return drawing


def _draw_cells(
    drawing: Drawing, report: Report, pixels: Pixels, silent: Flags, width: float
) -> None:
    """Each with its message's rate as a hint."""
    schedule = report.schedule
    rounds, size = schedule.messages.shape
    cell_width = width / rounds
    cell_height = 100 / size
    measured = report.measured.rate
    planned = report.judged.rate.tolist()
    for i, t in np.ndindex(size, rounds):
        if silent[i, t]:
            rate = "silent"
        else:
            rate = f"{number(measured[t][i])} bits, {number(planned[t][i])} predicted"
        hint = f"node {shortened(schedule.nodes[i], LONGEST_IN_HINT)}, round {t}: {rate}"
        corner = (t * cell_width, i * cell_height)
        drawing.box("cell", corner, (cell_width, cell_height), hint, colours.css(pixels[i, t]))


def _pooled(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Floats:
    """A grid with neighbouring cells merged until it fits, keeping the value furthest from zero."""
    height = min(shape[0], _MOST_ROWS)
    width = min(shape[1], _MOST_COLUMNS)
    cells = (rows * height // shape[0], columns * width // shape[1])
    low = np.zeros((height, width))
    high = np.zeros((height, width))
    np.minimum.at(low, cells, values)
    np.maximum.at(high, cells, values)
    return np.where(high >= -low, high, low)
