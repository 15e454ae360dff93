"""The supervisor against made-up nodes that join, call, leave and die at random. No sockets."""

import random
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace

from node.codec.digest import fingerprint
from node.transport import messages
from orchestrator.errors import NodesLostError, RunFailedError
from orchestrator.jobs.observations import Observations
from orchestrator.jobs.site import Site
from orchestrator.running.supervision import membership, supervisor
from orchestrator.running.supervision.launcher import Died, Started
from planner.errors import InputError
from tests.orchestrator.running.backends.rig import ring_job

LABELS = ("a", "b", "c", "d")
MOST_STEPS = 400


class OutOfStepsError(Exception):
    """A peer that is connected may be waited for without end."""


@dataclass
class Guest:
    """What the far end of one connection knows."""

    join: messages.Join
    start: messages.Start | None = None
    run: bytes = b""
    ask: messages.Ask | None = None
    answer: messages.Done | messages.Declined | None = None


class World:
    """Stands in for the clock, the control socket and the launcher. `trace` is all they get."""

    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.trace = []
        self.run = b""
        self._now = 1000.0
        self._steps = 0
        self._mishaps = self.draw.choice([0.03, 0.1, 0.4])
        self._guests = {}
        self._joins = 0
        self._mail = []
        self._news = []
        self._launched = set()

    def monotonic(self):
        return self._now

    def start(self, index):
        self.trace.append(("launch", index))
        self._news.append(Started(index, pid=index))
        self._launched.add(index)
        self.connect(index=index)

    def news(self):
        while self._news and self.draw.random() < 0.7:
            yield self._news.pop(0)

    def send(self, route, message):
        self.trace.append((route, message))
        guest = self._guests.get(route)
        if guest is None:
            return False
        if isinstance(message, messages.Start):
            guest.start = message
            guest.run = self.run
        elif isinstance(message, messages.Done | messages.Declined):
            guest.answer = message
        elif isinstance(message, messages.Dismiss) and self.draw.random() < 0.8:
            del self._guests[route]
        return True

    def receive(self, seconds):
        self._steps += 1
        if self._steps > MOST_STEPS:
            raise OutOfStepsError
        self._now += 3.0 if self.draw.random() < 0.01 else 0.1
        for route, guest in self._guests.items():
            if self.draw.random() < 0.5:
                self._mail += [(route, message) for message in self._next_words(guest)]
        if self.draw.random() < self._mishaps:
            self._mishap()
        while self._mail and self.draw.random() < 0.9:
            yield self._mail.pop(0)

    def connect(self, ask=None, **claim):
        self._joins += 1
        route = b"%d" % self._joins
        join = messages.Join("host", 1, self._joins, coder=fingerprint(), **claim)
        self._guests[route] = Guest(join, ask=ask)
        self._mail.append((route, join))
        if ask:
            self._mail.append((route, ask))

    def _new_ask(self):
        length = 1 if self.draw.random() < 0.95 else 2
        digest = self.draw.choice([b"x", b"y"])
        return messages.Ask(self.draw.randbytes(4), [length], None, digest, b"", b"", 0, 1024)

    def _next_words(self, guest):
        """Those of a node that keeps to the protocol."""
        if guest.answer:
            ticket = guest.answer.ticket
            guest.answer = None
            guest.ask = None
            return [messages.Taken(ticket)]
        if guest.join.peer and not guest.ask:
            guest.ask = self._new_ask()
            return [guest.ask]
        if not guest.start:
            return []
        tallies = [[0, 0, 0, 0]] * len(guest.start.links)
        block = self.draw.randrange(2)  # of one, so 1 is done
        where = (block, self.draw.randrange(2), [self.draw.randrange(2)], False)
        return [messages.Report(0.0, *where, [], None, tallies, tallies, 0, 0, None, guest.run)]

    def _mishap(self):
        draw = self.draw
        kind = draw.choice(["die", "arrive", "vanish", "rejoin", "restart", "blurt", "leave"])
        if kind == "die" and self._launched:
            index = draw.choice(sorted(self._launched))
            self._launched.remove(index)
            self._news.append(Died(index, -9))
        elif kind == "arrive" or not self._guests:
            claim = draw.choice([{}, {"label": draw.choice(LABELS)}, {"index": draw.randrange(5)}])
            self.connect(peer=draw.random() < 0.5, **claim)
        else:
            self._upset(kind, draw.choice(list(self._guests)))

    def _upset(self, kind, route):
        guest = self._guests[route]
        if kind == "blurt":
            ticket = self.draw.randbytes(4)
            words = [self._new_ask(), messages.Fault(ticket, "bad"), messages.Taken(ticket)]
            self._mail.append((route, self.draw.choice([*words, messages.Ping()])))
            return
        del self._guests[route]
        if kind == "leave":
            self._mail.append((route, messages.Leave("")))
        if kind != "vanish":
            ask = guest.ask if kind == "rejoin" else None
            join = guest.join
            self.connect(ask, index=join.index, label=join.label, peer=join.peer)


@cache
def job_for(nodes):
    return ring_job(nodes=nodes, rounds=2, samples=1, block=1)


def play(world):
    """Make calls as a session does, until the run fails or has had its steps."""
    draw = world.draw
    site = Site(LABELS, 4.0, draw.choice([0, 1, 5]), peer_timeout=draw.choice([None, 2.0]))
    outsiders = draw.randrange(len(LABELS) + 1)
    for label in LABELS[:outsiders]:
        world.connect(label=draw.choice([label, label, None]), peer=draw.random() < 0.7)
    launcher = world if outsiders < len(LABELS) else None
    members = membership.Membership(site, world.trace.append, world, launcher, outsiders)
    group = supervisor.Supervisor(site, world.trace.append, world, members)
    nodes = len(LABELS)
    group.open_call()
    while True:
        try:
            if group.gather() and group.agree(None, None, None) is None:
                return "all have left"
            world.run = draw.randbytes(4)
            job = job_for(nodes)
            assignments = tuple(replace(one, run=world.run) for one in job.assignments)
            group.execute(replace(job, assignments=assignments), Observations(assignments))
            world.trace.append(("averaged", group.private()))
        except NodesLostError as error:
            world.trace.append(("lost", error.causes, error.position))
            nodes -= len(error.causes)
            if nodes < 2:
                return "too few are left"
            group.drop(error.causes)
            continue
        except InputError as error:
            group.decline(str(error))
        except (RunFailedError, OutOfStepsError) as error:
            return repr(error)
        group.keep(SimpleNamespace(wait=lambda seconds: draw.random() < 0.3))
        group.open_call()


def test_no_order_of_messages_and_deaths_makes_an_illegal_transition(monkeypatch):
    events = set()
    kinds = set()
    for seed in range(30):
        world = World(seed)
        monkeypatch.setattr(membership, "time", world)
        monkeypatch.setattr(supervisor, "time", world)
        play(world)
        events |= {entry["event"] for entry in world.trace if isinstance(entry, dict)}
        kinds |= {type(entry[1]) for entry in world.trace if isinstance(entry, tuple)}
    assert events >= {"node_died", "node_restarted", "node_lost", "node_left", "node_refused"}
    assert kinds >= {messages.Done, messages.Declined, messages.Noted, messages.Moved}
