"""`node.entropy.fingerprint` is a released name. The coder itself is in `node.codec.entropy`."""

from node.codec.digest import fingerprint

__all__ = ["fingerprint"]
