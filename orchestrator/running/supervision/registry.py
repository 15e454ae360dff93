"""Which connection is which node, and which place a joiner may have. No I/O."""

from collections.abc import Mapping

from node.codec.digest import fingerprint
from node.errors import EXIT_FAILED, EXIT_REFUSED
from node.transport.messages import Join
from orchestrator.jobs.site import Site
from orchestrator.running.supervision.node_state import NodeState, brings_readings
from planner.errors import suggest


class RefusalError(Exception):
    """The joiner cannot take part. The message is what it is told, and `code` how it exits."""

    code = EXIT_REFUSED


class DroppedError(RefusalError):
    """The run has gone on without that node."""

    code = EXIT_FAILED


class Registry:
    """Joiners that claim a place get it. The others wait as spares, and fill empty places."""

    def __init__(self, site: Site) -> None:
        self.by_place = [NodeState(place, label) for place, label in enumerate(site.labels)]
        self.nodes = list(self.by_place)  # those that are left, by index
        self.dropped: list[NodeState] = []  # in the order in which they went
        self.spares: dict[bytes, Join] = {}  # by route
        self.begun = False  # whether all places have been filled at once
        self._samples = site.samples
        self._by_label = {str(node.label): node for node in self.by_place}
        # Each node's latest route, both ways. Only the node knows whether it still has it.
        self._by_route: dict[bytes, NodeState] = {}
        self._latest_routes: dict[NodeState, bytes] = {}

    @property
    def joined(self) -> int:
        """How many have come, with the peers that have left again."""
        return len(self.spares) + sum(not node.is_missing for node in self.nodes)

    @property
    def peers(self) -> list[NodeState]:
        """The nodes that users' programs hold."""
        return [node for node in self.nodes if node.is_peer]

    @property
    def connected(self) -> dict[bytes, NodeState]:
        """The nodes that have a connection, by its route."""
        return {route: node for route, node in self._by_route.items() if node.route == route}

    def node_at(self, route: bytes) -> NodeState | None:
        """The node that this connection holds, if any."""
        node = self._by_route.get(route)
        return node if node is not None and node.route == route else None

    def claimed_by(self, join: Join) -> NodeState | None:
        """The node that `join` asks to be, or None for any. Raises `RefusalError`."""
        self._check_fits_run(join)
        node = self._named_by(join)
        if node is None:
            if self.begun and brings_readings(join):
                raise RefusalError(
                    "a node with its own data needs --label to join a run that has begun"
                )
            return None
        if node.is_dropped:
            raise DroppedError(node.reason)
        if self.begun and node.join:
            if node.is_private != brings_readings(join):
                began = "with" if node.is_private else "without"
                raise RefusalError(f"{node.name} began this run {began} its own data")
            if node.join.digest != join.digest:
                raise other_readings(node)
        return node

    def connect(self, node: NodeState, route: bytes, join: Join, now: float) -> None:
        """Give the place of `node` to that connection."""
        node.joined(route, join, now)
        self.spares.pop(route, None)
        previous = self._latest_routes.get(node)
        if previous is not None and self._by_route.get(previous) is node:
            del self._by_route[previous]
        self._by_route[route] = node
        self._latest_routes[node] = route

    def drop(self, reasons: Mapping[NodeState, str]) -> None:
        """Take these nodes out for good, and number the others anew."""
        for node, reason in reasons.items():
            node.dropped(reason)
            self.nodes.remove(node)
            self.dropped.append(node)
        for index, node in enumerate(self.nodes):
            node.renumbered(index)

    def openings(self) -> list[tuple[NodeState, bytes]]:
        """Empty places, each with the route of a spare that can fill it."""
        empty = [node for node in self.nodes if node.is_missing and not node.is_launched]
        with_readings = [route for route, join in self.spares.items() if brings_readings(join)]
        without = [route for route, join in self.spares.items() if not brings_readings(join)]
        if self.begun:  # from then on, nobody's readings may change
            empty = [node for node in empty if not node.is_private]
            routes = without
        else:
            routes = with_readings + without  # real readings must not sit idle
        return list(zip(empty, routes, strict=False))

    def _check_fits_run(self, join: Join) -> None:
        if join.coder != fingerprint():
            raise RefusalError(
                "the node's entropy tables differ from the run's, so it would decode garbage; "
                "install the same version of meanwire on every host"
            )
        samples = self._samples
        if samples is not None and join.readings not in (None, samples):
            raise RefusalError(
                f"the node's data has {join.readings:,} readings, but the run has {samples:,} "
                "samples a node (see --samples)"
            )

    def _named_by(self, join: Join) -> NodeState | None:
        if join.index is not None:
            if join.index not in range(len(self.by_place)):
                raise RefusalError(
                    f"the run's indices end at {len(self.by_place) - 1}, before {join.index}"
                )
            return self.by_place[join.index]
        if join.label is None:
            return None
        if join.label not in self._by_label:
            hint = suggest(join.label, self._by_label)
            raise RefusalError(f"the run has no node {join.label!r}{hint}")
        node = self._by_label[join.label]
        if node.is_launched:
            raise RefusalError(f"the orchestrator is running {node.name} itself")
        return node


def other_readings(node: NodeState) -> RefusalError:
    """What a node is told that comes back with readings that are not those it began with."""
    return RefusalError(
        f"{node.name} began this run with other readings; start it again with the same ones"
    )
