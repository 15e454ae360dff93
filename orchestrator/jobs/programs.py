"""Writes the steps that each node takes, from either form of coefficients."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from node.codec.base import SHAPED, Coding
from node.program import ESTIMATE, STATE, Hear, Lattice, Program, Round, Send, Step, Sum, Turn
from planner.graphs.network import Network
from planner.graphs.slots import Slots
from planner.quantizers import SIMULATED, step_of
from planner.schedules.blocks import turn_edges
from planner.schedules.messages import Messages
from planner.schedules.relay import Relay
from planner.schedules.schedule import Schedule
from planner.schedules.table import Table

# A message's slots: what is quantized, what that decodes to, the prediction, and those two added.
_SLOTS_A_MESSAGE = 4
_RESIDUAL, _NEWS, _PREDICTION, _VALUE = range(_SLOTS_A_MESSAGE)


def _slot(message: int, part: int) -> int:
    return ESTIMATE + 1 + _SLOTS_A_MESSAGE * message + part


def _add_to(target: int, slot: int, weight: float) -> Sum:
    """target += weight * slot"""
    return Sum(target, None, ((target, 1.0), (slot, weight)))


def _sends_and_hears(messages: Messages) -> tuple[list[Send], list[Hear]]:
    """The step that sends each message and the step that hears it, whoever takes them."""
    totals = messages.by_node(messages.sent).astype(int).tolist()
    sent_so_far = [0] * len(totals)
    rows = zip(
        messages.sender.tolist(),
        messages.quantizer.tolist(),
        messages.distortion.tolist(),
        np.sqrt(messages.variance).tolist(),
        messages.levels.tolist(),
        messages.sent.tolist(),
        messages.listeners.tolist(),
        strict=True,
    )
    sends = []
    hears = []
    for k, (sender, quantizer, distortion, deviation, levels, sent, listeners) in enumerate(rows):
        coding = Coding(quantizer, step_of(quantizer, distortion), deviation, levels)
        news = _slot(k, _NEWS)
        sends.append(Send(news, _slot(k, _RESIDUAL), coding, tuple(listeners)))
        hears.append(Hear(news, sender, coding, sent_so_far[sender], totals[sender]))
        if sent:
            sent_so_far[sender] += 1
    return sends, hears


def table_programs(messages: Messages, table: Table, network: Network) -> tuple[list[Program], int]:
    """Each node's program, and the most past broadcasts that any node's peers predict from."""
    writer = _TableWriter(messages, table, network)
    programs = [writer.program(node) for node in range(network.size)]
    return programs, writer.most_remembered()


class _TableWriter:
    """Writes a consensus scheme's programs. Node i's message in round t is number t * m + i."""

    def __init__(self, messages: Messages, table: Table, network: Network) -> None:
        self._table = table
        self._size = network.size
        self._slots = Slots(network)
        self._needed = table.needed(self._slots)
        self._sent = messages.sent.tolist()
        self._gains = table.gain.ravel().tolist()
        self._sends, self._hears = _sends_and_hears(messages)
        self._predictions: list[Sum] = []
        self._longest_lag = np.zeros(network.size, dtype=np.int64)  # of each node's predictions
        for k, offset in enumerate(table.offset.ravel().tolist()):
            t, node = divmod(k, self._size)
            weights = table.predictor[t, node, :t].tolist()
            lags = [lag for lag in range(len(weights), 0, -1) if weights[lag - 1]]  # oldest first
            terms = tuple((_slot(k - self._size * lag, _VALUE), weights[lag - 1]) for lag in lags)
            self._predictions.append(Sum(_slot(k, _PREDICTION), offset, terms))
            if lags:
                self._longest_lag[node] = max(self._longest_lag[node], lags[0])

    def most_remembered(self) -> int:
        """The past broadcasts that the busiest node must hold."""
        return max(int(self._longest_lag[peers].sum()) for peers in self._slots.peers)

    def program(self, node: int) -> Program:
        """In each round the node sends, and then takes in its own message and its neighbours'."""
        table = self._table
        peers = self._slots.peers[node].tolist()
        own = self._slots.of(node)
        needs = self._needed[:, own].tolist()
        mixes = table.mix[:, own].tolist()
        readouts = table.readout[:, own].tolist()
        rounds: list[list[Step]] = []
        for t, keep in enumerate(table.keep[:, node].tolist()):
            steps = self._sending(t * self._size + node)
            if keep != 1:
                steps.append(Sum(STATE, None, ((STATE, keep),)))
            for peer, need, mix, readout in zip(
                peers, needs[t], mixes[t], readouts[t], strict=True
            ):
                k = t * self._size + peer
                if node in self._sends[k].listeners:
                    steps.append(self._hears[k])
                if not need:
                    continue
                if peer != node:  # its own was made before it sent
                    steps.append(self._predictions[k])
                steps += self._taking_in(k, mix, readout)
            rounds.append(steps)

        initial_weight = float(table.initial_weight[node])
        rounds[0].insert(0, Sum(ESTIMATE, float(table.constant[node]), ((STATE, initial_weight),)))
        final_weight = float(table.final_weight[node])
        if final_weight:
            rounds[-1].append(_add_to(ESTIMATE, STATE, final_weight))
        return Program(Round(t, tuple(steps)) for t, steps in enumerate(rounds))

    def _sending(self, k: int) -> list[Step]:
        """Predict the state, and send what the prediction misses."""
        prediction = self._predictions[k]
        residual = Sum(_slot(k, _RESIDUAL), None, ((STATE, 1.0), (prediction.target, -1.0)))
        return [prediction, residual, self._sends[k]]

    def _taking_in(self, k: int, mix: float, readout: float) -> list[Step]:
        """From a message's news and prediction to its value, the state and the estimate."""
        news = _slot(k, _NEWS)
        prediction = _slot(k, _PREDICTION)
        value = _slot(k, _VALUE)
        steps: list[Step] = []
        if self._sent[k]:
            steps.append(Sum(value, None, ((prediction, 1.0), (news, 1.0))))
        else:
            steps.append(Sum(value, None, ((prediction, 1.0),)))
        if mix and self._sent[k] and self._gains[k] != 1:
            steps.append(Sum(news, None, ((prediction, 1.0), (news, self._gains[k]))))
            steps.append(_add_to(STATE, news, mix))
        elif mix:
            steps.append(_add_to(STATE, value, mix))
        if readout:
            steps.append(_add_to(ESTIMATE, value, readout))
        return steps


def relay_programs(schedule: Schedule, relay: Relay, shaped: bool) -> list[Program]:
    """Each node's program for a relay plan.

    Each value is added to the sums that need it as soon as it is known, and is then let go.
    The `shaped` quantizer finds the means for itself. A robust plan's estimates do not depend on
    them, so they are left out, and zeros then stay exact.
    """
    messages = schedule.messages
    if shaped:
        relay = replace(relay, offset=0 * relay.offset, constant=0 * relay.constant)
    rounds, size = messages.shape
    starts = _turn_starts(messages, relay)
    work = _relay_work(schedule, relay, shaped)
    first_messages = np.flatnonzero(np.diff(relay.turn)) + 1  # of each turn after the first
    turn_rounds = [0, *messages.round[first_messages].tolist(), rounds]
    programs = []
    for node in range(size):
        busy = sorted(work[node])
        program = []
        for start, (first, end) in zip(starts[node::size], pairwise(turn_rounds), strict=True):
            # A node with no message in a turn must still make its estimate.
            opening, *later = [t for t in busy if first <= t < end] or [first]
            program.append(Round(opening, (*start, *work[node][opening])))
            program += [Round(t, tuple(work[node][t])) for t in later]
        programs.append(Program(program))
    return programs


def _turn_starts(messages: Messages, relay: Relay) -> list[list[Step]]:
    """The steps that begin a node's sums in a turn, at index turn * m + node."""
    size = messages.shape[1]
    edges = turn_edges(relay.shares).tolist()
    estimates = zip(relay.constant.tolist(), relay.reading_weight.tolist(), strict=True)
    starts = []
    for row, (constant, weight) in enumerate(estimates):
        steps: list[Step] = []
        if len(relay.shares) > 1:
            turn = row // size
            steps.append(Turn(edges[turn], edges[turn + 1]))
        steps.append(Sum(ESTIMATE, constant, ((STATE, weight),)))
        starts.append(steps)
    rows = (relay.turn * size + messages.sender).tolist()
    for k, own in enumerate(relay.own.tolist()):
        terms = ((STATE, own),) if own else ()
        starts[rows[k]].append(Sum(_slot(k, _RESIDUAL), 0.0, terms))
    return starts


def _relay_work(
    schedule: Schedule, relay: Relay, shaped: bool
) -> list[defaultdict[int, list[Step]]]:
    """For each node, by round, the steps with which it sends and then hears."""
    messages = schedule.messages
    senders = messages.sender.tolist()
    rounds = messages.round.tolist()
    sends, hears = _relay_sends_and_hears(schedule, relay, shaped)
    uses = _relay_uses(messages, relay)
    work: list[defaultdict[int, list[Step]]] = [defaultdict(list) for _ in range(messages.shape[1])]
    predictors = zip(relay.offset.tolist(), relay.predictor.tolist(), strict=True)
    for k, (offset, terms) in enumerate(predictors):
        sender = senders[k]
        t = rounds[k]
        prediction = _slot(k, _PREDICTION)
        predict = Sum(prediction, offset, _of_values(terms))
        subtract = _add_to(_slot(k, _RESIDUAL), prediction, -1.0)
        add_back = Sum(_slot(k, _VALUE), None, ((prediction, 1.0), (_slot(k, _NEWS), 1.0)))
        sending: list[Step] = [predict, subtract, sends[k], add_back]
        hearing: list[Step] = [predict, hears[k], add_back]
        if shaped:  # it rounds the whole value, and a prediction only guides its coder
            predicting = [predict] if terms else []
            whole: dict[str, Any] = {
                "target": _slot(k, _VALUE),
                "prediction": prediction if terms else None,
            }
            sending = [*predicting, sends[k]._replace(**whole)]
            hearing = [*predicting, hears[k]._replace(**whole)]
        # A node sends before it hears, whichever message is listed first.
        work[sender][t][:0] = [*sending, *uses[sender, k]]
        for listener in sends[k].listeners:
            work[listener][t] += [*hearing, *uses[listener, k]]
    return work


def _relay_sends_and_hears(
    schedule: Schedule, relay: Relay, shaped: bool
) -> tuple[list[Send], list[Hear]]:
    """As `_sends_and_hears`, for messages that may be in bands or on an earlier one's lattice.

    A forwarder can copy the payload if no message on that lattice is predicted. It must do so for
    identical estimates, since coding a value anew may move its last bits. In a shaped call it does
    so to save time.
    """
    messages = schedule.messages
    shares = schedule.error_shares.tolist()
    senders = messages.sender.tolist()
    rounds = messages.round.tolist()
    sends, hears = _sends_and_hears(messages)
    may_copy = relay.forwarded & (schedule.identical or shaped)
    may_copy &= ~np.isin(relay.lattice, relay.lattice[relay.predictor.messages.rows])
    for k, (earlier, share) in enumerate(zip(relay.lattice.tolist(), shares, strict=True)):
        coding = sends[k].coding._replace(share=share, quick=schedule.searches_quickly)
        coding = coding._replace(adaptive=coding.quantizer not in SIMULATED)
        if shaped:
            coding = Coding(SHAPED, step_of("dithered", float(messages.distortion[k])))
        copies = bool(may_copy[k])
        if copies:
            coding = sends[earlier].coding
        prediction = _slot(k, _PREDICTION)
        lattice = None if earlier < 0 else Lattice(senders[earlier], rounds[earlier])
        shared: dict[str, Any] = {"coding": coding, "prediction": prediction, "lattice": lattice}
        sends[k] = sends[k]._replace(copies=copies, **shared)
        hears[k] = hears[k]._replace(**shared)
    return sends, hears


def _relay_uses(messages: Messages, relay: Relay) -> defaultdict[tuple[int, int], list[Sum]]:
    """By node and message, the steps that add its value to the estimate and to later messages."""
    size = messages.shape[1]
    senders = messages.sender.tolist()
    uses: defaultdict[tuple[int, int], list[Sum]] = defaultdict(list)
    for row, terms in enumerate(relay.readout.tolist()):
        node = row % size
        for k, weight in terms:
            uses[node, k].append(_add_to(ESTIMATE, _slot(k, _VALUE), weight))
    for later, terms in enumerate(relay.mix.tolist()):
        residual = _slot(later, _RESIDUAL)
        for k, weight in terms:
            uses[senders[later], k].append(_add_to(residual, _slot(k, _VALUE), weight))
    return uses


def held_programs(messages: Messages, relay: Relay) -> list[Program]:
    """Each node's program for a stream that holds its dither.

    A held quantizer rounds the whole value, and any prediction only guides its coder. A window is
    short, so the number of steps matters more than memory does, and each sum is one step.
    """
    senders = messages.sender.tolist()
    rounds = messages.round.tolist()
    sends, hears = _sends_and_hears(messages)
    work: list[defaultdict[int, list[Step]]] = [defaultdict(list) for _ in range(messages.shape[1])]
    rows = zip(
        relay.own.tolist(),
        relay.mix.tolist(),
        relay.offset.tolist(),
        relay.predictor.tolist(),
        relay.lattice.tolist(),
        strict=True,
    )
    for k, (own, mix, offset, predictor, earlier) in enumerate(rows):
        predicting: list[Step] = []
        shared: dict[str, Any] = {"target": _slot(k, _VALUE)}
        if offset or predictor:
            shared["prediction"] = _slot(k, _PREDICTION)
            predicting.append(Sum(shared["prediction"], offset, _of_values(predictor)))
        if earlier >= 0:
            shared["lattice"] = Lattice(senders[earlier], rounds[earlier])
        send = sends[k]._replace(**shared)
        if not own and [weight for _, weight in mix] == [1]:  # it only passes a value on
            sending = [*predicting, send._replace(source=_slot(mix[0][0], _VALUE))]
        else:
            sending = [_weighted(send.source, 0.0, own, mix), *predicting, send]
        # A node sends before it hears, whichever message is listed first.
        work[senders[k]][rounds[k]][:0] = sending
        for listener in sends[k].listeners:
            work[listener][rounds[k]] += [*predicting, hears[k]._replace(**shared)]

    programs = []
    readouts = zip(
        relay.constant.tolist(), relay.reading_weight.tolist(), relay.readout.tolist(), strict=True
    )
    for by_round, readout in zip(work, readouts, strict=True):
        by_round[max(by_round, default=0)].append(_weighted(ESTIMATE, *readout))
        programs.append(Program(Round(t, tuple(by_round[t])) for t in sorted(by_round)))
    return programs


def _weighted(target: int, constant: float, own: float, values: list[tuple[int, float]]) -> Sum:
    """A weighted sum of the node's reading and these messages' values, with no zero term."""
    terms = (((STATE, own),) if own else ()) + _of_values(values)
    return Sum(target, constant if constant or not terms else None, terms)


def _of_values(terms: list[tuple[int, float]]) -> tuple[tuple[int, float], ...]:
    return tuple((_slot(message, _VALUE), weight) for message, weight in terms)
