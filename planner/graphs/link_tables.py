"""Networks from lists of links: pairs of labels, or a DataFrame with a row a link."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from planner.arrays import Ints
from planner.errors import InputError
from planner.graphs.building import assemble
from planner.graphs.channels import BLANK_ENDS_NOTE, channel_column, heads_a_trace, over_channels
from planner.graphs.delivery import ratio_place, read_ratios
from planner.graphs.likely_ratios import LinkColumn, ListedLinks, with_likely_ratios
from planner.graphs.network import Network
from planner.graphs.rated_links import listed_delivery
from planner.limits import MAX_LINKS, check_limit

KINDS_OF_GRAPH = (
    "a graph must be a Network, a networkx graph, a square adjacency matrix, a list of label "
    "pairs or a generator such as 'ring:nodes=12'"
)


def from_pairs(pairs: Iterable[object], largest_component: bool) -> Network:
    """The network that links each pair of labels."""
    return assemble(*_indexed(pairs), largest_component=largest_component)


def from_link_table(
    table: Any, names: list[str], ends: list[int], largest_component: bool, least: float
) -> Network:
    """A table with a row a link, whose `ends` are in those two columns. A name may be ""."""
    rows = np.asarray(table, dtype=object)
    row_numbers = np.arange(1, len(rows) + 1)
    is_trace = heads_a_trace(names)
    notes = []
    if is_trace:
        blank = np.array([any(map(_is_missing, pair)) for pair in rows[:, ends]], dtype=bool)
        if blank.any():
            notes.append(BLANK_ENDS_NOTE.format(blank.sum()))
        rows = rows[~blank]
        row_numbers = row_numbers[~blank]
    labels, pairs = _indexed(rows[:, ends])

    def where(row: int) -> str:
        return f"in row {row_numbers[row]} of the links"

    def column(at: int) -> LinkColumn:
        origin = f"column {names[at]!r}" if names[at] else f"column {at + 1}"
        return LinkColumn(names[at], origin, rows[:, at].tolist())

    ratios = None
    if (at := ratio_place(names)) is not None:
        rated = column(at)
        ratios = read_ratios(rated.values, rated.name, rated.origin, where)
    delivery = None
    if ratios is not None:
        if is_trace and (at := channel_column(names)) is not None:
            channels = [None if _is_missing(cell) else cell for cell in rows[:, at]]
            ratios = over_channels(pairs, ratios, channels, (), where)
        delivery, remarks = listed_delivery(pairs, ratios, where, directed=is_trace or None)
        notes += remarks
    network = assemble(
        labels,
        pairs,
        notes=notes,
        largest_component=largest_component,
        delivery=delivery,
        min_delivery=least,
    )
    others = (column(at) for at in range(len(names)) if at not in ends)
    links = ListedLinks(labels, pairs, where)
    return with_likely_ratios(
        network, links, others, largest_component=largest_component, ignoring=()
    )


def _indexed(pairs: Iterable[object]) -> tuple[list[Hashable], Ints]:
    """The labels in `pairs` as they first appear, and the pairs as indices into those."""
    index: dict[Hashable, int] = {}
    ends: list[int] = []
    for count, pair in enumerate(pairs, start=1):
        # Twice the limit, since a list may give each link in both directions.
        check_limit(count, 2 * MAX_LINKS, "listed links")
        try:
            if isinstance(pair, str | bytes) or not isinstance(pair, Iterable):
                raise TypeError
            first, second = pair
            ends += [index.setdefault(label, len(index)) for label in (first, second)]
        except (TypeError, ValueError):
            raise InputError(f"{KINDS_OF_GRAPH}, but item {count} is {pair!r:.60}") from None
        if _is_missing(first) or _is_missing(second):
            raise InputError(f"link {count} has a missing end: ({first}, {second})")
    return list(index), np.array(ends, dtype=np.int64).reshape(-1, 2)


def _is_missing(label: object) -> bool:
    """Whether `label` is None, NaN or one of pandas' own gaps, and not text that looks like one."""
    return not isinstance(label, str | int) and str(label) in ("None", "nan", "<NA>", "NaT")
