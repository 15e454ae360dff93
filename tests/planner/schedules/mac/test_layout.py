"""Slotframes, judged from the table of cells alone."""

import csv
import io
import itertools
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from orchestrator.reporting.cells import cells_csv
from planner import as_network, plan
from planner.graphs.building import without
from planner.radio import RADIOS
from planner.schedules.mac.bursts import Bursts
from planner.schedules.mac.layout import lay_out
from planner.schedules.messages import Messages, Ragged


def fading(nodes, seed):
    """A ring of good links, and others from good to too weak for use, some of them one-way."""
    chance = np.random.default_rng(seed)
    graph = nx.DiGraph()
    for i, j in itertools.permutations(range(nodes), 2):
        if (i - j) % nodes in (1, nodes - 1):
            graph.add_edge(i, j, pdr=chance.uniform(0.7, 1))
        elif chance.random() < 0.15:
            graph.add_edge(i, j, pdr=chance.choice([0.03, 0.6, 1.0]))
    return graph


def cells_of(schedule):
    """By slot, and then by channel, sender and round: the listeners."""
    cells = defaultdict(lambda: defaultdict(list))
    for row in csv.DictReader(io.StringIO(cells_csv(schedule))):
        row = {name: int(value) for name, value in row.items()}
        cells[row["slot"]][row["channel"], row["sender"], row["round"]].append(row["listener"])
    return cells


@settings(max_examples=25)
@given(
    nodes=st.integers(4, 14),
    seed=st.integers(0, 99),
    channels=st.sampled_from([1, 2, 16]),
    options=st.sampled_from(
        [
            {"scheme": "tree", "samples": 1},
            {"scheme": "tree-float32", "samples": 100},
            {"scheme": "paper", "samples": 300, "mse": None, "emse_db": 3, "rounds": 3},
            {"robust": True, "samples": 500},
        ]
    ),
)
@pytest.mark.slow
def test_cells_serve_every_listener_in_order_and_never_collide(nodes, seed, channels, options):
    graph = fading(nodes, seed)
    schedule = plan(graph, radio="cc2420", channels=channels, **{"mse": 1e-2, **options})
    reaches = graph.to_undirected().has_edge
    sending = defaultdict(list)
    hearing = defaultdict(list)
    for slot, cells in cells_of(schedule).items():
        busy = [(key[0], [key[1], *listeners]) for key, listeners in cells.items()]
        for (channel, ones), (other_channel, others) in itertools.combinations(busy, 2):
            assert not set(ones) & set(others)
            if channel == other_channel:
                assert not any(itertools.starmap(reaches, itertools.product(ones, others)))
        for (channel, sender, number), listeners in cells.items():
            assert 0 <= channel < channels
            assert len(listeners) <= 3
            sending[sender, number].append(slot)
            for listener in listeners:
                hearing[listener, sender, number].append(slot)

    messages = schedule.messages
    listed = zip(messages.sender, messages.round, messages.listeners.tolist(), strict=True)
    assert set(hearing) == {(node, sender, t) for sender, t, nodes in listed for node in nodes}
    for (listener, _, heard_in), heard_at in hearing.items():
        for (sender, sent_in), sent_at in sending.items():
            if sender == listener and sent_in > heard_in:
                assert min(sent_at) > max(heard_at)


def test_links_too_weak_to_use_are_kept_wherever_the_network_goes():
    ratios = {(0, 1): 1, (1, 2): 1, (2, 3): 0.4, (3, 4): 1, (1, 3): 0.9, (0, 4): 0.02, (0, 2): 0}
    graph = nx.Graph([(i, j, {"pdr": ratio}) for (i, j), ratio in ratios.items()])
    graph.add_edge(4, 9, pdr=0.01)
    network = as_network(graph, largest_component=True)
    assert network.weak_links == ((0, 4),)
    stricter = as_network(network, min_delivery=0.5)
    assert stricter.weak_links == ((0, 4), (2, 3))
    assert without(stricter, [0]).weak_links == ((1, 2),)


@pytest.mark.parametrize(
    ("graph", "channels", "slots"),
    [
        ("star:nodes=10", 16, 9 + 3),  # the hub hears one at a time, and answers three at a time
        ("path:nodes=9", 16, 4 + 1 + 4),  # both halves at once, but for the root's two children
        ("complete:nodes=4", 1, 3 + 1),
    ],
)
def test_simple_trees_take_the_fewest_slots_that_they_can(graph, channels, slots):
    schedule = plan(graph, mse=1e-3, scheme="tree", radio="cc2420", samples=1, channels=channels)
    assert schedule.slotframe.length == slots
    assert schedule.predicted.latency_seconds == pytest.approx(0.01 * slots)


def test_the_longest_chain_goes_first():
    # Node 0 hears 1 and 2, which both could speak at once. Node 3 waits for 2's to be over.
    network = as_network([(0, 1), (0, 2), (2, 3)])
    ones = np.ones(3)
    messages = Messages(
        shape=(2, 4),
        round=np.array([0, 0, 1]),
        sender=np.array([1, 2, 2]),
        listeners=Ragged.of([[0], [0], [3]]),
        quantizer=np.full(3, "dithered"),
        distortion=ones,
        variance=ones,
        levels=ones,
        forwarded=ones < 0,
    )
    bursts = Bursts.of(network, messages, np.zeros(3, int), RADIOS["cc2420"].mac)
    assert lay_out(network, bursts, np.array([5, 1, 5]), 2).start.tolist() == [1, 0, 1]


def test_a_channel_is_shared_only_when_none_is_free():
    schedule = plan("grid:nodes=36", mse=1e-3, scheme="tree", radio="cc2420", samples=1)
    for cells in cells_of(schedule).values():
        assert len({channel for channel, _, _ in cells}) == min(len(cells), 16)
