"""Taking part in a run as one node, however often the connection breaks.

A node that loses the orchestrator does what a restarted one does: it joins again and replays. The
run is deterministic, so one way back serves for every fault.
"""

import os
import time
from collections.abc import Callable
from dataclasses import replace

from node.arrays import Floats, exponent_of
from node.codec.digest import fingerprint
from node.errors import (
    EXIT_DONE,
    EXIT_REFUSED,
    AssignmentError,
    ConnectionLostError,
    FileLimitError,
    JoinError,
    MessageError,
    RunEndedError,
)
from node.transport import messages
from node.transport.addresses import EVERY_INTERFACE, Address, greets, is_own_host, own_host_towards
from node.transport.caller import Caller
from node.transport.control import Control
from node.transport.driver import Driver
from node.transport.outlet import REQUEST_LIMIT
from node.transport.secret import Keys
from node.transport.sockets import HANDSHAKE_SECONDS, Listener, Switchboard
from node.transport.this_process import mention_if_slow, require_open_files

DEFAULT_PATIENCE = 60.0
_RETRY_SECONDS = 0.25  # between tries at reaching the orchestrator
_LOOK_SECONDS = 1.0  # between looks at a quiet connection, which may have been cut
_MOST_REFUSALS = 3  # a single broken handshake may be the network's doing
_REFUSAL_SECONDS = HANDSHAKE_SECONDS / 2  # a handshake that lasts longer has run out of time
_FILES_A_SENDER = 4  # a connection, its ZeroMQ socket, and both ends of that socket's monitor


def join(
    address: str,
    secret: str,
    *,
    advertise: str | None = None,
    index: int | None = None,
    label: str | None = None,
    readings: Floats | None = None,
    timeout: float = DEFAULT_PATIENCE,
    say: Callable[[str], None] = lambda line: None,
    caller: Caller | None = None,
) -> None:
    """Be one node of the run at `address`, and return when the whole run has succeeded.

    A `caller` brings readings for one average after another.
    Raises `JoinError` if the node cannot take part, and `RunEndedError` if the run fails or the
    orchestrator is silent for `timeout` seconds (or the run's own timeout, if that is longer).
    """
    if not timeout > 0:
        raise JoinError(f"the timeout must be a positive number of seconds, not {timeout}")
    mention_if_slow()
    own = None if advertise is None else Address.parse(advertise, default_port=0)
    offer = messages.Join("", 0, os.getpid(), index, label, coder=fingerprint(), peer=bool(caller))
    if readings is not None:
        offer = replace(
            offer,
            readings=len(readings),
            digest=messages.digest(readings),
            exponent=exponent_of(readings),
        )
    member = _Member(Address.parse(address), Keys.derive(secret), own, offer, readings, caller, say)
    try:
        dismissal = member.serve(timeout)
    except MessageError as error:
        raise JoinError(f"cannot understand the orchestrator: {error}") from None
    if dismissal.code == EXIT_REFUSED:
        raise JoinError(dismissal.reason)
    if dismissal.code != EXIT_DONE:
        raise RunEndedError(dismissal.reason)


class _Member:
    """What a node keeps from one connection to the orchestrator to the next."""

    def __init__(
        self,
        orchestrator: Address,
        keys: Keys,
        advertised: Address | None,
        offer: messages.Join,
        readings: Floats | None,
        caller: Caller | None,
        say: Callable[[str], None],
    ) -> None:
        self._orchestrator = orchestrator
        self._keys = keys
        self._advertised = advertised
        self._offer = offer
        self._readings = readings
        self._caller = caller
        self._say = say

    def serve(self, patience: float) -> messages.Dismiss:
        require_open_files(0)
        heard = time.monotonic()
        refusals = 0
        dead_end = False
        while True:
            own_host = self._find_route(heard + patience)
            began = time.monotonic()
            with Switchboard(self._keys) as switchboard:
                control = Control(switchboard, self._orchestrator, patience, heard, self._caller)
                try:
                    return self._attend(switchboard, control, own_host)
                except ConnectionLostError:
                    heard = control.heard
                    patience = control.patience
                except RunEndedError as error:
                    if dead_end and not control.connection.accepted:
                        raise _at_dead_end(error) from None
                    raise
            accepted = control.connection.accepted
            hung_up = not accepted and time.monotonic() - began < _REFUSAL_SECONDS
            # A tunnel with nothing behind it hangs up too, but it does not greet callers first.
            dead_end = hung_up and not greets(self._orchestrator)
            refusals = refusals + 1 if hung_up and not dead_end else 0
            if refusals == _MOST_REFUSALS:
                raise JoinError(
                    f"{self._orchestrator} hung up during the handshake: "
                    "the secret is wrong, or that is not an orchestrator"
                )
            if accepted:
                self._say("lost the orchestrator; joining again")
            elif not refusals and time.monotonic() > heard + patience:
                raise _at_dead_end(control.silence()) if dead_end else control.silence()
            time.sleep(_RETRY_SECONDS)

    def _find_route(self, deadline: float) -> str:
        """This machine's address on the way to the orchestrator.

        Names and routes come and go while containers start or are cut off, so it keeps trying.
        """
        while True:
            try:
                self._orchestrator = self._orchestrator.resolved()
                return own_host_towards(self._orchestrator)
            except OSError as error:
                if time.monotonic() > deadline or (self._caller and self._caller.leaving):
                    raise RunEndedError(
                        f"cannot reach {self._orchestrator}: {error.strerror or error}"
                    ) from None
            time.sleep(_RETRY_SECONDS)

    def _attend(
        self, switchboard: Switchboard, control: Control, own_host: str
    ) -> messages.Dismiss:
        listener, host = self._listen(switchboard, own_host)
        control.send(replace(self._offer, host=host, port=listener.address.port))
        if self._caller:
            self._caller.reconnected()
        order = _await_start(switchboard, control)
        driver: Driver | None = None
        while isinstance(order, messages.Start):
            control.patience = max(control.patience, order.timeout)
            is_first = driver is None
            try:
                readings = self._caller.begin(order) if self._caller else self._readings
                if is_first:
                    require_open_files(_FILES_A_SENDER * len(order.addresses))
                driver = Driver(switchboard, control, listener, order, readings, driver)
                if is_first:
                    require_open_files(len(driver.node.assignment.program.listeners))
            except (AssignmentError, FileLimitError) as error:
                control.send(messages.Failed(str(error)))
                control.linger()
                raise JoinError(str(error)) from None
            if is_first:
                self._offer = replace(self._offer, index=order.place)
                self._say(f"running as node {order.label!r}")
            order = driver.run()
        return order

    def _listen(self, switchboard: Switchboard, own_host: str) -> tuple[Listener, str]:
        """The socket for neighbours, and the host to tell them."""
        try:
            if self._advertised is None:
                return Listener(switchboard, Address(own_host, 0), REQUEST_LIMIT), own_host
            told = self._advertised.resolved()
            # Behind a port mapping, the advertised host is not one of this machine's.
            bound = told if is_own_host(told.host) else Address(EVERY_INTERFACE, told.port)
            host = "" if told.host == EVERY_INTERFACE else told.host
            return Listener(switchboard, bound, REQUEST_LIMIT), host
        except OSError as error:
            place = self._advertised or own_host
            raise JoinError(f"cannot listen at {place}: {error.strerror or error}") from None


def _at_dead_end(silence: RunEndedError) -> RunEndedError:
    return RunEndedError(
        f"{silence}; something there accepts connections and closes them without a word, "
        "as a tunnel does whose far end is not up"
    )


def _await_start(switchboard: Switchboard, control: Control) -> messages.Start | messages.Dismiss:
    while True:
        ready = switchboard.wait(control.sockets, min(control.patience, _LOOK_SECONDS))
        for message in control.receive(ready):
            if isinstance(message, messages.Start | messages.Dismiss):
                return message
