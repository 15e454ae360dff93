"""docs/protocol.md names the messages, their fields and the format as the code has them."""

import re
from dataclasses import fields
from typing import get_args

import pytest

from node.ledger import Ledger
from node.transport import messages
from tests.paths import ROOT

PAGE = (ROOT / "docs" / "protocol.md").read_text()
KINDS = {kind.__name__.lower(): kind for kind in get_args(messages.Message)}


def rows_under(heading):
    """The first two cells of each row, in all tables whose first heading matches."""
    tables = re.findall(rf"^\| (?:{heading}) \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)
    return [row.split("|")[1:3] for table in tables for row in table.splitlines()]


def names_in(text):
    return re.findall(r"`(\w+)`", text)


def names_under(heading):
    return {name for first, _ in rows_under(heading) for name in names_in(first)}


def fields_of(kind):
    return {field.name for field in fields(kind)}


def test_every_message_is_listed_with_its_fields():
    rows = rows_under("from the [a-z]+|to the peer")
    listed = {names_in(kind)[0]: set(names_in(cell)) for kind, cell in rows}
    listed["report"] = names_under("field of `report`")
    (want,) = re.findall(r'"want", \{(.*)\}', PAGE)
    listed["want"] = set(re.findall(r'"(\w+)":', want))
    assert listed == {name: fields_of(kind) for name, kind in KINDS.items()}


@pytest.mark.parametrize("name", ["join", "start", "ask"])
def test_every_field_of_a_long_message_is_explained(name):
    assert names_under(f"field of `{name}`") == fields_of(KINDS[name]) - {"ticket"}


def test_every_list_of_the_ledger_is_explained():
    assert names_under("list") == fields_of(Ledger)


def test_every_message_is_shown_with_the_present_format():
    shown = re.findall(r'\[(\d+), (?:kind|"\w+"),', PAGE)
    assert shown == [str(messages.PROTOCOL_FORMAT)] * 2
