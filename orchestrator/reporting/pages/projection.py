"""From a network's positions, of whatever kind, to points on a flat page."""

from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from orchestrator.reporting.pages.layout import lay_out
from planner.arrays import Floats
from planner.graphs.geometry import EARTH_RADIUS_KM
from planner.graphs.network import Network
from planner.precision import SUM_ROUNDING

# Depth and height both show, and the rows of a regular lattice do not hide one another.
_OBLIQUE = np.array([[1, 0], [0.43, 0.53], [0, 0.87]])
_WIDEST_WITH_A_SCALE = 25  # degrees of latitude, past which no one scale holds for the map


@dataclass(frozen=True, eq=False)
class Projection:
    """`points` is [m, 2], with y upward. `note` tells the reader what they stand for.

    `outline` holds the ends [edges, 2, 2] of a box around points in three dimensions.
    """

    points: Floats
    note: str
    wraps: bool = False
    in_kilometres: bool = False
    outline: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))


def project(network: Network) -> Projection:
    """Real positions where there are any, else a layout."""
    positions = network.positions
    if positions is None or _on_one_spot(positions):
        return Projection(lay_out(network), "No positions are known, so the links set the layout.")
    if network.geographic and positions.shape[1] == 2 and np.abs(positions).max() <= 360:
        return _map(positions)
    if _on_torus(network, positions):
        note = "On the unit torus: a dashed link leaves by one side and returns by the other."
        return Projection(positions, note, wraps=True)
    scaled = positions / (np.abs(positions).max() or 1)  # so that differences cannot overflow
    if scaled.shape[1] > 2:  # a level floor is drawn flat
        scaled = scaled[:, np.ptp(scaled, axis=0) > 0]
    if scaled.shape[1] > 2:
        return _solid(scaled[:, :3])
    points = np.zeros((network.size, 2))
    points[:, : scaled.shape[1]] = scaled
    return Projection(points, "Nodes stand at their positions.")


def _on_one_spot(positions: Floats) -> bool:
    return len(positions) > 1 and bool((positions == positions[0]).all())


def _solid(positions: Floats) -> Projection:
    corners = product(*zip(positions.min(axis=0), positions.max(axis=0), strict=True))
    # Two corners of a box share an edge if they differ along one axis only.
    edges = [ends for ends in combinations(corners, 2) if np.not_equal(*ends).sum() == 1]
    note = "Nodes stand at their positions in three dimensions, seen at a slant with z upward."
    return Projection(positions @ _OBLIQUE, note, outline=np.array(edges) @ _OBLIQUE)


def _map(positions: Floats) -> Projection:
    longitude, latitude = positions.T
    # Cut the globe at the widest empty stretch, which need not be the date line.
    around = np.sort(longitude % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)
    west = around[gaps.argmax()]
    eastward = (longitude % 360 - west) % 360
    middle = np.radians(latitude.min() + latitude.max()) / 2
    degrees = np.column_stack([eastward * np.cos(middle), latitude])
    return Projection(
        np.radians(degrees) * EARTH_RADIUS_KM,
        "Nodes stand at their latitudes and longitudes, with north at the top.",
        in_kilometres=bool(0 < np.ptp(latitude) < _WIDEST_WITH_A_SCALE),
    )


def _on_torus(network: Network, positions: Floats) -> bool:
    """A schedule does not name its space, so see which distance explains the links."""
    if positions.shape[1] != 2 or not network.edges:
        return False
    if positions.min() < 0 or positions.max() >= 1:
        return False
    ends = np.array(network.edges)
    offsets = np.abs(positions[ends[:, 0]] - positions[ends[:, 1]])
    if offsets.max() <= 0.5:  # no link would be shorter round the back
        return False
    if not _links_all_in_reach(positions, offsets, wraps=True):
        return False
    return not _links_all_in_reach(positions, offsets, wraps=False)


def _links_all_in_reach(positions: Floats, offsets: Floats, *, wraps: bool) -> bool:
    """Whether every pair as close as the longest link is linked. `offsets` are the links'."""
    from scipy.spatial import KDTree

    if wraps:
        offsets = np.minimum(offsets, 1 - offsets)
    reach = np.sqrt((offsets[:, 0] ** 2 + offsets[:, 1] ** 2).max())
    tree = KDTree(positions, boxsize=1.0 if wraps else None)
    # This counts each pair both ways, and each node with itself.
    pairs = tree.count_neighbors(tree, reach * (1 + SUM_ROUNDING))
    return bool(pairs - len(positions) == 2 * len(offsets))
