"""The network, with each node coloured by the bits that it spent, or with a radio its joules."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages import colours
from orchestrator.reporting.pages.drawing import LONGEST_IN_HINT, ColourBar, Drawing
from orchestrator.reporting.pages.map_frame import MapFrame, Name
from orchestrator.reporting.pages.trees import RelayTree, trees_of
from orchestrator.reporting.text import OVERFLOW, counted, number, shortened
from planner.arrays import Flags, Floats, Ints
from planner.graphs.network import Label, Network
from planner.schedules.schedule import Schedule

_MOST_LINKS = 8_000  # more only darken the map, and swell the page
_MOST_UNUSED_LINKS = 2_000  # more would hide a relay plan's tree
_MOST_NAMES = 60  # more would cover one another, and so would their arrows
_MOST_UNPLACED = 12  # names beneath the map; schedule.json and report.json have all
_LONGEST_NAME = 14  # characters

_QUIET_SHARE = 0.7  # of the radius, for a node that never sends
_PALEST_SHARE = 0.8  # of the most spent: nodes that spend much the same should look much the same
_ROOT_GAP = 4  # pixels between a root and the square around it
_LEAST_MARK = 6  # pixels: a root or a dropped node must be found among thousands
_TREE_SCALE = 0.66  # of the network's map, so that three trees stand abreast

# By style, from the lowest layer up.
_ROUTES = {
    "overheard": "overheard",
    "spread": "only the average, outward",
    "gathered": "sums, toward the root",
}


class Maps(NamedTuple):
    """The whole `network`, and each of the `trees` under its title if several take turns.

    `unplaced` says why some dropped nodes have no place on the map, and names them.
    """

    network: Drawing
    trees: dict[str, Drawing]
    unplaced: dict[str, list[str]]


def draw_maps(report: Report, at_start: Network | None = None) -> Maps:
    """`at_start` is the network before any node was lost, which gives the lost their places."""
    schedule = report.schedule
    whole = at_start or schedule.network
    frame = MapFrame.of(whole)
    place = {label: i for i, label in enumerate(whole.nodes)}
    points = frame.points[[place[label] for label in schedule.nodes]]
    trees = trees_of(schedule)
    apart = {}
    if len(trees) > 1:
        small = replace(frame, pixels=_TREE_SCALE * frame.pixels, radius=_TREE_SCALE * frame.radius)
        for count, tree in enumerate(trees, 1):
            title = f"Tree {count}: {number(100 * tree.share, 3)}% of the samples"
            apart[title] = _tree_map(report, small, points, tree)
    unplaced = {
        "Dropped during the run": [label for label in report.nodes if label not in place],
        "Left out with the graph's smaller components": list(whole.left_out),
    }
    return Maps(
        network=_network_map(report, whole, frame, points, trees),
        trees=apart,
        unplaced={reason: _some_names(labels) for reason, labels in unplaced.items() if labels},
    )


def _pairs(edges: Sequence[tuple[int, int]]) -> Ints:
    return np.array(edges, dtype=np.int64).reshape(-1, 2)


def _some_names(labels: list[Label]) -> list[str]:
    names = [shortened(label, _LONGEST_NAME) for label in labels[:_MOST_UNPLACED]]
    if rest := len(labels) - len(names):
        names.append(f"and {rest:,} more")
    return names


def _network_map(
    report: Report, whole: Network, frame: MapFrame, points: Floats, trees: list[RelayTree]
) -> Drawing:
    """`frame` has the `whole` network's nodes, and `points` only those that are left."""
    schedule = report.schedule
    roots = _roots(schedule, trees)
    drawing = frame.new_drawing()
    drawing.notes.append(frame.projection.note)
    _draw_links(drawing, frame, schedule, trees, points)
    dropped = _draw_dropped(drawing, frame, whole, schedule)
    _draw_nodes(drawing, report, points, frame.radius, roots)
    names = _mark_roots(drawing, frame, schedule, roots, points) + dropped
    if roots:
        drawing.keys.append(("root", "root" if len(roots) == 1 else "roots"))
    links = None
    if len(frame.points) <= _MOST_NAMES:
        links = frame.points[_pairs(whole.edges)]
        names += [
            Name(shortened(label, _LONGEST_NAME), points[i], frame.radius)
            for i, label in enumerate(schedule.nodes)
            if i not in roots
        ]
    frame.draw_names(drawing, names, links)
    frame.draw_ruler(drawing)
    return drawing


def _tree_map(report: Report, frame: MapFrame, points: Floats, tree: RelayTree) -> Drawing:
    """The relays are dark, since the point of taking turns is to share out their work."""
    schedule = report.schedule
    messages = schedule.messages
    drawing = frame.new_drawing()
    _draw_tree(drawing, frame, tree, points, with_overheard=False)
    bits = messages.by_node(np.minimum(report.measured.sent_rate, OVERFLOW) * tree.messages)
    relays = {*tree.roots, *tree.gathered[:, 1].tolist(), *tree.spread[:, 0].tolist()}
    for i, label in enumerate(schedule.nodes):
        hint = f"node {shortened(label, LONGEST_IN_HINT)}: {number(bits[i])} bits per sample"
        drawing.dot("relay" if i in relays else "leaf", points[i].tolist(), frame.radius, hint)
    names = _mark_roots(drawing, frame, schedule, tree.roots, points)
    frame.draw_names(drawing, names, points[np.vstack([tree.gathered, tree.spread])])
    drawing.keys += [("root", "root"), ("relay", "relay"), ("leaf", "leaf")]
    return drawing


def _roots(schedule: Schedule, trees: list[RelayTree]) -> list[int]:
    """Those of all trees. A comparator that runs on a tree names its root among its settings."""
    if trees:
        return sorted({root for tree in trees for root in tree.roots})
    return [i for i, label in enumerate(schedule.nodes) if label == schedule.scheme.get("root")]


def _mark_roots(
    drawing: Drawing, frame: MapFrame, schedule: Schedule, roots: list[int], points: Floats
) -> list[Name]:
    """Draw a square around each. Returns their names, which are shown however large the map is."""
    reach = max(frame.radius, _LEAST_MARK) + _ROOT_GAP
    for root in roots:
        drawing.square("halo", points[root].tolist(), reach)
        drawing.square("root", points[root].tolist(), reach)
    return [
        Name(shortened(schedule.nodes[root], _LONGEST_NAME), points[root], reach, "name of-root")
        for root in roots
    ]


def _draw_dropped(
    drawing: Drawing, frame: MapFrame, whole: Network, schedule: Schedule
) -> list[Name]:
    """Cross out the nodes that `schedule` lacks. Returns their names, unless there are too many."""
    survivors = set(schedule.nodes)
    dropped = [i for i, label in enumerate(whole.nodes) if label not in survivors]
    if not dropped:
        return []
    edges = _pairs(whole.edges)
    cut = edges[np.isin(edges, dropped).any(axis=1)][:_MOST_UNUSED_LINKS]
    frame.draw_lines(drawing, "cut", frame.points[cut])
    reach = max(frame.radius, _LEAST_MARK)
    names = []
    for i in dropped:
        at = frame.points[i]
        label = whole.nodes[i]
        hint = f"node {shortened(label, LONGEST_IN_HINT)}: dropped, and not in the average"
        drawing.dot("dropped", at.tolist(), reach, hint)
        drawing.words("cross", at.tolist(), "\N{MULTIPLICATION SIGN}")
        names.append(Name(shortened(label, _LONGEST_NAME), at, reach, "name of-dropped"))
    drawing.keys.append(("dropped", "dropped during the run"))
    return names if len(names) <= _MOST_NAMES else []


def _draw_links(
    drawing: Drawing, frame: MapFrame, schedule: Schedule, trees: list[RelayTree], points: Floats
) -> None:
    """For a relay plan, who speaks to whom stands out, and other links fade or are left out."""
    edges = _pairs(schedule.edges)
    if not trees:
        stride = math.ceil(len(edges) / _MOST_LINKS) or 1
        if stride > 1:
            drawing.notes.append(f"One link in {stride:,} is drawn.")
        frame.draw_lines(drawing, "link", points[edges[::stride]])
        return
    is_crowded = len(edges) > _MOST_UNUSED_LINKS
    if is_crowded:
        drawing.notes.append("Links that carry neither a sum nor the average are left out.")
    else:
        frame.draw_lines(drawing, "link unused", points[edges])
    if len(trees) == 1:
        _draw_tree(drawing, frame, trees[0], points, with_overheard=not is_crowded)
        return
    used = np.vstack([pairs for tree in trees for pairs in (tree.gathered, tree.spread)])
    frame.draw_lines(drawing, "link", points[np.unique(np.sort(used), axis=0)])
    drawing.keys.append(("link", "in some tree"))
    drawing.notes.append(f"The {len(trees)} trees that take turns are drawn one by one below.")


def _draw_tree(
    drawing: Drawing, frame: MapFrame, tree: RelayTree, points: Floats, *, with_overheard: bool
) -> None:
    for style, meaning in _ROUTES.items():
        pairs = getattr(tree, style)
        if len(pairs) and (with_overheard or style != "overheard"):
            frame.draw_lines(drawing, style, points[pairs], opacity=1)
            drawing.keys.insert(0, (style, meaning))
    if len(frame.points) <= _MOST_NAMES:
        frame.draw_arrows(drawing, "gathered", points[tree.gathered])


def _draw_nodes(
    drawing: Drawing, report: Report, points: Floats, radius: float, roots: list[int]
) -> None:
    """Where nodes overlap, a root is on top, and otherwise the one that spent most."""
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
    for i in sorted(range(len(amounts)), key=lambda i: (i in roots, amounts[i])):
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
