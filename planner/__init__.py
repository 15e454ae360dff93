"""Graph, source statistics and a target in; a schedule out. No sockets, no processes."""

from typing import TYPE_CHECKING

from planner.exports import on_first_use

if TYPE_CHECKING:
    from planner.errors import InputError, UnreachableTargetError
    from planner.graphs import as_network, from_positions
    from planner.network import Network
    from planner.planning import plan
    from planner.schedule import Schedule
    from planner.schemes import plan_scheme
    from planner.source import Source

__all__ = [
    "InputError",
    "Network",
    "Schedule",
    "Source",
    "UnreachableTargetError",
    "as_network",
    "from_positions",
    "plan",
    "plan_scheme",
]

# Imported on first use, so that running a ready schedule does not load the solvers.
__getattr__ = on_first_use(
    __name__,
    {
        "InputError": "errors",
        "Network": "network",
        "Schedule": "schedule",
        "Source": "source",
        "UnreachableTargetError": "errors",
        "as_network": "graphs",
        "from_positions": "graphs",
        "plan": "planning",
        "plan_scheme": "schemes",
    },
)
