"""A code for integers that seldom change. It learns how often they do, and by how much.

Each change is coded as the wait for it, its direction and its size. All three are cut into
yes-or-no questions, whose chances are learned from the answers so far. Writing, reading and pricing
are one walk through those questions, so they cannot fall out of step.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from node.codec.entropy.stream import Reader, Writer, answer_bits, chunks, whole_chance
from node.errors import PayloadError

_LONGEST_SIZE = 54  # bits: the distance between two whole numbers that a float64 holds exactly
_OLDEST = 1 << 23  # longer waits count as this one, so that there are few kinds of question
_MOST_ANSWERS = 64  # past so many, the counts are halved, so that old answers fade
_DIRECTION_AGES = 8  # after a longer wait, the last direction says no more than after this one
# What is assumed before any answer, as the counts of no and yes.
_EVEN = (0.5, 0.5)
_UNLIKELY = (1.0, 0.25)
_LIKELY = (0.25, 1.0)

Question = tuple[str, int, int]


class Change(NamedTuple):
    """The integer at `position` is the one before it plus `amount`, which is not zero."""

    position: int
    amount: int


class Answers(Protocol):
    """Writes, reads or prices answers. Each method returns the true answer.

    `Reading` takes that from the payload, and ignores the `answer` that it is given.
    """

    def yes(self, chance: int, answer: bool) -> bool:
        """A question with this chance of a yes, as `whole_chance` gives it."""

    def choice(self, size: int, answer: int) -> int:
        """One of `size` equally likely numbers, at least 2 and at most 2^24."""


class Writing(NamedTuple):
    """Puts the answers into a payload."""

    writer: Writer

    def yes(self, chance: int, answer: bool) -> bool:
        self.writer.answer(answer, chance)
        return answer

    def choice(self, size: int, answer: int) -> int:
        self.writer.choice(answer, size)
        return answer


class Reading(NamedTuple):
    """Takes the answers from a payload."""

    reader: Reader

    def yes(self, chance: int, answer: bool) -> bool:
        return self.reader.answer(chance)

    def choice(self, size: int, answer: int) -> int:
        return self.reader.choice(size)


@dataclass
class Pricing:
    """Adds up the bits that `Writing` would spend."""

    bits: float = 0.0

    def yes(self, chance: int, answer: bool) -> bool:
        self.bits += answer_bits(answer, chance)
        return answer

    def choice(self, size: int, answer: int) -> int:
        self.bits += math.log2(size)
        return answer


@dataclass
class ChangeCode:
    """Its methods change it, so work on a `copy` of one that must be kept.

    `age` counts the integers since the last change, and `rose` and `size` describe that change.
    `counts` holds how often each question was answered no and yes.
    """

    age: int = 0
    rose: bool = True
    size: int = 1  # in bits
    counts: dict[Question, tuple[float, float]] = field(default_factory=dict)

    def copy(self) -> "ChangeCode":
        """A code in the same state, which can change without changing this one."""
        return ChangeCode(self.age, self.rose, self.size, dict(self.counts))

    def wait(self, count: int) -> None:
        """Learn that so many integers stayed as they were."""
        for question, _, share in self._spells(count):
            self._learn(question, _UNLIKELY, share, 0)
        self.age = min(self.age + count, _OLDEST)

    def ask(self, answers: Answers, question: Question, answer: bool) -> bool:
        """Ask a question of the caller's own, whose two answers are equally likely at first."""
        return self._ask(answers, question, _EVEN, answer)

    def walk(self, answers: Answers, count: int, known: Iterable[Change] = ()) -> list[Change]:
        """Code the changes among `count` integers, and return them. There must be at least one.

        A caller that writes or prices them passes them as `known`. One that reads passes none.
        """
        coming = iter(known)
        found: list[Change] = []
        position = 0
        while position < count:
            change = next(coming, Change(count, 0))
            wait = self._wait_for(answers, count - position, change.position - position, not found)
            position += wait
            if position < count:
                found.append(Change(position, self._amount(answers, change.amount)))
                position += 1
        return found

    def _spells(self, count: int) -> Iterator[tuple[Question, int, float]]:
        """Cut the next `count` integers where their age gains a bit.

        Each spell has its question, its length, and that as a share of a whole spell's.
        """
        age = self.age
        while count:
            bits = age.bit_length()
            length = count if age == _OLDEST else min(count, (1 << bits) - age)
            yield ("wait", bits, 0), length, length / max((1 << bits) // 2, 1)
            age += length
            count -= length

    def _wait_for(self, answers: Answers, count: int, wait: int, is_certain: bool) -> int:
        """How many of the next `count` integers pass before one changes."""
        passed = 0
        anywhere = self._chances_from_here(count) if is_certain else None
        for place, (question, length, share) in enumerate(self._spells(count)):
            chance = self._spell_chance(question, share)
            if anywhere:
                chance /= anywhere[place]
            is_last_chance = is_certain and passed + length == count
            if is_last_chance or answers.yes(whole_chance(chance), wait < passed + length):
                if length > 1:
                    passed += answers.choice(length, wait - passed)
                self._learn(question, _UNLIKELY, 0, 1)
                break
            self._learn(question, _UNLIKELY, share, 0)
            passed += length
        self.age = min(self.age + passed, _OLDEST)
        return passed

    def _spell_chance(self, question: Question, share: float) -> float:
        """The chance of a change within a spell. The odds grow with its length."""
        no, yes = self.counts.get(question, _UNLIKELY)
        return yes * share / (no + yes * share)

    def _chances_from_here(self, count: int) -> list[float]:
        """For each spell, the chance of a change in it or in a later one."""
        chances = [0.0]
        for question, _, share in reversed(list(self._spells(count))):
            here = self._spell_chance(question, share)
            chances.append(here + (1 - here) * chances[-1])
        return chances[:0:-1]

    def _amount(self, answers: Answers, amount: int) -> int:
        """Code one change's direction and size, and return its amount."""
        # A quick change mostly undoes the last one, as a reading wavers about a threshold.
        waited = min(self.age.bit_length(), _DIRECTION_AGES)
        self.rose ^= self._ask(answers, ("turn", waited, 0), _EVEN, (amount > 0) != self.rose)
        self.size = self._size(answers, abs(amount).bit_length())
        self.age = 0
        magnitude = 1 << self.size - 1
        rest = abs(amount) - magnitude
        if self.size > 1:
            half = magnitude // 2
            magnitude += half * self._ask(answers, ("half", self.size, 0), _EVEN, rest >= half)
        for shift, choices in chunks(self.size - 2):
            magnitude += answers.choice(choices, (rest >> shift) % choices) << shift
        return magnitude if self.rose else -magnitude

    def _size(self, answers: Answers, size: int) -> int:
        """Asks whether it is more than 1 bit, then more than 2, and so on."""
        for bits in range(1, _LONGEST_SIZE + 1):
            was_longer = self.size > bits
            assumed = _LIKELY if was_longer else _EVEN
            if bits == self.size == 1:  # after one smallest change, another is expected
                assumed = _UNLIKELY
            if not self._ask(answers, ("size", bits, was_longer), assumed, size > bits):
                return bits
        raise PayloadError("the payload holds a change that is too large")

    def _ask(
        self, answers: Answers, question: Question, assumed: tuple[float, float], answer: bool
    ) -> bool:
        no, yes = self.counts.get(question, assumed)
        answer = answers.yes(whole_chance(yes / (no + yes)), answer)
        self._learn(question, assumed, not answer, answer)
        return answer

    def _learn(
        self, question: Question, assumed: tuple[float, float], more_no: float, more_yes: float
    ) -> None:
        no, yes = self.counts.get(question, assumed)
        no += more_no
        yes += more_yes
        if no + yes > _MOST_ANSWERS:
            no = (no + assumed[0]) / 2
            yes = (yes + assumed[1]) / 2
        self.counts[question] = no, yes
