"""Many nodes, long vectors, and the bytes that really cross the wire."""

from pathlib import Path
from typing import Any

from benchmarks.targets import finish, require
from benchmarks.throughput import paper_scheme
from orchestrator import Report, run
from orchestrator.containers.engine import docker, require_engine
from planner import InputError, Schedule, plan

_MEMORY_LIMIT = 30e6  # bytes for a node, at 10,000 samples
_ETHERNET_HEADER = 14  # bytes
# Columns of an interface's line in /proc/net/dev.
_BYTES_RECEIVED = 0
_PACKETS_RECEIVED = 1
_BYTES_SENT = 8
_PACKETS_SENT = 9


def peak_memory(report: Report) -> int:
    """The most private memory that any node had."""
    return max(traffic.private_bytes or 0 for traffic in report.measured.traffic)


def show(report: Report) -> Report:
    """Print one line, and hold the run to its targets."""
    measured = report.measured
    memory = peak_memory(report)
    print(
        f"{report.conditions.backend:8}{len(report.schedule.nodes):6,} nodes "
        f"{report.conditions.samples:10,} samples  "
        f"start-up {measured.startup_seconds:4.1f} s  rounds {sum(measured.round_seconds):5.1f} s  "
        f"largest node {memory / 1e6:5.1f} MB  "
        f"{sum(traffic.resent_frames for traffic in measured.traffic)} resent  "
        f"audit {report.verdict}",
    )
    require(report.passed, "the audit passes")
    if report.conditions.samples == 10_000:
        require(memory < _MEMORY_LIMIT, f"a node takes under {_MEMORY_LIMIT / 1e6:.0f} MB")
    return report


def memory_by_length() -> None:
    """A node keeps its coded frames for replays. The rest must not grow."""
    schedule = paper_scheme("ring:nodes=4")
    for samples in (10_000, 100_000, 1_000_000, 10_000_000):
        report = show(run(schedule, samples=samples))
        frames = [sum(column) for column in zip(*report.measured.message_bytes, strict=True)]
        rest = max(
            (traffic.private_bytes or 0) - kept
            for traffic, kept in zip(report.measured.traffic, frames, strict=True)
        )
        print(f"    {rest / 1e6:.1f} MB besides {max(frames) / 1e6:.1f} MB of coded frames")


def counters(pid: int | str, interface: str) -> list[int]:
    """The kernel's counts for an interface."""
    table = Path(f"/proc/{pid}/net/dev").read_text()
    _, _, rest = table.partition(f"{interface}:")
    return [int(word) for word in rest.splitlines()[0].split()]


def in_containers(schedule: Schedule, samples: int) -> None:
    """What containers sent, less what the host's bridge took in, went from node to node."""
    seen: dict[str, Any] = {"pids": []}

    def watch(event: dict[str, Any]) -> None:
        if event["event"] == "network_created":
            network = docker("network", "inspect", "--format={{.Id}}", event["network"])
            seen["bridge"] = f"br-{network[:12]}"
        elif event["event"] == "node_started":
            seen["pids"].append(event["pid"])
        elif event["event"] == "nodes_done":
            host = counters("self", seen["bridge"])
            sent = [counters(pid, "eth0") for pid in seen["pids"]]
            # A bridge counts without the header.
            to_host = host[_BYTES_RECEIVED] + _ETHERNET_HEADER * host[_PACKETS_RECEIVED]
            seen["bytes"] = sum(one[_BYTES_SENT] for one in sent) - to_host
            seen["packets"] = sum(one[_PACKETS_SENT] for one in sent) - host[_PACKETS_RECEIVED]
            seen["orchestrator"] = to_host + host[_BYTES_SENT]

    report = show(run(schedule, backend="docker", samples=samples, on_event=watch))
    links = report.measured.link_bytes
    copies = report.conditions.blocks * len(schedule.messages.listeners.values)
    print(
        f"    link_bytes {links:,}; interfaces {seen['bytes']:,} in {seen['packets']:,} packets: "
        f"ratio {seen['bytes'] / links:.3f}, {(seen['bytes'] - links) / copies:.0f} bytes more a "
        f"frame of {links / copies:,.0f}; with the orchestrator {seen['orchestrator']:,}"
    )


def main() -> None:
    default = plan("rgg:nodes=20,radius=0.35,seed=0", mse=1e-4)
    show(run(paper_scheme("regular:nodes=500,degree=6,seed=0")))
    show(run(default))
    show(run(plan("rgg:nodes=2000,radius=0.05", mse=1e-4), samples=2_000))
    show(run(plan("rgg:nodes=10000,radius=0.022", mse=1e-4), backend="inline", samples=1_000))
    memory_by_length()
    try:
        require_engine()
    except InputError as error:
        print(f"containers are skipped: {error}")
        return
    in_containers(paper_scheme("regular:nodes=50,degree=6,seed=0"), 10_000)
    in_containers(paper_scheme("ring:nodes=6"), 1_000_000)
    show(run(default, backend="docker"))


if __name__ == "__main__":
    main()
    finish()
