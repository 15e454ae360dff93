"""Graph, source statistics and a target in; a schedule out. No sockets, no processes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from planner.errors import InputError, UnreachableTargetError
    from planner.graphs import as_network, from_positions
    from planner.network import Network
    from planner.planning import plan
    from planner.schedule import Schedule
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
]

# Imported on first use, so that running a ready schedule does not load the solvers.
_HOMES = {
    "InputError": "errors",
    "Network": "network",
    "Schedule": "schedule",
    "Source": "source",
    "UnreachableTargetError": "errors",
    "as_network": "graphs",
    "from_positions": "graphs",
    "plan": "planning",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"planner.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
