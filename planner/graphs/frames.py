"""What the columns of a DataFrame hold, by their names. pandas is not imported."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.graphs.labels import axis_labels, integer_label, order_for
from planner.graphs.sites import count_places, each_has_one_place

LATITUDE = ("lat", "latitude")
LONGITUDE = ("lon", "long", "lng", "longitude")
END_NAMES = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("fbus", "tbus"),
    ("start", "end"),
    ("sender", "receiver"),
    ("tx", "rx"),
    ("parent", "child"),
)
# In order of preference: a code is more likely than a name to head a column of readings.
LABEL_NAMES = (
    "id",
    "nodeid",
    "moteid",
    "node",
    "label",
    "code",
    "mac",
    "sensor",
    "station",
    "name",
)
_LABEL_WORDS = frozenset({*LABEL_NAMES, "site", "siteid", "mote", "device", "location", "number"})


def end_columns(frame: object) -> list[int] | None:
    """The columns of the two ends, if `frame` has a row a link."""
    columns = _folded(frame, "columns")
    # An adjacency matrix may have nodes called source and target.
    if set(columns) == set(_folded(frame, "index")):
        return None
    named = (ends for ends in END_NAMES if set(ends) <= set(columns))
    return next(([columns.index(end) for end in ends] for ends in named), None)


def named_axes(positions: Any, geographic: bool) -> tuple[Any, bool]:
    """A DataFrame's columns of coordinates, in their order, and whether they are degrees."""
    columns = _folded(positions, "columns")
    for axes in ((LONGITUDE, LATITUDE), (("x",), ("y",), ("z",)), (("x",), ("y",))):
        places = [[at for at, name in enumerate(columns) if name in axis] for axis in axes]
        if all(len(found) == 1 for found in places):
            chosen = np.asarray(positions)[:, [found[0] for found in places]]
            return chosen, geographic or axes[0] == LONGITUDE
    return positions, geographic


def row_labels(frame: Any, points: Floats) -> list[object] | None:
    """The nodes that the rows at `points` stand for: the index, or else a column such as id."""
    index, columns = axis_labels(frame, "index"), _folded(frame, "columns")
    # Sorting or filtering a table leaves its old row numbers as an index without a name.
    if index and (getattr(frame.index, "name", None) or None in map(integer_label, index)):
        return index
    named = [columns.index(name) for name in LABEL_NAMES if name in columns]
    if count_places(points) < len(points):
        # In a table with a row a reading, "Site ID" is a better label than the rows' numbers.
        named += [at for at, name in enumerate(columns) if is_label_name(name)]
    found = (list(np.asarray(frame, dtype=object)[:, place]) for place in named)
    usable = [labels for labels in found if each_has_one_place(labels, points)]
    return max(usable, key=lambda labels: len(set(map(str, labels))), default=index)


def is_label_name(name: str) -> bool:
    """Whether every word of `name` speaks of a label, as in "Site ID" but not in "node type"."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return bool(words) and _LABEL_WORDS.issuperset(words)


def row_order(frame: object, points: Floats, labels: Sequence[object]) -> list[int] | slice:
    """An index that puts the rows in the order of `labels`. Labels that name none rename them."""
    if hasattr(labels, "to_frame") and _folded(labels, "index") == _folded(frame, "index") != []:
        return slice(None)  # one of the frame's own columns
    return order_for(row_labels(frame, points), list(labels), "the rows of the positions")


def _folded(frame: object, axis: str) -> list[str]:
    return [str(name).strip().casefold() for name in axis_labels(frame, axis) or ()]
