"""A relay scheme's messages and coefficients, as a schedule file holds them: a list a column."""

from dataclasses import fields
from typing import Any

import numpy as np

from planner.errors import InputError
from planner.graphs.network import Network
from planner.quantizers import RELAYING
from planner.schedules.messages import Messages
from planner.schedules.relay import Relay, Terms
from planner.schedules.stored_arrays import LARGEST, array, indices, quantizers, ragged, require

_COLUMNS = ("round", "sender", "listeners", "quantizer", "distortion", "variance")


def store_relay(messages: Messages, relay: Relay) -> dict[str, Any]:
    """The keys `messages` and `relay`."""
    return {
        "messages": {name: getattr(messages, name).tolist() for name in _COLUMNS},
        "relay": {one.name: getattr(relay, one.name).tolist() for one in fields(relay)},
    }


def load_relay(
    given: dict[str, Any], listed: dict[str, Any], network: Network, rounds: int
) -> tuple[Messages, Relay]:
    """Refuses whatever the nodes could not run."""
    require(listed, "messages", {*_COLUMNS})
    require(given, "relay", {one.name for one in fields(Relay)})
    if not isinstance(listed["quantizer"], list):
        raise InputError("messages.quantizer must be a list")
    count, size = len(listed["quantizer"]), network.size
    relay = Relay(
        own=array(given["own"], "relay.own", (count,)),
        offset=array(given["offset"], "relay.offset", (count,)),
        lattice=indices(given["lattice"], "relay.lattice", count, count, least=-1),
        mix=_terms(given["mix"], "relay.mix", count, count),
        predictor=_terms(given["predictor"], "relay.predictor", count, count),
        reading_weight=array(given["reading_weight"], "relay.reading_weight", (size,)),
        constant=array(given["constant"], "relay.constant", (size,)),
        readout=_terms(given["readout"], "relay.readout", size, count),
    )
    messages = Messages(
        shape=(rounds, size),
        round=indices(listed["round"], "messages.round", count, rounds),
        sender=indices(listed["sender"], "messages.sender", count, size),
        listeners=ragged(listed["listeners"], "messages.listeners", count, size),
        quantizer=quantizers(listed["quantizer"], "messages.quantizer"),
        distortion=array(listed["distortion"], "messages.distortion", (count,), least=0),
        variance=array(listed["variance"], "messages.variance", (count,), least=0),
        levels=np.zeros(count, dtype=np.int64),
        forwarded=relay.forwarded,
    )
    _check(messages, relay, network)
    return messages, relay


def _terms(given: Any, name: str, rows: int, messages: int) -> Terms:
    try:
        named = [[message for message, _ in row] for row in given]
        weights = [weight for row in given for _, weight in row]
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold lists of [message, weight]") from None
    return Terms(ragged(named, name, rows, messages), array(weights, name, (len(weights),)))


def _check(messages: Messages, relay: Relay, network: Network) -> None:
    when, sender, listeners = messages.round, messages.sender, messages.listeners
    if (np.diff(when * network.size + sender) <= 0).any():
        raise InputError("messages must be sorted by round and sender, with no two alike")
    if not np.isin(messages.quantizer, RELAYING).all() or (messages.distortion < 1 / LARGEST).any():
        raise InputError(
            f"every message needs a distortion above zero, and one of {', '.join(RELAYING)}"
        )
    for terms in (relay.mix.messages, relay.predictor.messages):
        if (when[terms.values] >= when[terms.rows]).any():
            raise InputError("a message may use only those of earlier rounds")
    shares = np.flatnonzero(relay.lattice >= 0)
    for column in (relay.lattice, messages.quantizer, messages.distortion):
        if (column[relay.lattice[shares]] != column[shares]).any():
            raise InputError("messages on one lattice must have one quantizer and distortion")
    if listeners.tolist() != relay.listeners(sender).tolist():
        raise InputError("messages.listeners must be the nodes that use each message")
    ends = np.sort([sender[listeners.rows], listeners.values], axis=0)
    if not set(network.edges).issuperset(map(tuple, ends.T.tolist())):
        raise InputError("a message has a listener that is not its sender's neighbour")
