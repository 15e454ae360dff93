"""One sensor: an assignment and samples in; frames, an estimate and a ledger out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from node.errors import InputError, JoinError, RunEndedError
    from node.peer import Peer, join
    from node.updates.packing import decode, encode

__all__ = ["InputError", "JoinError", "Peer", "RunEndedError", "decode", "encode", "join"]
_MODULE_OF = {
    "InputError": "node.errors",
    "JoinError": "node.errors",
    "RunEndedError": "node.errors",
    "Peer": "node.peer",
    "join": "node.peer",
    "decode": "node.updates.packing",
    "encode": "node.updates.packing",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, since `python -m node` must set up signals before it loads numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'node' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)
