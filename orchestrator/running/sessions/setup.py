"""The options that `run` and `connect` share, checked before anything starts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from orchestrator.jobs.links import Link, on_radio, pose_links
from orchestrator.jobs.site import Site
from orchestrator.options import RunOptions
from planner.declarations import with_defaults
from planner.errors import InputError
from planner.graphs.network import Network
from planner.schedules.schedule import Schedule

Links = dict[tuple[int, int], Link]


@dataclass(frozen=True)
class Setup:
    """The checked options of a session.

    `link` is the usual link. `links` has the others, by the indices of the first schedule's nodes.
    """

    backend: str
    seed: int
    site: Site
    replans: bool
    link: Link
    links: Links

    def links_in(self, schedule: Schedule) -> Links:
        """`links`, by the indices of the nodes that `schedule` has left."""
        index = {label: i for i, label in enumerate(schedule.nodes)}
        labels = self.site.labels
        kept = {
            ends: one
            for ends, one in self.links.items()
            if all(labels[end] in index for end in ends)
        }
        return {(index[labels[i]], index[labels[j]]): one for (i, j), one in kept.items()}

    def emulation(self, schedule: Schedule) -> tuple[Link, Links]:
        """The links as frames meet them. With a radio, a loss applies to packets instead."""
        links = self.links_in(schedule)
        if schedule.deployment is None:
            return self.link, links
        whole = {ends: replace(one, loss=0.0) for ends, one in links.items()}
        return replace(self.link, loss=0.0), whole

    def radio_links(self, schedule: Schedule) -> Network:
        """The network whose delivery ratios a radio's packets meet."""
        if schedule.deployment is None:
            return schedule.network
        return on_radio(schedule.network, self.link, self.links_in(schedule))


def make_setup(schedule: Schedule, given: Mapping[str, Any]) -> Setup:
    """Check that the options, which have each been checked alone, also work together."""
    if not isinstance(schedule, Schedule):
        raise InputError("a Schedule is needed, as `plan` and `load_schedule` return")
    options = with_defaults(RunOptions, given)
    backend = options["backend"]
    site = Site(
        schedule.nodes,
        timeout=float(options["timeout"]),
        restarts=int(options["restarts"]),
        listen=options["listen"],
        secret_file=Path(given["secret_file"]) if "secret_file" in given else None,
        remote_nodes=options["remote_nodes"],
        peer_timeout=float(given["peer_timeout"]) if "peer_timeout" in given else None,
    )
    link, links = pose_links(schedule.network, given)
    setup = Setup(backend, int(options["seed"]), site, options["on_death"] == "replan", link, links)
    setup.radio_links(schedule)  # refuses a loss that no packet would get through
    of_frames, by_link = setup.emulation(schedule)
    if backend == "inline" and any(one != Link() for one in (of_frames, *by_link.values())):
        raise InputError("the inline backend has no links to emulate; use --backend process")
    return setup
