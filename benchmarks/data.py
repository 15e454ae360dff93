"""The files that the environment names, and the made-up data that stands in for them.

TRACE is a link trace. GRAPHS and UPDATES are lists of files. READINGS is a list of triples, each
of which is a file of positions, a radius and a file of readings.
"""

import os
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import meanwire


class Readings(NamedTuple):
    """Plans are fitted to the first half, the `past`, and never see the `future`."""

    name: str
    network: meanwire.Network
    past: np.ndarray
    future: np.ndarray


def listed(variable: str) -> list[str]:
    return shlex.split(os.environ.get(variable, ""))


def given_graphs() -> dict[str, meanwire.Network]:
    return {Path(path).name: meanwire.read_network(path) for path in listed("GRAPHS")}


def link_trace() -> tuple[str, meanwire.Network]:
    """Its name and its network. In the made-up one, delivery ratios fall with distance."""
    if path := os.environ.get("TRACE"):
        return Path(path).name, meanwire.read_network(path)
    radius = 0.24
    network = meanwire.as_network(f"rgg:nodes=50,radius={radius},seed=0")
    apart = np.abs(np.diff(network.positions[np.array(network.edges)], axis=1)[:, 0])
    distance = np.linalg.norm(np.minimum(apart, 1 - apart), axis=1, keepdims=True) / radius
    fading = np.random.default_rng(0).normal(0, 0.1, (len(apart), 2))
    delivery = (1.4 - 1.2 * distance + fading).clip(0.1, 1)
    return "a made-up trace", replace(network, delivery=delivery)


def made_up_readings() -> Readings:
    """Temperatures of the Intel Lab set's size: a daily cycle, and a drift at each sensor."""
    network = meanwire.as_network("rgg:nodes=52,radius=0.2,seed=1")
    rows = np.arange(5760)[:, None]
    drift = np.random.default_rng(0).normal(0, 0.025, (len(rows), network.size)).cumsum(axis=0)
    readings = 20 + 3 * np.sin(2 * np.pi * rows / 2880) + drift
    return Readings("made-up random walks", network, *np.array_split(readings, 2))


def all_readings() -> list[Readings]:
    """Those that are given, and then the made-up ones."""
    words = listed("READINGS")
    if len(words) % 3:
        sys.exit("error: READINGS needs three words for each set: POSITIONS RADIUS READINGS")
    found = []
    for positions, radius, path in zip(words[::3], words[1::3], words[2::3], strict=True):
        network = meanwire.read_network(positions, radius=float(radius))
        halves = np.array_split(meanwire.read_readings(path, network), 2)
        found.append(Readings(Path(path).name, network, *halves))
    return [*found, made_up_readings()]
