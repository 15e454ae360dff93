"""Which connection is which node. No I/O."""

from dataclasses import dataclass, field

from node.entropy import fingerprint
from node.transport.messages import Join
from orchestrator.jobs.job import Job
from planner.errors import suggest


class RefusalError(Exception):
    """The joiner cannot take part. The message is what it is told."""


@dataclass
class Seat:
    """One node's place in the run, which outlives any process that fills it."""

    index: int
    route: bytes | None = None
    join: Join | None = None  # of the latest holder
    launched: bool = False  # by this orchestrator, rather than from outside
    starting: bool = False  # the launcher has been asked, and has not answered
    awaited: bool = False  # started again by the launcher, and not yet back
    heard: float = 0.0
    position: tuple[int, int] = (0, 0)  # block and round
    waiting_for: list[int] = field(default_factory=list)
    finished: bool = False


class Roster:
    """Joiners that claim a seat get it. The others wait as spares, and fill empty seats."""

    def __init__(self, job: Job) -> None:
        self.seats = [Seat(index) for index in range(len(job.labels))]
        self.by_route: dict[bytes, Seat] = {}
        self.spares: dict[bytes, Join] = {}
        self.begun = False
        self._job = job
        self._by_label = {str(label): self.seats[index] for index, label in enumerate(job.labels)}

    def claimed_by(self, join: Join) -> Seat | None:
        """The seat that `join` asks for, or None for any. Raises `RefusalError`."""
        samples = self._job.assignments[0].samples
        if join.coder != fingerprint():
            raise RefusalError(
                "the node's entropy tables differ from the run's, so it would decode garbage; "
                "install the same version of meanwire on every host"
            )
        if join.readings not in (None, samples):
            raise RefusalError(
                f"the node's data has {join.readings:,} readings, but the run has {samples:,} "
                "samples a node (see --samples)"
            )
        if join.index is not None:
            if join.index not in range(len(self.seats)):
                raise RefusalError(
                    f"the run's indices end at {len(self.seats) - 1}, before {join.index}"
                )
            seat = self.seats[join.index]
        elif join.label is not None:
            if join.label not in self._by_label:
                hint = suggest(join.label, self._by_label)
                raise RefusalError(f"the run has no node {join.label!r}{hint}")
            seat = self._by_label[join.label]
            if seat.launched:
                raise RefusalError(
                    f"the orchestrator is running {self._job.name(seat.index)} itself"
                )
        elif self.begun and join.readings is not None:
            raise RefusalError(
                "a node with its own data needs --label to join a run that has begun"
            )
        else:
            return None
        if self.begun and _has_readings(seat) != (join.readings is not None):
            began = "with" if _has_readings(seat) else "without"
            raise RefusalError(f"{self._job.name(seat.index)} began this run {began} its own data")
        if self.begun and seat.join and seat.join.digest != join.digest:
            raise RefusalError(
                f"{self._job.name(seat.index)} began this run with other readings; "
                "start it again with the same ones"
            )
        return seat

    def seat(self, seat: Seat, route: bytes, join: Join) -> None:
        """Give `seat` to that connection."""
        self.vacate(seat)
        self.spares.pop(route, None)
        seat.route, seat.join = route, join
        self.by_route[route] = seat

    def vacate(self, seat: Seat) -> None:
        """Forget the connection that held `seat`."""
        if seat.route is not None:
            del self.by_route[seat.route]
        seat.route = None

    def openings(self) -> list[tuple[Seat, bytes, Join]]:
        """Spares paired with the empty seats that they can fill."""
        empty = [
            seat
            for seat in self.seats
            if seat.route is None and not seat.launched and not (self.begun and _has_readings(seat))
        ]
        able = [pair for pair in self.spares.items() if not self.begun or pair[1].readings is None]
        able.sort(key=lambda pair: pair[1].readings is None)  # real readings must not sit idle
        return [(seat, *pair) for seat, pair in zip(empty, able, strict=False)]


def _has_readings(seat: Seat) -> bool:
    return seat.join is not None and seat.join.readings is not None
