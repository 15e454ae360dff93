"""Every scheme on one problem, each tuned for the target and measured from a real run."""

from orchestrator.comparison.race import compare
from orchestrator.comparison.standings import Comparison

__all__ = ["Comparison", "compare"]
