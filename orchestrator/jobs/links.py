"""Link settings as users write them ("50ms", "250kbit", "10%"), parsed into a `Link`."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from node.transport.emulation import Link
from planner.errors import InputError, suggest
from planner.graphs.network import Label, Network
from planner.problem.posing import with_losses
from planner.quantities import FRACTION, SECONDS, quantity

__all__ = ["LINK_OPTIONS", "Link", "on_radio", "parse_link", "pose_links"]

_LINK_SETTINGS = tuple(one.name for one in fields(Link))
LINK_OPTIONS = ("link", "links", *_LINK_SETTINGS)  # the arguments of `run` that describe links

Setting = str | float | None

# "kb" and "kbps" mean bytes to tc and bits to most other tools, so neither is guessed at.
_BITS_A_SECOND = {"": 1.0} | {
    prefix + unit: factor
    for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("bit", "bit/s")
}
_LONGEST_DELAY = 3600.0


def parse_link(
    *,
    latency: Setting = None,
    jitter: Setting = None,
    bandwidth: Setting = None,
    loss: Setting = None,
    corruption: Setting = None,
    base: Link = Link(),  # noqa: B008 (frozen)
) -> Link:
    """`base` with the given settings changed. Bare numbers are seconds and bits a second.

    >>> parse_link(latency="50ms", bandwidth="250kbit", loss="10%")
    Link(latency=0.05, jitter=0.0, bandwidth=250000.0, loss=0.1, corruption=0.0)
    """
    changes: dict[str, float] = {}
    delay = (SECONDS, 0.0, _LONGEST_DELAY, "a time from 0 to an hour, such as 50ms or 1.5s")
    chance = (FRACTION, 0.0, 1.0, "a probability from 0 to 1, such as 0.1 or 10%")
    rate = (_BITS_A_SECOND, 1.0, 1e15, "a rate of at least 1bit, such as 250kbit or 2Mbit")
    for name, setting, (units, least, most, expected) in (
        ("latency", latency, delay),
        ("jitter", jitter, delay),
        ("bandwidth", bandwidth, rate),
        ("loss", loss, chance),
        ("corruption", corruption, chance),
    ):
        if setting is None:
            continue
        changes[name] = quantity(setting, units)
        if not least <= changes[name] <= most:
            raise InputError(f"{name} must be {expected}, not {setting!r}")
    return replace(base, **changes)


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
    return parse_link(**settings, base=_checked(usual)), links_by_index(network, own)


def _checked(link: Link) -> Link:
    """A `Link` that a user has filled, perhaps with text such as "50ms"."""
    settings = dict(vars(link))
    if not link.states_loss:
        del settings["loss"]
    return parse_link(**settings)


def links_by_index(
    network: Network, links: Mapping[tuple[Label, Label], Link]
) -> dict[tuple[int, int], Link]:
    """The checked `links`, keyed by the indices i < j of their ends."""
    index = {str(label): i for i, label in enumerate(network.nodes)}
    edges = set(network.edges)
    found = {}
    for ends, link in links.items():
        for end in map(str, ends):
            if end not in index:
                raise InputError(f"a link names {end!r}, which is not a node{suggest(end, index)}")
        low, high = sorted(index[str(end)] for end in ends)
        if (low, high) not in edges:
            raise InputError(f"the graph has no link between {ends[0]!r} and {ends[1]!r}")
        found[low, high] = _checked(link)
    return found


def on_radio(network: Network, link: Link, links: Mapping[tuple[int, int], Link]) -> Network:
    """With a radio, a link's `loss` is of packets, and takes the place of its delivery ratios."""
    settings = [links.get(edge, link) for edge in network.edges]
    losses = [one.loss if one.states_loss else np.nan for one in settings]
    return with_losses(network, np.array(losses))
