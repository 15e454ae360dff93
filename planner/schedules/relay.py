"""The coefficients of a scheme in which nodes keep no state, and speak only now and then.

For message k from node i, with j running over earlier messages:

    p_k = offset[k] + sum of predictor[k, j] * q_j          known to i and to k's listeners
    q_k = p_k + Quantize(own[k] * x_i + sum of mix[k, j] * q_j - p_k)

Node i's estimate is constant[i] + reading_weight[i] * x_i + sum of readout[i, k] * q_k.

Several such schemes may take *turns*, one after another, each on its own share of every block.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.schedules.messages import Messages, Ragged

Pairs = list[list[tuple[int, float]]]


@dataclass(frozen=True, eq=False)
class Terms:
    """For each row, some messages and a weight on each."""

    messages: Ragged
    weights: Floats

    @classmethod
    def of(cls, rows: Pairs) -> Self:
        """From a list of (message, weight) a row."""
        weights = np.array([weight for row in rows for _, weight in row], dtype=np.float64)
        return cls(Ragged.of([[message for message, _ in row] for row in rows]), weights)

    def tolist(self) -> Pairs:
        """The inverse of `of`."""
        weights = Ragged(self.messages.starts, self.weights).tolist()
        return [
            list(zip(*row, strict=True))
            for row in zip(self.messages.tolist(), weights, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Relay:
    """The first six have a row a message, `shares` one a turn, and the rest one a turn and node.

    `lattice[k]` is the message whose lattice q_k lies on, or -1 if k shares none. All that share a
    lattice have one quantizer and step, and all but the first only forward its value.
    """

    own: Floats
    offset: Floats
    lattice: Ints
    mix: Terms
    predictor: Terms
    turn: Ints
    shares: Floats
    reading_weight: Floats
    constant: Floats
    readout: Terms

    @property
    def forwarded(self) -> Flags:
        """Which messages only pass on the value of an earlier one."""
        return np.asarray((self.lattice >= 0) & (self.lattice != np.arange(len(self.lattice))))

    @property
    def readers(self) -> Ints:
        """The node that each term of `readout` belongs to."""
        size = len(self.constant) // len(self.shares)
        return self.readout.messages.rows % size

    def listeners(self, sender: Ints) -> Ragged:
        """The nodes that need each message, directly or to undo another's prediction."""
        needing: list[set[int]] = [set() for _ in sender]
        terms = zip(self.readers.tolist(), self.readout.messages.values.tolist(), strict=True)
        for node, message in terms:
            needing[message].add(node)
        senders = sender.tolist()
        mixes = self.mix.messages.tolist()
        predictors = self.predictor.messages.tolist()
        for k in reversed(range(len(senders))):
            for message in mixes[k]:
                needing[message].add(senders[k])
            for message in predictors[k]:
                needing[message] |= {senders[k], *needing[k]}
        return Ragged.of(
            [sorted(nodes - {own}) for nodes, own in zip(needing, senders, strict=True)]
        )

    def routes(self, messages: Messages) -> list[Ints]:
        """The links [sender, listener] that gather, that only spread, and that are overheard."""
        sender = messages.sender
        listeners = messages.listeners
        mix = self.mix.messages
        readout = self.readout.messages
        is_sum = self._sums(sender)
        used = np.concatenate([mix.values, readout.values])
        users = np.concatenate([sender[mix.rows], self.readers])
        direct = np.column_stack([sender[used], users])
        overheard = np.column_stack([sender[listeners.rows], listeners.values])
        # A link is listed once, under its first use. A node's use of its own message is no link.
        seen = {frozenset([node]) for node in sender.tolist()}
        found = []
        for pairs in (direct[is_sum[used]], direct, overheard):
            new = {frozenset(pair): pair for pair in pairs.tolist() if frozenset(pair) not in seen}
            seen.update(new)
            found.append(np.array(list(new.values()), dtype=np.int64).reshape(-1, 2))
        return found

    def _sums(self, sender: Ints) -> Flags:
        """Which messages carry a subtree's sum toward a root."""
        readout = self.readout.messages
        is_read_by_sender = np.zeros(len(sender), dtype=bool)
        is_read_by_sender[readout.values[sender[readout.values] == self.readers]] = True
        if self.reading_weight.any():  # a node takes its own sum back off its estimate
            return is_read_by_sender
        # In identical estimates, only a root reads its own message, and the sums are what made it.
        is_gathered = is_read_by_sender.copy()
        for k, inputs in reversed(list(enumerate(self.mix.messages.tolist()))):
            is_gathered[inputs] |= is_gathered[k]
        return is_gathered & ~is_read_by_sender
