"""Tables of positions: x and y, x, y and z, or latitude and longitude."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.inputs import cells
from orchestrator.inputs.cells import are_distinct_integers, whole_numbers
from orchestrator.inputs.degrees import read_degrees
from orchestrator.inputs.sheets import Sheet
from planner.arrays import Floats
from planner.errors import InputError
from planner.graphs.frames import LABEL_NAMES, LATITUDE, LONGITUDE, is_label_name
from planner.graphs.labels import integer_label
from planner.graphs.sites import count_places, each_has_one_place

_AXES = {
    "longitude": LONGITUDE,
    "latitude": LATITUDE,
    "x": ("x", "xpos", "posx", "xcoord", "easting", "east"),
    "y": ("y", "ypos", "posy", "ycoord", "northing", "north"),
    "z": ("z", "zpos", "posz", "zcoord"),
}


@dataclass(frozen=True)
class Positions:
    """Where the nodes are. When `geographic`, the columns are longitude and latitude."""

    points: Floats
    labels: Sequence[object] | None = None
    geographic: bool = False

    @property
    def could_be_degrees(self) -> bool:
        """Whether flat positions lie as a site's degrees do: close together, and far from 0."""
        if self.geographic or self.points.shape[1] != 2:
            return False
        nearer, farther = np.sort(np.abs(self.points).max(axis=0))
        spread = np.ptp(self.points, axis=0).max()
        return bool(nearer <= 90 and 3 * spread < farther <= 180 and (self.points % 1).any())


def named_axes(table: Sheet) -> tuple[list[str], list[int], bool] | None:
    """The header that names coordinates, their columns, and whether they are geographic."""
    for names in table.headings + table.commented_headings:
        found = {
            axis: [at for at, name in enumerate(names) if set(cells.words(name)) & set(spellings)]
            for axis, spellings in _AXES.items()
        }
        for axis, columns in found.items():
            exact = [at for at in columns if names[at].casefold() in _AXES[axis]]
            found[axis] = exact or columns
        for axes in (("longitude", "latitude"), ("x", "y", "z"), ("x", "y")):
            columns = [column for axis in axes for column in found[axis]]
            if all(len(found[axis]) == 1 for axis in axes) and len(set(columns)) == len(axes):
                return names, columns, axes[0] == "longitude"
    return None


def read_positions(table: Sheet) -> Positions:
    """The positions in `table`, by its column names or else by its shape."""
    if named := named_axes(table):
        names, columns, geographic = named
        points = _points(table, columns, geographic)
        label = _label_column(table, names, columns, points)
    else:
        table, label, columns = _unnamed_axes(table)
        geographic = False
        points = _points(table, columns, geographic)
    labels = None if label is None else whole_numbers(table.whole_column(label))
    return Positions(points, labels, geographic)


def _points(table: Sheet, columns: list[int], geographic: bool) -> Floats:
    if geographic:
        return read_degrees(table, columns)
    return table.complete_numbers(columns, "the table of positions")


def _label_column(table: Sheet, names: list[str], axes: list[int], points: Floats) -> int | None:
    others = [column for column in range(table.width) if column not in axes]
    named = [
        (word, column)
        for word in LABEL_NAMES
        for column in others
        if word in cells.words(names[column])
    ]
    worded = [column for column in others if table.kinds[column] == "text"]
    finest = _finest_labels(table, [*(column for _, column in named), *worded], points)
    for word, column in named:
        # "node" must not pick node_type, whose values repeat, while there is a better column.
        if cells.words(names[column]) == [word] or column in finest:
            return column
    texts = [column for column in worded if column in finest]
    if not texts and count_places(points) < len(points):
        # If such a label has two positions, it is refused later, and its rows do not become nodes.
        for column in others:
            if is_label_name(names[column]):
                return column
    numbered = [
        column
        for column in others
        if column < min(axes) and are_distinct_integers(whole_numbers(table.column(column)))
    ]
    return min(sorted(texts + numbered), key=lambda column: not names[column], default=None)


def _finest_labels(table: Sheet, columns: list[int], points: Floats) -> list[int]:
    """Of the `columns` that give each label one position, those that tell the most nodes apart.

    So sensors that share a mast stay apart, while a site with a row a reading is one node.
    """
    counts = {
        column: len(set(labels))
        for column in columns
        if all(labels := table.whole_column(column)) and each_has_one_place(labels, points)
    }
    return [column for column, count in counts.items() if count == max(counts.values())]


def _unnamed_axes(table: Sheet) -> tuple[Sheet, int | None, list[int]]:
    first, *rest = table.sample
    if rest and not table.headings and first == list(map(str, range(table.width))):
        # pandas heads unnamed columns 0, 1, 2, which is also a place where a node could be.
        if table.options.header is None:
            raise InputError(
                f"line {table.first_line} of {table.path} could be column names or a position; "
                "pass --header or --no-header"
            )
        table = table.below_first_row() if table.options.header else table
    label = next((at for at, kind in enumerate(table.kinds) if kind in ("text", "time")), None)
    columns = [at for at, kind in enumerate(table.kinds) if kind == "number"]
    if label is None and len(columns) > 2 and _starts_with_labels(table, len(columns)):
        label = columns.pop(0)
    if len(columns) not in (2, 3):
        raise InputError(
            f"{table.path} has {len(columns)} column(s) of numbers where positions need 2 or 3; "
            "add a header that names them x, y and z, or lat and lon"
        )
    table.note(
        f"took columns {', '.join(str(column + 1) for column in columns)} of {table.path} as "
        f"{', '.join('xyz'[: len(columns)])}; degrees need a header that says lat and lon"
    )
    return table, label, columns


def _starts_with_labels(table: Sheet, count: int) -> bool:
    """Whether a first column of numbers labels the nodes, or is their x."""
    if table.headings and cells.names_an_index(table.headings[0][0]):
        return True
    # A node may have many rows, so repeats of a whole row say nothing against labels.
    texts = [row[0].strip() for row in dict.fromkeys(tuple(row) for _, row in table.rows())]
    labels = whole_numbers(texts)
    if any(integer_label(label) is None for label in labels):
        return cells.kind(texts[0]) == "text" or count > 3
    if count > 3:
        return True
    if table.options.index_column is not None:
        return table.options.index_column
    numbers = list(map(int, labels))
    if len(set(numbers)) == len(numbers) and min(numbers) >= 0:
        fractions = any(integer_label(cell) is None for cell in table.column(1) + table.column(2))
        if (
            max(numbers) <= len(numbers)
            or numbers == sorted(numbers)
            or (fractions and labels == texts)
        ):
            return True
    elif 10 * len(set(numbers)) <= 7 * len(numbers) or min(numbers) < 0:
        return False
    raise InputError(
        f"the three columns of {table.path} could be label, x, y or x, y, z; pass --index-column "
        "for the first or --no-index-column for the second"
    )
