"""`join`: a node inside the user's own process."""

import atexit
import logging
import math
import os
import threading
import warnings
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from node.errors import JoinError, NotFiniteError, RunEndedError
from node.transport import joining, messages
from node.transport.caller import Caller, Outcome
from node.transport.secret import read_secret
from node.transport.this_process import Owner
from node.updates.targets import checked_target
from node.updates.update import Update

_LEAVING_SECONDS = 10.0  # longer than any wait of the node's thread that cannot be interrupted
_TICKET_BYTES = 8  # enough that no two calls of one node ever draw the same ticket
_MOST_REASON = 500  # characters of an exception's text that the other peers are shown
# The bits of its mean square that a peer shows. Rounding down keeps a relative target's promise,
# and these cost it under 1% of its error. Otherwise the mean square serves only for a warning.
_RELATIVE_POWER_BITS = 8
_ABSOLUTE_POWER_BITS = 1


def join(
    address: str,
    *,
    secret_file: str | Path | None = None,
    label: str | int | None = None,
    advertise: str | None = None,
    timeout: float = joining.DEFAULT_PATIENCE,
) -> "Peer":
    """Become a node of the remote run at `address`. The arguments are `meanwire node`'s flags.

    Returns once the orchestrator has let it in. Raises `JoinError` if it is refused, and
    `RunEndedError` if nothing answers for `timeout` seconds.
    """
    secret = read_secret(None if secret_file is None else Path(secret_file))
    name = None if label is None else str(label)
    return Peer(address, secret, label=name, advertise=advertise, timeout=timeout)


class Peer:
    """A context manager. A thread answers for the node, so the caller may take its time.

    That thread does not survive a fork, so a child process can neither use nor close the peer.
    """

    def __init__(self, address: str, secret: str, **options: Any) -> None:
        self._caller = Caller()
        self._one_at_a_time = threading.Lock()
        self._owner = Owner()
        self._lost: list[str] = []
        self._warned: set[str] = set()
        self._ending: BaseException | None = None
        self._thread = threading.Thread(
            target=self._serve, args=(address, secret, options), name="meanwire peer", daemon=True
        )
        self._thread.start()
        atexit.register(self.close)
        try:
            self._caller.admitted.wait()
            self._check_running()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._leave(error)

    @property
    def lost(self) -> list[str]:
        """The labels of the nodes that the latest average left out, under `--on-death replan`."""
        return self._lost

    @property
    def calls(self) -> int:
        """How many calls, good or bad, have ended in this node's place.

        It counts those of earlier processes, so a program that starts again knows its next step.
        """
        return self._caller.calls

    @property
    def link_bytes(self) -> int:
        """The bytes that this node has sent so far, with a frame counted once for each listener."""
        return self._caller.link_bytes

    def average(
        self, vector: object, mse: float | None = None, *, relative_mse: float | None = None
    ) -> Any:
        """This node's estimate of the average of all nodes' `vector`, in the form that was given.

        That is an array or a PyTorch tensor, or dicts, lists and tuples of them. Integers inside
        those are not averaged, and come back as they are. `relative_mse` is a target as a share of
        the mean square of all nodes' values.

        A call is one event for all peers. They must give finite numbers of one shape, and the same
        target or none. Series and DataFrames are matched by label. If anything is wrong at any
        peer, all get a `JoinError` for this call that names it, and their next calls go together.
        """
        if not self._owner.is_this_process:
            raise RunEndedError("this peer belongs to the process that joined, not to a fork of it")
        with self._one_at_a_time:
            self._check_running()
            try:
                self._ask(vector, mse, relative_mse)
                answer, averaging = self._await_outcome()
            except BaseException as error:  # the others must not wait for a call that was given up
                self._leave(error)
                raise
        if isinstance(answer, messages.Declined):
            raise (NotFiniteError if answer.not_finite else JoinError)(answer.reason)
        assert averaging is not None
        self._lost = answer.lost
        for text in (*answer.warnings, *averaging.warnings(answer.mse)):
            self._warn_once(text)
        return averaging.result()

    def close(self) -> None:
        """Leave the run. It ends when all its peers have left."""
        self._leave(None)

    def _ask(self, vector: object, mse: object, relative_mse: object) -> None:
        """Send the call. If it is bad, send a `Fault` in its place, so that it fails for all."""
        ticket = os.urandom(_TICKET_BYTES)
        try:
            target = checked_target(mse, relative_mse)
            update = Update(vector, wants_shapes=target.is_relative)
        except Exception as error:
            not_finite = isinstance(error, NotFiniteError)
            self._caller.ask(messages.Fault(ticket, _printable(str(error)), not_finite), None)
            return
        power_bits = _RELATIVE_POWER_BITS if target.is_relative else _ABSOLUTE_POWER_BITS
        ask = messages.Ask(
            ticket=ticket,
            shape=list(update.shape),
            mse=target.mse,
            digest=update.digest(),
            labels=update.labels,
            order=update.order,
            exponent=update.exponent,
            most_exponent=update.most_exponent,
            power=_rounded_down(update.power, power_bits),
            is_relative=target.is_relative,
            shapes=[[path, list(shape)] for path, shape in update.shapes],
        )
        self._caller.ask(ask, update)

    def _await_outcome(self) -> Outcome:
        news = self._caller.news.get()
        while isinstance(news, messages.Waiting):
            logging.getLogger("meanwire").warning("%s", news.text)
            news = self._caller.news.get()
        if isinstance(news, BaseException):
            raise news
        return news

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(text, stacklevel=3)

    def _leave(self, error: BaseException | None) -> None:
        if self._owner.is_this_process:
            atexit.unregister(self.close)
            self._caller.leave(_cause(error))
            self._thread.join(_LEAVING_SECONDS)

    def _check_running(self) -> None:
        if self._ending is not None:
            raise self._ending

    def _serve(self, address: str, secret: str, options: dict[str, Any]) -> None:
        try:
            joining.join(address, secret, caller=self._caller, **options)
            self._ending = RunEndedError("this peer has left the run, or the run is over")
        except BaseException as error:  # the user's thread raises it
            self._ending = error
        self._caller.close(self._ending)


def _rounded_down(value: float, bits: int) -> float:
    if value == math.inf:
        return value
    fraction, exponent = math.frexp(value)
    return math.ldexp(math.floor(math.ldexp(fraction, bits)), exponent - bits)


def _cause(error: BaseException | None) -> str:
    """What the others are told of the exception that made this peer leave."""
    if error is None or (isinstance(error, SystemExit) and not error.code):
        return ""
    return _printable(f"{type(error).__name__}: {error}".removesuffix(": "))


def _printable(text: str) -> str:
    """Short, and safe both to send and to show on another user's terminal."""
    return "".join(one if one.isprintable() else " " for one in text[:_MOST_REASON])
