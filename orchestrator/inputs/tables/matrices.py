"""Tables with a number for each node, or for each pair of nodes."""

from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.inputs.cells import whole_numbers
from orchestrator.inputs.options import DEFAULTS, Note, ReadOptions, no_note
from orchestrator.inputs.tables.long_layout import names_nodes
from orchestrator.inputs.tables.matching import match_order, named_places
from orchestrator.inputs.tables.opening import open_table
from orchestrator.inputs.tables.sheets import Sheet
from orchestrator.inputs.tables.wide_tables import best_heading, node_columns
from planner.arrays import Floats, finite_array
from planner.errors import InputError
from planner.graphs.network import Network
from planner.tables.spellings import (
    are_distinct_integers,
    find_names,
    first_number,
    integer_label,
    name_some,
)


def read_matrix(
    path: str | Path | Any,
    network: Network,
    what: str,
    options: ReadOptions = DEFAULTS,
    note: Note = no_note,
) -> Floats:
    """A matrix [m, m] in the network's order. `what` names it in messages: "the covariance"."""
    content, title, _ = open_table(path, options, note, rows_are_nodes=True)
    return _square(content, title, network, what)


def read_matrices(
    path: str | Path | Any,
    network: Network,
    what: str,
    options: ReadOptions = DEFAULTS,
    note: Note = no_note,
) -> Floats:
    """One matrix [m, m], or several [K, m, m]: along a third axis, or one below another."""
    content, title, note = open_table(path, options, note, rows_are_nodes=True)
    sides = (network.size, network.size + len(network.left_out))
    parts = _cut_sheet(content, sides) if isinstance(content, Sheet) else _cut_array(content)
    matrices = [_square(part, title, network, what) for part in parts]
    if len(matrices) == 1:
        return matrices[0]
    note(f"read a cycle of {len(matrices):,} matrices from {title}")
    return np.array(matrices)


def _cut_array(array: Floats) -> list[Floats]:
    """The matrices in `array`. MATLAB's m x m x K is told from K x m x m unless K is m."""
    if not array.size:
        return [array]
    if array.ndim == 3:
        is_last = array.shape[0] == array.shape[1] != array.shape[2]
        return list(np.moveaxis(array, 2, 0) if is_last else array)
    if array.ndim == 2 and len(array) % array.shape[1] == 0:
        return list(array.reshape(-1, array.shape[1], array.shape[1]))
    return [array]


def _cut_sheet(table: Sheet, sides: tuple[int, int]) -> list[Sheet]:
    """`table` cut into squares of one of these `sides`, or else whole. They share its header."""
    rows = [(line, [cell.strip() for cell in row]) for line, row in table.rows()]
    columns = sum(kind != "text" for kind in table.kinds)  # one of them may number the rows
    for side in sides:
        if not side <= columns <= side + 1 or len(rows) < max(2 * side, columns + 1):
            continue
        body = table
        if not table.headings and _begins_with_names([row for _, row in rows], side):
            body = table.below_first_row()
        # The header may be repeated above each matrix.
        lines = [line for line, row in rows if line >= body.first_line and row not in body.headings]
        if len(lines) % side == 0:
            return [body.keeping(lines[at : at + side]) for at in range(0, len(lines), side)]
    return [table]


def _begins_with_names(rows: list[list[str]], side: int) -> bool:
    """Whether a first row of integers is a header: it is one too many, or above every square."""
    is_repeated = len(rows) % (side + 1) == 0 and all(row == rows[0] for row in rows[:: side + 1])
    return (len(rows) % side == 1 or is_repeated) and are_distinct_integers(rows[0][-side:])


def _square(content: Sheet | Floats, title: str, network: Network, what: str) -> Floats:
    where = f"the rows and columns of {what} in {title}"
    places = None
    if isinstance(content, Sheet):
        names, matrix = labelled_square(content, what)
        if names is None:
            names = _commented_names(content, network)
        if names is not None:
            places = named_places(content, names, network, where)
    else:
        matrix = finite_array(np.atleast_2d(content), f"{what} in {title}")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"{what} in {title} must be square, but its shape is {content.shape}")
    places = places or match_order(len(matrix), network, where)
    return matrix[np.ix_(places, places)]


def _commented_names(table: Sheet, network: Network) -> list[str] | None:
    """The comment that names every node, as numpy writes a header."""
    for row in table.commented_headings:
        if len(find_names(row, network.nodes)) == network.size:
            return row
    return None


def labelled_square(table: Sheet, what: str) -> tuple[list[str] | None, Floats]:
    """A square table's names, from its header or first column, and its numbers in their order."""
    table.refuse_lone_header()
    labels = table.texts(0)
    first = table.sample[0]
    # The shape tells whether a first row of numbers is names.
    one_row_too_many = len(labels) == table.width + 1 and are_distinct_integers(first)
    repeats_the_side = table.width > 1 and table.kinds[0] == "text" and first[1:] == labels[1:]
    if one_row_too_many or repeats_the_side:
        table = table.below_first_row()
        labels = labels[1:]
    texts = [column for column, kind in enumerate(table.kinds) if kind == "text"]
    columns = [column for column in range(table.width) if column not in texts]
    if texts:
        labels = table.texts(texts[0])
    has_corner = not texts and any(not row[0] for row in table.headings[:1])
    numbered = has_corner or (
        len(columns) == len(labels) + 1 and are_distinct_integers(table.texts(0))
    )
    if numbered:
        columns = columns[1:]
    if len(columns) != len(labels):
        raise InputError(
            f"{what} in {table.path} must be square, but it has {len(labels):,} row(s) and "
            f"{len(columns):,} column(s) of numbers"
        )
    matrix = table.complete_numbers(columns, what)
    headings = [[row[column] for column in columns] for row in table.headings]
    headings = [row for row in headings if all(row) and len(set(row)) == len(row)] or headings
    if not texts and not numbered:
        return (headings[-1] if headings else None), matrix
    for names in headings:
        found = find_names(names, labels)
        if len(found) == len(labels):
            return labels, matrix[:, [found[label][0] for label in labels]]
    if not headings or first_number(headings[-1]) is not None:
        return labels, matrix
    if first_number(labels) is not None or table.options.by_order:
        return headings[-1], matrix
    found = find_names(headings[-1], labels)
    unmatched = [label for label in dict.fromkeys(labels) if label not in found]
    cause = f"no column is called {name_some(unmatched)}" if unmatched else "a row's name repeats"
    raise InputError(
        f"the rows and the columns of {what} in {table.path} have different names: {cause}; "
        "rename them, or pass --by-order to ignore the names"
    )


def read_vector(
    path: str | Path | Any,
    network: Network,
    what: str,
    options: ReadOptions = DEFAULTS,
    note: Note = no_note,
) -> Floats:
    """A number a node [m], from one row or one column. `what` names it in messages: "the mean"."""
    content, title, _ = open_table(path, options, note, one_column=True, rows_are_nodes=True)
    where = f"the values of {what} in {title}"
    if not isinstance(content, Sheet):
        if content.size != max(content.shape, default=1):
            raise InputError(f"{where} must be one row or column, not of shape {content.shape}")
        values = finite_array(content.ravel(), f"{what} in {title}")
        return values[match_order(len(values), network, where)]
    table = content
    labels = content.texts(0)
    everyone = network.nodes + network.left_out
    names_its_rows = len(find_names(labels, network.nodes)) == network.size
    first = table.sample[0]
    fits = len(find_names(first, everyone)) >= network.size or first_number(first) is not None
    is_header = fits and table.width > 1 and are_distinct_integers(first)
    if len(labels) == 2 and is_header and not names_its_rows:
        table = table.below_first_row()
        labels = labels[1:]
    if len(labels) == 1 and not (names_its_rows and table.width == 2):
        names = best_heading(table, everyone) if table.width > 1 else None
        return table.complete_numbers(node_columns(table, names, network), what).ravel()
    return _from_column(table, network, what, where)


def _from_column(table: Sheet, network: Network, what: str, where: str) -> Floats:
    numeric = [column for column, kind in enumerate(table.kinds) if kind in ("number", "gap")]
    if len(numeric) > 1 and table.headings and not table.headings[0][0] and table.width > 2:
        # pandas and R put an unnamed index before the column of names.
        numeric = numeric[1:]
    texts = [column for column, kind in enumerate(table.kinds) if kind in ("text", "time")]
    numbered = [at for at in numeric if are_distinct_integers(whole_numbers(table.texts(at)))]
    candidates = [whole_numbers(table.texts(at)) for at in texts + numbered[: len(numeric) - 1]]
    names = max(candidates, key=lambda each: len(find_names(each, network.nodes)), default=None)
    if len(numeric) == 2 and numbered:
        numeric.remove(numbered[0])
    if len(numeric) != 1:
        empty = [column for column in numeric if table.kinds[column] == "gap"]
        raise InputError(
            f"{where} must be one row or one column of numbers, with or without the nodes' names, "
            + (f"but column {empty[0] + 1} is empty" if empty else f"not {len(numeric):,} columns")
        )
    if table.width == 1:
        if numbered and any(names_nodes(heading[0]) for heading in table.headings):
            raise InputError(f"{where} are missing: its only column lists the nodes")
        table = _below_series_name(table, network.size)
    values = table.complete_numbers(numeric, what)[:, 0]
    # A column of remarks repeats itself and names no node.
    if names and (len(set(names)) == len(names) or find_names(names, network.nodes)):
        places = named_places(table, names, network, where)
        return values[places or match_order(len(values), network, where)]
    return values[match_order(len(values), network, where)]


def _below_series_name(table: Sheet, size: int) -> Sheet:
    """pandas heads an unnamed column with 0, which shows as one value too many."""
    first, *rest = table.texts(0)
    if first != "0" or len(rest) != size or table.headings or table.has_header:
        return table
    is_header = table.options.header
    if is_header is None:
        is_header = all(integer_label(text) is None for text in rest)
    if not is_header:
        return table
    table.note(f"took line {table.first_line} of {table.path} as a column name")
    return table.below_first_row()
