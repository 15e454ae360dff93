"""What a part holds its figures to. A miss is named at once, and the part goes on measuring."""

import sys
from typing import NoReturn

_missed: list[str] = []


def require(holds: bool, target: str) -> None:
    if not holds:
        _missed.append(target)
        print(f"MISSED: {target}", flush=True)


def finish() -> NoReturn:
    print(f"{len(_missed)} TARGET(S) MISSED" if _missed else "targets met")
    sys.exit(bool(_missed))
