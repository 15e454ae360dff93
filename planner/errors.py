"""What the planner raises when the caller asks for something it cannot do."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from node.errors import InputError as InputError


class UnreachableTargetError(InputError):
    """No schedule meets the target in the rounds allowed."""


class UnsuitedSchemeError(InputError):
    """This scheme cannot take on the problem, though another might."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest choice, or "" if none is near."""
    spelled = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), spelled, n=1)
    return f"; did you mean {spelled[nearest[0]]!r}?" if nearest else ""


def check_choice(value: object, choices: Collection[str], flag: str) -> None:
    """Refuse a `value` that is not one of `choices`."""
    if not (isinstance(value, str) and value in choices):
        raise InputError(
            f"{flag} must be one of {', '.join(choices)}, not {value!r}"
            f"{suggest(str(value), choices)}"
        )


def check_switches(**given: object) -> None:
    """Refuse anything but True, False or None, such as the text "no", which would count as true."""
    for name, value in given.items():
        if value not in (None, True, False):
            raise InputError(f"{name} must be True or False, not {value!r}")
