"""What a node's held messages take from one part of a stream to the next. No I/O."""

from node.assignment import Assignment
from node.codec.base import HELD, Memory
from node.errors import AssignmentError

_ByMessage = dict[tuple[int, int], Memory | None]  # by sender and round; None to begin afresh


class Memories:
    """The memory of each message during one assignment. The node keeps `latest` up to date.

    `earlier` is what `by_run` of the previous assignment returned.
    """

    def __init__(self, assignment: Assignment, earlier: dict[bytes, _ByMessage]) -> None:
        program = assignment.program
        part = assignment.stream
        if program.is_held and not _can_be_held(assignment):
            raise AssignmentError(f"{HELD} is only for all messages of a stream, without bands")
        self._run = assignment.run
        self._after = part.after if part else b""
        self._first: _ByMessage = {}
        if part and part.after:
            self._first = earlier.get(part.after, {}) | dict.fromkeys(part.forgotten)
            sent = [(assignment.index, number) for number in program.sends]
            if not self._first.keys() >= {*sent, *program.hears}:
                raise AssignmentError(
                    "this node does not remember the stream that it must continue"
                )
        self.latest = dict(self._first)

    def by_run(self, is_done: bool) -> dict[bytes, _ByMessage]:
        """The memories that the next assignment may go on from, by the run that left them.

        Those from before this part are kept too, since it may be given up and handed out again.
        """
        left = {self._after: self._first}
        if is_done:
            left[self._run] = self.latest
        return left


def _can_be_held(assignment: Assignment) -> bool:
    program = assignment.program
    all_held = all(one.quantizer == HELD and not one.adaptive for one in program.codings)
    return all_held and assignment.stream is not None and not program.takes_turns
