"""What a plan takes from the run that will follow it: the run's data, and its links' losses.

`run`, `compare` and `sweep` all plan through these functions, so an option means the same in each.
"""

from collections.abc import Mapping
from typing import Any

from orchestrator.jobs.links import on_radio, pose_links
from planner.graphs.network import Network
from planner.problem.posing import SOURCE_OPTIONS


def with_data_fitted(options: Mapping[str, Any], data: object) -> dict[str, Any]:
    """The planner's `options`, with the source fitted to `data` unless they describe one."""
    if any(options.get(name) is not None for name in ("source", *SOURCE_OPTIONS)):
        return dict(options)
    return {**options, "fit": data}


def with_packet_losses(network: Network, link_options: Mapping[str, Any]) -> Network:
    """The network that a radio is planned for: the links' losses replace its delivery ratios."""
    return on_radio(network, *pose_links(network, link_options))
