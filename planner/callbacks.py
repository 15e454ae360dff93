"""The functions by which a caller hears of progress, and of what was assumed or given up."""

from collections.abc import Callable

Say = Callable[[str], None]
Progress = Callable[[str, int, int], None]  # the latest step, the steps done, and their number


def say_nothing(*words: object) -> None:
    """Stands in for a callback that the caller did not give."""


def once(note: Say | None) -> Say:
    """A callback that passes each text on to `note` only the first time that it is said."""
    said = set[str]()

    def note_once(text: str) -> None:
        if note is not None and text not in said:
            said.add(text)
            note(text)

    return note_once
