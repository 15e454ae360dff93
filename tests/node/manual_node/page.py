"""The constants that are too long to retype come from the page itself."""

import re
from pathlib import Path

PAGE = (Path(__file__).parents[3] / "docs" / "wire.md").read_text()


def quoted(pattern):
    """What the pattern's group matches, in the one place where the page has it."""
    (found,) = re.findall(pattern, PAGE)
    return found


def table_row(heading):
    """The cells that follow `heading` in its row, without their backquotes."""
    cells = quoted(rf"\n\| {heading} \| (.*) \|").split(" | ")
    return [cell.strip("`") for cell in cells]
