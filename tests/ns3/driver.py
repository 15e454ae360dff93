"""Builds replay.cc, and hands it a table of cells."""

import csv
import io
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).with_name("replay.cc")
# Named here because the flags that Debian's ns-3 gives to pkg-config are malformed.
MODULES = ["lr-wpan", "spectrum", "propagation", "mobility", "network", "core"]
# Far longer than any replay takes. It ends one that would never finish.
TIMEOUT_SECONDS = 900


@dataclass(frozen=True)
class Burst:
    """The cells in which one message goes to one group of listeners."""

    sender: str
    round: int
    try_limits: tuple[tuple[str, int], ...]  # each listener's, in the order of their acks
    slots: tuple[int, ...]

    @property
    def nodes(self):
        return [self.sender, *dict(self.try_limits)]


@dataclass(frozen=True)
class Replay:
    """What ns-3 saw. The times are each node's, in the mean average."""

    collisions: int
    intrusions: int
    send_seconds: np.ndarray
    receive_seconds: np.ndarray


def read_bursts(table):
    """The bursts in the CSV text of a schedule's cells."""
    cells = defaultdict(list)
    channels = set()
    for row in csv.DictReader(io.StringIO(table)):
        cell = (int(row["slot"]), row["sender"], int(row["round"]))
        cells[cell].append((row["listener"], int(row["try_limit"])))
        channels.add(row["channel"])
    assert len(channels) == 1
    slots = defaultdict(list)
    for (slot, sender, round_), try_limits in cells.items():
        slots[sender, round_, tuple(try_limits)].append(slot)
    return [Burst(*group, tuple(its_slots)) for group, its_slots in slots.items()]


def build(folder):
    program = folder / "replay"
    libraries = [f"-lns3-{module}" for module in MODULES]
    command = ["g++", "-std=c++17", "-O1", SOURCE, "-o", program, *libraries]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, f"this needs ns-3 3.37, which .ci/ns3 installs\n{built.stderr}"
    return program


def replay(program, labels, ratios, bursts, payloads, averages):
    """`payloads` has each burst's sizes in bytes, which the averages take in turn."""
    number = {label: place for place, label in enumerate(labels)}
    # A link interferes both ways, even if it delivers only one way.
    both_ways = {(listener, sender): 0 for sender, listener in ratios} | ratios
    words = [len(labels), len(both_ways), len(bursts), averages]
    for (sender, listener), ratio in both_ways.items():
        words += [number[sender], number[listener], ratio]
    for burst, sizes in zip(bursts, payloads, strict=True):
        words += [number[burst.sender], len(burst.try_limits)]
        for listener, try_limit in burst.try_limits:
            words += [number[listener], try_limit]
        words += [len(burst.slots), *burst.slots]
        words += [len(sizes), *sizes]
    text = " ".join(map(str, words))
    ran = subprocess.run(
        [program], input=text, capture_output=True, text=True, timeout=TIMEOUT_SECONDS
    )
    assert ran.returncode == 0, ran.stderr
    counts, *times = ran.stdout.splitlines()
    collisions, intrusions = map(int, counts.split())
    send_seconds, receive_seconds = np.loadtxt(times, unpack=True)
    return Replay(collisions, intrusions, send_seconds, receive_seconds)
