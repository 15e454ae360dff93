"""Tables of positions that give a node many rows, as an export with a row a reading does."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.graphs.labels import name_some


def count_places(points: Floats) -> int:
    """How many of `points` differ."""
    return len(np.unique(points, axis=0))


def each_has_one_place(labels: Sequence[object], points: Floats) -> bool:
    """Whether the rows that share a label also share their position."""
    texts = list(map(str, labels))
    return len(set(zip(texts, map(tuple, points.tolist()), strict=True))) == len(set(texts))


def one_row_a_node(
    labels: Sequence[object], points: Floats
) -> tuple[list[object], Floats, list[str]]:
    """The distinct `labels`, their positions, and notes on the rows that repeated."""
    first_row: dict[str, int] = {}
    firsts = [first_row.setdefault(str(label), row) for row, label in enumerate(labels)]
    if (moved := (points != points[firsts]).any(axis=1)).any():
        row = int(moved.argmax())
        raise InputError(
            f"more than one node has the label {name_some([labels[row]])}: one is at "
            f"{tuple(points[firsts[row]].tolist())} and one at {tuple(points[row].tolist())}; "
            "give each node one label and one position"
        )
    kept = list(first_row.values())
    notes = []
    if len(kept) < len(labels):
        notes.append(
            f"took the {len(labels):,} rows of positions as {len(kept):,} node(s), by label"
        )
    if repeats := len(kept) - count_places(points[kept]):
        notes.append(
            f"{repeats:,} of the {len(kept):,} nodes are exactly where another is; if rows at one "
            "position are one node, give them the same label in a column called id"
        )
    return [labels[row] for row in kept], points[kept], notes
