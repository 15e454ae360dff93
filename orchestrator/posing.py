"""What a plan takes from the run that will follow it: the run's data, and its links' losses.

`run`, `compare` and `sweep` all plan through these functions, so an option means the same in each.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from orchestrator.jobs.links import Link, links_by_index, on_radio, parse_link
from planner.errors import InputError
from planner.graphs.network import Network
from planner.problem.posing import SOURCE_OPTIONS, pose_network

_LINK_SETTINGS = tuple(one.name for one in fields(Link))
LINK_OPTIONS = ("link", "links", *_LINK_SETTINGS)  # the arguments of `run` that describe links


def with_data_fitted(options: Mapping[str, Any], data: object) -> dict[str, Any]:
    """The planner's `options`, with the source fitted to `data` unless they describe one."""
    if any(options.get(name) is not None for name in ("source", *SOURCE_OPTIONS)):
        return dict(options)
    return {**options, "fit": data}


def pose_links(
    network: Network, link_options: Mapping[str, Any]
) -> tuple[Link, dict[tuple[int, int], Link]]:
    """The usual link, and those that have settings of their own, by the indices of their ends."""
    usual = link_options.get("link") or Link()
    own = link_options.get("links") or {}
    if not isinstance(own, Mapping) or not all(
        isinstance(one, Link) for one in (usual, *own.values())
    ):
        raise InputError("link, and each value of links, must be a Link, such as Link(loss=0.1)")
    settings = {name: link_options.get(name) for name in _LINK_SETTINGS}
    return parse_link(**settings, base=parse_link(**vars(usual))), links_by_index(network, own)


def with_packet_losses(network: Network, link_options: Mapping[str, Any]) -> Network:
    """The network that a radio is planned for: the links' losses replace its delivery ratios."""
    usual, own = pose_links(network, link_options)
    # To `on_radio`, a loss of 0 is one that was not given, so `pose_network` must see it first.
    return on_radio(pose_network(network, loss=link_options.get("loss")), usual, own)
