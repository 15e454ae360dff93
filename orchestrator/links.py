"""How the links between nodes are emulated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Link:
    """Seconds, bits a second (None for no limit), and probabilities for each copy of a frame."""

    latency: float = 0.0
    jitter: float = 0.0
    bandwidth: float | None = None
    loss: float = 0.0
    corruption: float = 0.0
