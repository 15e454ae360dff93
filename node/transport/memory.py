"""How much memory this process has to itself."""

from pathlib import Path


def private_bytes() -> int | None:
    """Pages that only this process has written. None where the system is not Linux."""
    try:
        summary = Path("/proc/self/smaps_rollup").read_text()
        return 1024 * int(summary.partition("Private_Dirty:")[2].split()[0])
    except (OSError, IndexError):
        return None
