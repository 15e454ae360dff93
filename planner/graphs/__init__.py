"""Networks: who can hear whom, from whatever a caller has for a graph."""

from planner.graphs.conversion import as_network, from_adjacency, from_positions

__all__ = ["as_network", "from_adjacency", "from_positions"]
