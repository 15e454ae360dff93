"""The loop between the sockets and the round logic, from one `Start` until the next."""

import time
from collections import deque

from node.arrays import Floats
from node.assignment import Assignment
from node.rounds import BlockDone, Broadcast, Node, Rejected, SampleSource
from node.transport import messages
from node.transport.addresses import Address
from node.transport.control import Control
from node.transport.emulation import Link
from node.transport.inlet import Inlet
from node.transport.outlet import Outlet
from node.transport.reporter import Reporter
from node.transport.sockets import Connection, Listener, Socket, Switchboard
from node.transport.this_process import allow_open_files

_OTHER_FILES = 256  # ample for all that does not grow with the neighbours
_FILES_A_NEIGHBOUR = 10  # two connections and three ZeroMQ sockets, twice while being replaced


class _Feed:
    """Samples that arrive a block at a time, so that the whole vector is never held."""

    def __init__(self, length: int) -> None:
        self.shape = (length,)
        self.blocks = deque[Floats]()

    def __getitem__(self, span: slice) -> Floats:
        return self.blocks.popleft()


class Driver:
    """Runs one assignment over the sockets, and takes over the `previous` one's connections.

    It keeps serving frames after the node is done, since a neighbour may yet have to replay.
    """

    def __init__(
        self,
        switchboard: Switchboard,
        control: Control,
        listener: Listener,
        start: messages.Start,
        readings: SampleSource | None,
        previous: "Driver | None",
    ) -> None:
        assignment = Assignment.unpack(start.assignment)
        senders = assignment.program.senders
        neighbours = max(len(senders), len(assignment.program.listeners))
        allow_open_files(_OTHER_FILES + _FILES_A_NEIGHBOUR * neighbours)
        self._switchboard = switchboard
        self._control = control
        self._start = start
        self._feed = _Feed(assignment.samples)
        self._blocks_granted = 0
        if readings is not None and assignment.stream and not control.caller:
            first = assignment.stream.first_sample
            readings = readings[first : first + assignment.samples]
        samples = self._feed if readings is None else readings
        self.node: Node = Node(assignment, samples, previous.node if previous else None)
        self._outlet = Outlet(listener, assignment)
        if control.caller:
            control.caller.count(self._outlet.sent)
        idle: dict[Address, Connection] = {}
        if previous:
            for inlet in previous._inlets.values():
                inlet.release(idle)
            for route, wants in previous._outlet.early.items():
                for want in wants:
                    self._outlet.answer(route, want)
        self._inlets: dict[int, Inlet] = {}
        for sender, address, link in zip(senders, start.addresses, start.links, strict=True):
            self._inlets[sender] = Inlet(
                switchboard, self.node, sender, control.locate(*address), Link(**link), idle
            )
        for connection in idle.values():
            connection.close()
        self._reporter = Reporter(control, start, self.node, readings is not None)
        self._repair_due = time.monotonic() + start.heartbeat_seconds

    def run(self) -> messages.Dismiss | messages.Start:
        """Work until there is another order. Work that this cuts short is still reported."""
        inlets = self._inlets.values()
        for inlet in inlets:
            inlet.ask_ahead()
        while True:
            more = self._work()
            if time.monotonic() >= self._reporter.next_due:
                self._reporter.report(self._outlet, inlets)
            order = self._exchange(patient=not more)
            if order is not None:
                if not self.node.done:
                    self._reporter.report(self._outlet, inlets)
                self.node.close()
                return order

    def _work(self) -> bool:
        """Do at most one round, so that neighbours are served in between. True if not blocked."""
        if self.node.block >= self._blocks_granted:
            return False
        for event in self.node.events():
            if isinstance(event, Rejected):
                self._inlets[event.frame.sender].refuse(event.frame, time.monotonic())
                continue
            self._reporter.note(event)
            if isinstance(event, BlockDone) and self._control.caller:
                self._control.caller.keep(event)
            if isinstance(event, Broadcast):
                self._outlet.publish(event.data)
                continue
            for inlet in self._inlets.values():
                inlet.ask_ahead()
            return True
        return False

    def _exchange(self, *, patient: bool) -> messages.Dismiss | messages.Start | None:
        ready = self._wait(patient=patient)
        now = time.monotonic()
        if self._outlet.listener.socket in ready:
            self._outlet.serve()
        for inlet in self._inlets.values():
            if inlet.connection.socket in ready:
                inlet.collect(now)
            inlet.advance(now)
        for message in self._control.receive(ready):
            if isinstance(message, messages.Dismiss | messages.Start):
                return message
            if isinstance(message, messages.Samples):
                self._blocks_granted += 1
                if message.values:
                    self._feed.blocks.append(messages.unpack_floats(message.values))
            elif isinstance(message, messages.Moved):
                self._inlets[message.index].move(self._control.locate(message.host, message.port))
        if now >= self._repair_due:
            self._repair_due = now + self._start.heartbeat_seconds
            for inlet in self._inlets.values():
                inlet.repair()
        return None

    def _wait(self, *, patient: bool) -> set[Socket]:
        """The sockets that are ready. If `patient`, sleep until one is, or until a timer is due.

        Of the frames that the node lacks, only the last sender's wakes it, since waking for each
        costs more than it gains. Emulated links always do, because a delay starts on arrival.
        """
        inlets = self._inlets.values()
        wait = self._switchboard.wait
        missing = [self._inlets[sender].connection.socket for sender in self.node.waiting_for]
        others = [*self._control.sockets, self._outlet.listener.socket]
        others += [inlet.connection.socket for inlet in inlets if inlet.emulated]
        if not patient:
            return wait([*others, *missing], 0.0)
        due = min([self._reporter.next_due, *(inlet.next_due for inlet in inlets)])
        ready = wait([*others, *missing[-1:]], due - time.monotonic())
        return ready | wait(missing, 0.0)
