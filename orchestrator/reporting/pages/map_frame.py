"""Where the nodes stand on a map, and how lines, arrows and names are drawn between them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orchestrator.reporting.pages.axes import round_step
from orchestrator.reporting.pages.drawing import Drawing
from orchestrator.reporting.pages.layout import GOLDEN_ANGLE
from orchestrator.reporting.pages.projection import Projection, project
from orchestrator.reporting.text import number
from planner.arrays import Floats
from planner.graphs.network import Network

_MOST_AT_FULL_SIZE = 20  # more nodes than this would pile up on a phone

# Pixels, in a window that has room.
_HEIGHT = 440
_WIDTH = 500
_LETTER = np.array([6.5, 12])
_NAME_GAP = 2
_LONE_RADIUS = 68  # it falls with the root of the number of nodes, so they cover the same area
_LEAST_RADIUS = 2
_MOST_RADIUS = 10
_ARROW = 9

_WITH_MARGIN = 1.14  # the box over the nodes' extent, so that those at the edge show whole
_MOST_RULERS = 8  # so many rulers, end to end, span the map
_ARROW_AT = 0.55  # the share of a link at which the tip lies, so that the arrow looks centred
_OFF_MAP_COST = 20  # the square pixels of overlap that are as bad as a name one pixel off the map
# Where a name may stand, in order of preference: above, below, right, left, and then the corners.
_CORNERS = 0.8 * np.array([(1, -1), (-1, -1), (1, 1), (-1, 1)])  # drawn in, to stay as near
_SIDES = np.vstack([[(0, -1), (0, 1), (1, 0), (-1, 0)], _CORNERS])

# Links fade as they grow: their opacity is this over the root of their total length.
_FADING = 36
_LEAST_OPACITY = 0.08
_MOST_OPACITY = 0.8
_WRAPPED_SHARE = 0.8  # of that opacity, for a link that leaves by one side of a torus


class Name(NamedTuple):
    """Text to stand beside the point `at`, clear of a mark of that `radius`."""

    text: str
    at: Floats
    radius: float
    style: str = "name"


@dataclass(frozen=True, eq=False)
class MapFrame:
    """`points` has a row a node. They and the `outline` are percentages of the map.

    The map's size in `pixels` and a node's `radius` are for a window that has room. `span` is the
    map's width in the units of the `projection`.
    """

    projection: Projection
    points: Floats
    outline: Floats
    pixels: Floats
    radius: float
    span: float

    @classmethod
    def of(cls, network: Network) -> "MapFrame":
        """At full size."""
        projection = project(network)
        radius = min(max(_LONE_RADIUS / math.sqrt(network.size), _LEAST_RADIUS), _MOST_RADIUS)
        points, pixels, span = _fit(projection)
        outline = points[network.size :].reshape(-1, 2, 2)
        points = _part(points[: network.size], 100 * radius / pixels)
        return cls(projection, points, outline, pixels, radius, span)

    def new_drawing(self) -> Drawing:
        """With nothing in it but the box or the torus that the nodes are in."""
        width, height = self.pixels
        drawing = Drawing(f"aspect-ratio:{width:.0f}/{height:.0f};max-width:{width:.0f}px")
        if len(self.points) > _MOST_AT_FULL_SIZE:
            drawing.view_box = f"0 0 {width:.0f} {height:.0f}"
        drawing.lines("outline", self.outline.tolist())
        if self.projection.wraps:
            drawing.box("frame", (0, 0), (100, 100))
        return drawing

    def draw_ruler(self, drawing: Drawing) -> None:
        """A round number of kilometres at the foot of the map, if it has a scale."""
        if not self.projection.in_kilometres:
            return
        kilometres = round_step(self.span, _MOST_RULERS)
        length = 100 * kilometres / self.span
        drawing.box("ruler", (0, 99.5), (length, 0.5))
        drawing.words("tick right", (length, 99.5), f"{number(kilometres)} km", shift=(5, 0))

    def draw_lines(
        self, drawing: Drawing, style: str, pairs: Floats, opacity: float | None = None
    ) -> None:
        """Join each pair of points. Unless an `opacity` is given, more ink is drawn fainter."""
        laps = self._laps(pairs)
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

    def draw_arrows(self, drawing: Drawing, style: str, pairs: Floats) -> None:
        """An arrowhead between each pair of points, pointing at the second."""
        way = pairs[:, 1] - pairs[:, 0] - self._laps(pairs)
        along = _ARROW * self._headings(pairs)
        across = along[:, ::-1] * [0.5, -0.5]
        tips = pairs[:, 0] + _ARROW_AT * way
        if self.projection.wraps:
            tips %= 100
        one, other = (tips + 100 * (side - along) / self.pixels for side in (across, -across))
        drawing.lines(style, np.stack([one, tips, other], axis=1).tolist())

    def draw_names(self, drawing: Drawing, names: Sequence[Name], links: Floats | None) -> None:
        """Put each name on the side of its node where it covers least, of the `links` too."""
        pixels = self.pixels
        # The boxes to keep clear of, by their middles and half their sizes: nodes, then names too.
        middles = self.points * pixels / 100
        halves = np.full(middles.shape, self.radius)
        if links is not None:  # a speck on each link stands for it, where a name would cross it
            both_ways = np.concatenate([links, links[:, ::-1]])
            beyond = self.radius + _NAME_GAP + _LETTER[1] / 2
            specks = both_ways[:, 0] * pixels / 100 + beyond * self._headings(both_ways)
            middles = np.vstack([middles, specks])
            halves = np.vstack([halves, np.zeros(specks.shape)])
        for name in names:
            half = _LETTER * [len(name.text), 1] / 2
            shifts = _SIDES * (half + name.radius + _NAME_GAP)
            tried = name.at * pixels / 100 + shifts
            overlaps = (half + halves - np.abs(tried[:, None] - middles)).clip(0)  # [side, box, 2]
            covered = overlaps.prod(axis=2).sum(axis=1)
            outside = (np.abs(tried - pixels / 2) + half - pixels / 2).clip(0).sum(axis=1)
            best = int((covered + _OFF_MAP_COST * outside).argmin())
            drawing.words(name.style, name.at.tolist(), name.text, shifts[best].tolist())
            middles = np.vstack([middles, tried[best]])
            halves = np.vstack([halves, half])

    def _headings(self, pairs: Floats) -> Floats:
        """From the first point of each pair toward the second, one pixel long."""
        way = (pairs[:, 1] - pairs[:, 0] - self._laps(pairs)) * self.pixels
        length = np.linalg.norm(way, axis=1, keepdims=True).clip(1e-9)  # never zero
        return np.asarray(way / length)

    def _laps(self, pairs: Floats) -> Floats:
        """On a torus, how much of the way between each pair is saved by going round the back."""
        if not self.projection.wraps:
            return np.zeros((len(pairs), 2))
        return np.asarray(100 * np.round((pairs[:, 1] - pairs[:, 0]) / 100))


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
