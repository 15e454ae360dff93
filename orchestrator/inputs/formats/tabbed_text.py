"""Tables that come as typed cells, spelled as text so that the one table parser reads them."""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from planner.errors import InputError

TAB = "\t"
NESTED = "(nested values)"  # stands for a list or a record in a cell
# In text, 1.234 could mean 1234. A typed number is written 1.2340, so that it cannot.
LIKE_THOUSANDS = r"^(-?[1-9]\d{0,2}\.\d{3})$"
_LIKE_THOUSANDS = re.compile(LIKE_THOUSANDS)
_NEEDS_QUOTES = re.compile(r'"|^[#%/`]')


@dataclass(frozen=True)
class TabbedText:
    """A line a row, with tabs between cells. `has_header` says that line 1 is known to be names."""

    text: str
    has_header: bool = False


def spelled(value: object) -> str:
    """One cell of tabbed text, quoted if it could be taken for a comment."""
    text = cell_text(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def cell_text(value: object) -> str:
    """A typed value as text on one line. A number keeps every digit."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if _LIKE_THOUSANDS.match(text) else text
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, datetime.timedelta):
        return cell_text(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())


@contextmanager
def reading(path: str, kind: str, library: str, extra: str) -> Iterator[None]:
    """Explain a failure to import `library`, or to read with it. `kind` is a noun."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError(
            f"{path} is {kind}, which needs {library}; pip install 'meanwire[{extra}]', or save "
            "it as CSV"
        ) from None
    # The libraries let through whatever a damaged file happens to trip.
    except Exception as error:
        cause = " ".join(str(error).split())[:120].encode("ascii", "replace").decode()
        raise InputError(
            f"{path} is {kind} that is truncated or damaged ({cause}); save it again"
        ) from None
