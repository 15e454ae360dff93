"""Average the vectors of a network's nodes in as few bits as possible, with real bytes.

>>> import meanwire
>>> schedule = meanwire.plan("ring:nodes=6", mse=1e-3)
>>> meanwire.run(schedule, backend="inline").passed
True

Every public name is here. Each is imported when it is first used, so a program that only joins a
run loads nothing but the node.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from node import InputError, JoinError, Peer, RunEndedError, decode, encode, join
    from orchestrator import (
        Comparison,
        Link,
        LiveNetwork,
        ReadOptions,
        Report,
        RunFailedError,
        Sweep,
        audit,
        compare,
        connect,
        load_schedule,
        plan,
        read_network,
        read_readings,
        reproduce,
        run,
        save_schedule,
        sweep,
    )
    from planner import (
        Network,
        Radio,
        Schedule,
        Source,
        UnreachableTargetError,
        as_network,
        from_positions,
        plan_scheme,
    )

__all__ = [
    "Comparison",
    "InputError",
    "JoinError",
    "Link",
    "LiveNetwork",
    "Network",
    "Peer",
    "Radio",
    "ReadOptions",
    "Report",
    "RunEndedError",
    "RunFailedError",
    "Schedule",
    "Source",
    "Sweep",
    "UnreachableTargetError",
    "as_network",
    "audit",
    "compare",
    "connect",
    "decode",
    "encode",
    "from_positions",
    "join",
    "load_schedule",
    "plan",
    "plan_scheme",
    "read_network",
    "read_readings",
    "reproduce",
    "run",
    "save_schedule",
    "sweep",
]

# Where a name is looked for. The orchestrator's `plan`, which takes files, hides the planner's.
_PACKAGES = ("node", "orchestrator", "planner")


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name in __all__:
            for package in map(import_module, _PACKAGES):
                if name in package.__all__:
                    return getattr(package, name)
        raise AttributeError(f"module 'meanwire' has no attribute {name!r}")
