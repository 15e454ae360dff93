"""The network, with each node coloured by the bits that it spent."""

import math

import numpy as np

from orchestrator.auditing.reports import Report
from orchestrator.pages import colours
from orchestrator.pages.drawing import ColourBar, Drawing
from orchestrator.pages.layout import GOLDEN_ANGLE
from orchestrator.pages.projection import Projection, project
from orchestrator.pages.scales import round_step
from orchestrator.text.labels import shortened
from orchestrator.text.wording import OVERFLOW, counted, number
from planner.arrays import Floats
from planner.graphs.network import Network

_MOST_LINKS, _MOST_NAMES = 8_000, 60
_MOST_AT_FULL_SIZE = 20  # more nodes than this would pile up on a phone
_HEIGHT, _WIDTH = 440, 500  # pixels, in a window that has room
_LETTER = np.array([6.5, 12])


def network_map(report: Report) -> Drawing:
    """A node that never speaks is hollow, and one with a figure out of tolerance is ringed."""
    network, projection = report.schedule.network, project(report.schedule.network)
    radius = min(max(68 / math.sqrt(network.size), 2), 10)
    points, pixels, span = _fit(projection)
    outline = points[network.size :].reshape(-1, 2, 2)
    points = _part(points[: network.size], 100 * radius / pixels)
    drawing = Drawing(f"aspect-ratio:{pixels[0]:.0f}/{pixels[1]:.0f};max-width:{pixels[0]:.0f}px")
    if network.size > _MOST_AT_FULL_SIZE:
        drawing.view_box = f"0 0 {pixels[0]:.0f} {pixels[1]:.0f}"
    drawing.notes.append(projection.note)
    drawing.lines("outline", outline.tolist())
    _draw_links(drawing, network, points, projection.wraps)
    _draw_nodes(drawing, report, points, radius)
    if network.size <= _MOST_NAMES:
        _draw_names(drawing, network, points, pixels, radius)
    if projection.in_kilometres:
        length = round_step(span, 8)
        drawing.box("ruler", (0, 99.5), (100 * length / span, 0.5))
        drawing.words("tick right", (100 * length / span, 99.5), f"{number(length)} km", (5, 0))
    return drawing


def _fit(projection: Projection) -> tuple[Floats, Floats, float]:
    """The points, then the outline, as percentages; the box in pixels; its width in their units."""
    points = np.vstack([projection.points, projection.outline.reshape(-1, 2)]) * [1, -1]
    if projection.wraps:
        return 100 * (points + np.array([0, 1])), np.array([_HEIGHT, _HEIGHT]), 1
    extent = np.ptp(points, axis=0)
    span = 1.14 * max(extent[0], extent[1] * _WIDTH / _HEIGHT) or 1.0
    box = np.array([span, max(1.14 * extent[1], span / 2)])
    centred = points - points.min(axis=0) - extent / 2
    return 50 + 100 * (centred / box), _WIDTH * (box / span), span


def _part(points: Floats, radius: Floats) -> Floats:
    """Move nodes that would hide one another entirely onto a small spiral."""
    parted, taken = points.copy(), dict[tuple[int, int], int]()
    for index, (column, row) in enumerate((3 * points / radius).round().astype(int).tolist()):
        earlier = taken[column, row] = taken.get((column, row), -1) + 1
        turn = earlier * GOLDEN_ANGLE
        parted[index] += radius * math.sqrt(earlier) * np.array([math.cos(turn), math.sin(turn)])
    return np.asarray(parted.clip(0, 100))


def _draw_links(drawing: Drawing, network: Network, points: Floats, wraps: bool) -> None:
    stride = math.ceil(len(network.edges) / _MOST_LINKS) or 1
    if stride > 1:
        drawing.notes.append(f"One link in {stride:,} is drawn.")
    pairs = points[np.array(network.edges[::stride], dtype=np.int64).reshape(-1, 2)]
    laps = 100 * np.round((pairs[:, 1] - pairs[:, 0]) / 100) * wraps
    crosses = laps.any(axis=1)
    ink = np.linalg.norm(pairs[:, 1] - pairs[:, 0] - laps, axis=1).sum()
    opacity = min(max(36 / math.sqrt(ink or 1), 0.08), 0.8)
    drawing.lines("link", pairs[~crosses].tolist(), opacity)
    if wraps:
        # Each end reaches for the other's image beyond the frame, which cuts the line off.
        shifts = np.stack([0 * laps, -laps], axis=1), np.stack([laps, 0 * laps], axis=1)
        halves = np.concatenate([(pairs + shift)[crosses] for shift in shifts])
        drawing.lines("link wrapped", halves.tolist(), 0.8 * opacity)
        drawing.box("frame", (0, 0), (100, 100))


def _draw_nodes(drawing: Drawing, report: Report, points: Floats, radius: float) -> None:
    schedule, audit = report.schedule, report.audit
    bits = np.minimum(report.measured.rate, OVERFLOW).sum(axis=0)
    speaks, predicted = schedule.table.sent.sum(axis=0) > 0, schedule.rate.sum(axis=0)
    strain = np.abs(np.array([*audit.rate_strain, audit.node_mse_strain or [0.0] * len(bits)]))
    out = (strain.max(axis=0) > 1) & (report.failure is None)
    spent = bits[speaks] if speaks.any() else bits
    # Nodes that spend much the same should look much the same.
    low, high = min(spent.min(), 0.8 * spent.max()), spent.max() or 1.0
    fills = colours.shade(colours.AMOUNT, (bits - low) / (high - low))
    for i in np.argsort(bits, kind="stable").tolist():
        hint = (
            f"node {shortened(schedule.nodes[i], 80)}: {number(bits[i])} bits per sample, "
            f"{number(predicted[i])} predicted; "
            f"{counted(len(schedule.network.neighbours[i]), 'link')}"
        )
        style = ("node" if speaks[i] else "quiet") + " out" * int(out[i])
        size = radius if speaks[i] else 0.7 * radius
        drawing.dot(style, points[i].tolist(), size, hint, colours.css(fills[i]))
    if speaks.any():
        ticks = tuple(number(value, 3) for value in (low, (low + high) / 2, high))
        drawing.colour_bar = ColourBar(colours.AMOUNT, ticks)
    drawing.keys += [("quiet", "never sends")] * int(not speaks.all())
    drawing.keys += [("quiet out", "out of tolerance")] * int(out.any())


def _draw_names(
    drawing: Drawing, network: Network, points: Floats, pixels: Floats, radius: float
) -> None:
    """Put each name on the side of its node where it covers least."""
    centres = points * pixels / 100
    places, halves = centres, np.full(centres.shape, radius)
    sides = np.array([[0, -1], [0, 1], [1, 0], [-1, 0]])
    for label, point, centre in zip(network.nodes, points.tolist(), centres, strict=True):
        name = shortened(label, 14)
        half = _LETTER * [len(name), 1] / 2
        shifts = sides * (half + radius + 2)
        tried = centre + shifts
        overlap = (half + halves - np.abs(tried[:, None] - places)).clip(0).prod(axis=2).sum(axis=1)
        outside = (np.abs(tried - pixels / 2) + half - pixels / 2).clip(0).sum(axis=1)
        best = int((overlap + 20 * outside).argmin())
        drawing.words("name", point, name, shifts[best].tolist())
        places, halves = np.vstack([places, tried[best]]), np.vstack([halves, half])
