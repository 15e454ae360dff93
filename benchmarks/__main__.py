"""Runs parts one after another, each in a process of its own: python -m benchmarks [PART ...]"""

import os
import platform
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

PARTS = (
    "bits",
    "traffic",
    "readings",
    "comparison",
    "streams",
    "batteries",
    "ns3",
    "radios",
    "failures",
    "campaign",
    "examples",
    "calls",
    "updates",
    "hooks",
    "large_call",
    "planning",
    "throughput",
    "scale",
    "codec",
)
LIBRARIES = ("numpy", "scipy", "constriction", "pyzmq")  # those that the figures depend on most


def processor() -> str:
    described = Path("/proc/cpuinfo")
    for line in described.read_text().splitlines() if described.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()


def show_conditions() -> None:
    commit = subprocess.getoutput("git describe --always --dirty 2>/dev/null") or "unknown"
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(f"commit {commit}, on {os.cpu_count()} cores of {processor()}")
    print(f"Python {platform.python_version()}, {libraries}", flush=True)


def main() -> int:
    parts = sys.argv[1:] or PARTS
    for part in parts:
        if part not in PARTS:
            sys.exit(f"error: there is no part {part!r}; the parts are {', '.join(PARTS)}")
    show_conditions()
    endings = {}
    for part in parts:
        print(f"\n== {part}", flush=True)
        started = time.monotonic()
        code = subprocess.call([sys.executable, "-u", "-m", f"benchmarks.{part}"])
        endings[part] = code, time.monotonic() - started
    print("\n== all parts")
    for part, (code, seconds) in endings.items():
        print(f"{part:11} {seconds:5.0f} s  {'FAILED' if code else 'targets met'}")
    return int(any(code for code, _ in endings.values()))


if __name__ == "__main__":
    sys.exit(main())
