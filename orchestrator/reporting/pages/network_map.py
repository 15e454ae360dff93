"""The network, with each node coloured by the bits that it spent, or with a radio its joules."""

import math
from collections import Counter

import numpy as np

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages import colours
from orchestrator.reporting.pages.axes import round_step
from orchestrator.reporting.pages.drawing import LONGEST_IN_HINT, ColourBar, Drawing
from orchestrator.reporting.pages.layout import GOLDEN_ANGLE
from orchestrator.reporting.pages.projection import Projection, project
from orchestrator.reporting.text import OVERFLOW, counted, number, shortened
from planner.arrays import Flags, Floats
from planner.graphs.network import Network
from planner.schedules.relay import Relay
from planner.schedules.schedule import Schedule

_MOST_LINKS = 8_000  # more only darken the map, and swell the page
_MOST_UNUSED_LINKS = 2_000  # more would hide a relay plan's tree
_MOST_NAMES = 60  # more would cover one another, and so would their arrows
_MOST_AT_FULL_SIZE = 20  # more nodes than this would pile up on a phone
_LONGEST_NAME = 14  # characters

# Pixels, in a window that has room.
_HEIGHT = 440
_WIDTH = 500
_LETTER = np.array([6.5, 12])
_NAME_GAP = 2
_LONE_RADIUS = 68  # it falls with the root of the number of nodes, so they cover the same area
_LEAST_RADIUS = 2
_MOST_RADIUS = 10

_WITH_MARGIN = 1.14  # the box over the nodes' extent, so that those at the edge show whole
_MOST_RULERS = 8  # so many rulers, end to end, span the map
_ARROW = 2.2  # percent of the map
_ARROW_AT = 0.55  # the share of a link at which the tip lies, so that the arrow looks centred
_QUIET_SHARE = 0.7  # of the radius, for a node that never sends
_PALEST_SHARE = 0.8  # of the most spent: nodes that spend much the same should look much the same
_OFF_MAP_COST = 20  # the square pixels of overlap that are as bad as a name one pixel off the map

# Links fade as they grow: their opacity is this over the root of their total length.
_FADING = 36
_LEAST_OPACITY = 0.08
_MOST_OPACITY = 0.8
_WRAPPED_SHARE = 0.8  # of that opacity, for a link that leaves by one side of a torus

# The style and the meaning of each kind of link in a relay plan, in the order of `Relay.routes`.
_ROUTES = {
    "gathered": "sums, toward the root",
    "spread": "only the average, outward",
    "overheard": "overheard",
}


def network_map(report: Report) -> Drawing:
    """A node that never speaks is hollow, and one with a figure out of tolerance is ringed."""
    network = report.schedule.network
    projection = project(network)
    radius = min(max(_LONE_RADIUS / math.sqrt(network.size), _LEAST_RADIUS), _MOST_RADIUS)
    points, pixels, span = _fit(projection)
    outline = points[network.size :].reshape(-1, 2, 2)
    points = _part(points[: network.size], 100 * radius / pixels)
    width, height = pixels
    drawing = Drawing(f"aspect-ratio:{width:.0f}/{height:.0f};max-width:{width:.0f}px")
    if network.size > _MOST_AT_FULL_SIZE:
        drawing.view_box = f"0 0 {width:.0f} {height:.0f}"
    drawing.notes.append(projection.note)
    drawing.lines("outline", outline.tolist())
    _draw_links(drawing, report.schedule, points, projection.wraps)
    _draw_nodes(drawing, report, points, radius)
    if network.size <= _MOST_NAMES:
        _draw_names(drawing, network, points, pixels, radius)
    if projection.in_kilometres:
        _draw_ruler(drawing, span)
    return drawing


def _draw_ruler(drawing: Drawing, span: float) -> None:
    """A round number of kilometres, at the foot of a map that is `span` of them wide."""
    kilometres = round_step(span, _MOST_RULERS)
    length = 100 * kilometres / span
    drawing.box("ruler", (0, 99.5), (length, 0.5))
    drawing.words("tick right", (length, 99.5), f"{number(kilometres)} km", shift=(5, 0))


def _fit(projection: Projection) -> tuple[Floats, Floats, float]:
    """The points, then the outline, as percentages; the box in pixels; its width in their units."""
    points = np.vstack([projection.points, projection.outline.reshape(-1, 2)])
    points = points * [1, -1]  # on the page, y runs downward
    if projection.wraps:
        return 100 * (points + np.array([0, 1])), np.array([_HEIGHT, _HEIGHT]), 1
    extent = np.ptp(points, axis=0)
    span = _WITH_MARGIN * max(extent[0], extent[1] * _WIDTH / _HEIGHT) or 1.0
    box = np.array([span, max(_WITH_MARGIN * extent[1], span / 2)])
    centred = points - points.min(axis=0) - extent / 2
    return 50 + 100 * (centred / box), _WIDTH * (box / span), span


def _part(points: Floats, radius: Floats) -> Floats:
    """Move nodes that would hide one another entirely onto a small spiral."""
    parted = points.copy()
    spots = (3 * points / radius).round().astype(int)  # each a third of a radius wide
    taken: Counter[tuple[int, int]] = Counter()
    for index, (column, row) in enumerate(spots.tolist()):
        earlier = taken[column, row]
        taken[column, row] += 1
        angle = earlier * GOLDEN_ANGLE
        parted[index] += radius * math.sqrt(earlier) * np.array([math.cos(angle), math.sin(angle)])
    return np.asarray(parted.clip(0, 100))


def _draw_links(drawing: Drawing, schedule: Schedule, points: Floats, wraps: bool) -> None:
    """For a relay plan, who speaks to whom stands out, and other links fade or are left out."""
    edges = np.array(schedule.edges, dtype=np.int64).reshape(-1, 2)
    if wraps:
        drawing.box("frame", (0, 0), (100, 100))
    if not isinstance(schedule.coefficients, Relay):
        stride = math.ceil(len(edges) / _MOST_LINKS) or 1
        if stride > 1:
            drawing.notes.append(f"One link in {stride:,} is drawn.")
        _draw_lines(drawing, "link", points[edges[::stride]], wraps)
        return
    routes = dict(zip(_ROUTES, schedule.coefficients.routes(schedule.messages), strict=True))
    if schedule.turns > 1:
        drawing.notes.append(f"The {schedule.turns} trees that take turns are drawn together.")
    if len(edges) <= _MOST_UNUSED_LINKS:
        _draw_lines(drawing, "link unused", points[edges], wraps)
    else:
        del routes["overheard"]
        drawing.notes.append("Only the links of the tree are drawn.")
    for style, pairs in reversed(routes.items()):
        _draw_lines(drawing, style, points[pairs], wraps, opacity=1)
        if len(pairs):
            drawing.keys.append((style, _ROUTES[style]))
    if schedule.network.size <= _MOST_NAMES:
        _draw_arrows(drawing, points[routes["gathered"]], wraps)


def _draw_arrows(drawing: Drawing, pairs: Floats, wraps: bool) -> None:
    """An arrowhead on each link, pointing at its second end."""
    way = pairs[:, 1] - pairs[:, 0] - _laps(pairs, wraps)
    length = np.linalg.norm(way, axis=1, keepdims=True).clip(1e-9)  # never zero
    along = way / length * _ARROW
    across = along[:, ::-1] * [0.5, -0.5]
    tips = pairs[:, 0] + _ARROW_AT * way
    arrows = np.stack([tips - along + across, tips, tips - along - across], axis=1)
    drawing.lines("gathered", arrows.tolist())


def _laps(pairs: Floats, wraps: bool) -> Floats:
    """On a torus, how much of the way between each pair is saved by going round the back."""
    if not wraps:
        return np.zeros((len(pairs), 2))
    return np.asarray(100 * np.round((pairs[:, 1] - pairs[:, 0]) / 100))


def _draw_lines(
    drawing: Drawing, style: str, pairs: Floats, wraps: bool, opacity: float | None = None
) -> None:
    """Unless an `opacity` is given, the more ink there is, the fainter it is."""
    laps = _laps(pairs, wraps)
    crosses = laps.any(axis=1)
    if opacity is None:
        ink = np.linalg.norm(pairs[:, 1] - pairs[:, 0] - laps, axis=1).sum()
        opacity = min(max(_FADING / math.sqrt(ink or 1), _LEAST_OPACITY), _MOST_OPACITY)
    drawing.lines(style, pairs[~crosses].tolist(), opacity)
    # Each end reaches for the other's image beyond the frame, which cuts the line off.
    from_first = np.stack([pairs[:, 0], pairs[:, 1] - laps], axis=1)
    from_second = np.stack([pairs[:, 0] + laps, pairs[:, 1]], axis=1)
    halves = np.concatenate([from_first[crosses], from_second[crosses]])
    drawing.lines(f"{style} wrapped", halves.tolist(), _WRAPPED_SHARE * opacity)


def _draw_nodes(drawing: Drawing, report: Report, points: Floats, radius: float) -> None:
    schedule = report.schedule
    messages = schedule.messages
    spends = messages.by_node(messages.sent) > 0
    joules = report.measured.node_joules_per_sample
    if joules is None:
        unit = "bits"
        amounts = messages.by_node(np.minimum(report.measured.sent_rate, OVERFLOW))
        predicted = messages.by_node(report.judged.message_rate)
    else:
        unit = "microjoules"
        amounts = 1e6 * np.array(joules)
        predicted = 1e6 * np.asarray(report.predicted.node_joules_per_sample)
        spends |= amounts > 0  # listening costs too
    out = _out_of_tolerance(report)
    spent = amounts[spends] if spends.any() else amounts
    low = min(spent.min(), _PALEST_SHARE * spent.max())
    high = spent.max() or 1.0
    fills = colours.shade(colours.AMOUNT, (amounts - low) / (high - low))
    for i in np.argsort(amounts, kind="stable").tolist():
        hint = (
            f"node {shortened(schedule.nodes[i], LONGEST_IN_HINT)}: "
            f"{number(amounts[i])} {unit} per sample, {number(predicted[i])} predicted; "
            f"{counted(len(schedule.network.neighbours[i]), 'link')}"
        )
        style = "node" if spends[i] else "quiet"
        if out[i]:
            style += " out"
        size = radius if spends[i] else _QUIET_SHARE * radius
        drawing.dot(style, points[i].tolist(), size, hint, colours.css(fills[i]))
    if spends.any():
        ticks = tuple(number(value, 3) for value in (low, (low + high) / 2, high))
        drawing.colour_bar = ColourBar(colours.AMOUNT, ticks)
    if not spends.all():
        drawing.keys.append(("quiet", "never sends"))
    if out.any():
        drawing.keys.append(("quiet out", "out of tolerance"))


def _out_of_tolerance(report: Report) -> Flags:
    """The nodes whose MSE, or any of whose rates, strayed too far. A partial run has none."""
    schedule = report.schedule
    audit = report.audit
    if report.failure is not None:
        return np.zeros(len(schedule.nodes), dtype=bool)
    out = schedule.messages.by_node(np.abs(audit.message_strain) > 1) > 0
    if audit.node_mse_strain:
        out |= np.abs(audit.node_mse_strain) > 1
    return out


def _draw_names(
    drawing: Drawing, network: Network, points: Floats, pixels: Floats, radius: float
) -> None:
    """Put each name on the side of its node where it covers least."""
    centres = points * pixels / 100
    # The boxes to keep clear of, by their middles and half their sizes: nodes, and then names too.
    middles = centres
    halves = np.full(centres.shape, radius)
    sides = np.array([[0, -1], [0, 1], [1, 0], [-1, 0]])
    for label, point, centre in zip(network.nodes, points.tolist(), centres, strict=True):
        name = shortened(label, _LONGEST_NAME)
        half = _LETTER * [len(name), 1] / 2
        shifts = sides * (half + radius + _NAME_GAP)
        tried = centre + shifts
        overlaps = (half + halves - np.abs(tried[:, None] - middles)).clip(0)  # [side, box, 2]
        covered = overlaps.prod(axis=2).sum(axis=1)
        outside = (np.abs(tried - pixels / 2) + half - pixels / 2).clip(0).sum(axis=1)
        best = int((covered + _OFF_MAP_COST * outside).argmin())
        drawing.words("name", point, name, shifts[best].tolist())
        middles = np.vstack([middles, tried[best]])
        halves = np.vstack([halves, half])
