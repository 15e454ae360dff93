"""The networks that are replayed, each with delivery ratios that the package has had no hand in."""

import csv
import gzip
import itertools
import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np

# The default of min_delivery. A link that is worse carries no message, but still interferes.
WEAK = 0.1
# The smallest grid in which many cells can share a slot.
GRID_SIDE = 4
# Two rows of nodes a unit apart, long enough that the ends can send at the same time.
CORRIDOR = (2, 8)
# Up to the first distance a link is usable, and up to the second it may be weak.
USABLE_REACH = 1.5
WEAK_REACH = 3.2


@dataclass(frozen=True)
class Links:
    """What the planner is given, and what ns-3 is given."""

    graph: object
    ratios: dict[tuple[str, str], float]  # by the labels of sender and listener
    loss: float | None = None


def from_ratios(ratios):
    graph = nx.DiGraph()
    for (sender, listener), ratio in ratios.items():
        graph.add_edge(sender, listener, pdr=ratio)
    return Links(graph, ratios)


def grid(loss=None):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(GRID_SIDE, GRID_SIDE))
    ratio = 1 - (loss or 0)
    ratios = {(str(sender), str(listener)): ratio for sender, listener in graph.to_directed().edges}
    return Links(graph, ratios, loss)


def corridor():
    """Each direction has a ratio of its own, and many of the weak links go only one way."""
    random = np.random.default_rng(0)
    places = np.array(list(np.ndindex(CORRIDOR)))
    ratios = {}
    for sender, listener in itertools.permutations(range(len(places)), 2):
        distance = np.linalg.norm(places[sender] - places[listener])
        if distance <= USABLE_REACH:
            ratios[str(sender), str(listener)] = random.uniform(0.4, 1)
        elif distance <= WEAK_REACH and random.choice([True, False]):
            ratios[str(sender), str(listener)] = random.uniform(0, WEAK)
    return from_ratios(ratios)


def without_weak_links(links):
    return from_ratios({pair: ratio for pair, ratio in links.ratios.items() if ratio >= WEAK})


def k7_trace(path):
    """A direction's ratio is its mean over the channels, with 0 for a channel that has no row."""
    opener = gzip.open if Path(path).suffix == ".gz" else open
    measured = defaultdict(list)
    with opener(path, "rt") as lines:
        channels = json.loads(next(lines))["channels"]
        for row in csv.DictReader(lines):
            if row["src"] and row["dst"]:
                measured[row["src"], row["dst"], row["channel"]].append(float(row["pdr"]))
    ratios = defaultdict(float)
    for (sender, listener, _), values in measured.items():
        ratios[sender, listener] += float(np.mean(values)) / len(channels)
    return Links(path, {pair: ratio for pair, ratio in ratios.items() if ratio > 0})
