"""One sensor: an assignment and samples in; frames, an estimate and a ledger out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from node.errors import (
        InputError as InputError,
        JoinError as JoinError,
        RunEndedError as RunEndedError,
    )
    from node.peer import Peer as Peer, join as join
    from node.updates.packing import decode as decode, encode as encode

__all__ = ["InputError", "JoinError", "Peer", "RunEndedError", "decode", "encode", "join"]
_MODULES = ("node.errors", "node.updates.packing", "node.peer")  # the lightest first


def __getattr__(name: str) -> Any:
    """Imported on first use, since `python -m node` must set up signals before it loads numpy."""
    if name in __all__:
        for module in map(import_module, _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'node' has no attribute {name!r}")
