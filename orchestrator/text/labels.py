"""Users' labels, made fit for places that would otherwise act on them."""

import re

from planner.graphs.network import Label

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Some spreadsheets also take the full-width forms to start a formula.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def visible(text: object) -> str:
    """`text` with control characters, and marks that reverse the writing direction, spelled out."""
    words = str(text)
    if words.isprintable():
        return words
    return "".join(one if one.isprintable() else repr(one)[1:-1] for one in words)


def shortened(label: Label, most: int) -> str:
    """At most `most` characters. The middle goes, as names in a series differ at one end."""
    text = visible(label)
    if len(text) <= most:
        return text
    tail = (most - 1) // 2
    return f"{text[: most - 1 - tail]}…{text[len(text) - tail :]}"


def spreadsheet_cell(label: Label) -> Label:
    """`label`, behind an apostrophe if a spreadsheet would run it. Numbers stay numbers."""
    if isinstance(label, int):
        return label
    text = visible(label)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
