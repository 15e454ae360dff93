"""Runs a schedule on real nodes, and audits what they sent."""

from typing import TYPE_CHECKING

from planner.exports import on_first_use

if TYPE_CHECKING:
    from orchestrator.comparison import Comparison, compare
    from orchestrator.errors import RunFailedError
    from orchestrator.experiments import reproduce
    from orchestrator.inputs import ReadOptions, read_network, read_readings
    from orchestrator.links import Link
    from orchestrator.reports import Report, audit
    from orchestrator.runs import run
    from orchestrator.storage import load_schedule, save_schedule

__all__ = [
    "Comparison",
    "Link",
    "ReadOptions",
    "Report",
    "RunFailedError",
    "audit",
    "compare",
    "load_schedule",
    "read_network",
    "read_readings",
    "reproduce",
    "run",
    "save_schedule",
]

__getattr__ = on_first_use(
    __name__,
    {
        "Comparison": "comparison",
        "Link": "links",
        "ReadOptions": "inputs",
        "Report": "reports",
        "RunFailedError": "errors",
        "audit": "reports",
        "compare": "comparison",
        "load_schedule": "storage",
        "read_network": "inputs",
        "read_readings": "inputs",
        "reproduce": "experiments",
        "run": "runs",
        "save_schedule": "storage",
    },
)
