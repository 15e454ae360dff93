"""Runs a schedule on real nodes, and audits what they sent."""

from typing import TYPE_CHECKING

from planner.exports import on_first_use

if TYPE_CHECKING:
    from orchestrator.errors import RunFailedError
    from orchestrator.inputs import ReadOptions, read_network, read_readings
    from orchestrator.links import Link
    from orchestrator.reports import Report, audit
    from orchestrator.runs import run
    from orchestrator.storage import load_schedule, save_schedule

__all__ = [
    "Link",
    "ReadOptions",
    "Report",
    "RunFailedError",
    "audit",
    "load_schedule",
    "read_network",
    "read_readings",
    "run",
    "save_schedule",
]

__getattr__ = on_first_use(
    __name__,
    {
        "Link": "links",
        "ReadOptions": "inputs",
        "Report": "reports",
        "RunFailedError": "errors",
        "audit": "reports",
        "load_schedule": "storage",
        "read_network": "inputs",
        "read_readings": "inputs",
        "run": "runs",
        "save_schedule": "storage",
    },
)
