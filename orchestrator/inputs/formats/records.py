"""Split text into rows of cells, finding the delimiter if need be."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from orchestrator.inputs.cells import SPREADSHEET_ERROR, kind
from orchestrator.inputs.options import ReadOptions
from planner.errors import InputError

Record = tuple[int, list[str]]

SPACES = " "
HEAD_ROWS = 200  # a table's layout is judged by this many of its first rows
_CHUNK = 1 << 20  # characters
_MOST_QUOTED_LINES = 20  # further lines that one cell may run over
_COMMENT = ("#", "%", "//", "```")
_SEP_LINE = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_COMMA_NUMBER = re.compile(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*")


def chunks(text: str, start: int = 0) -> Iterator[str]:
    """`text` in pieces of whole lines, so that a large file is never copied all at once."""
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        if end < 0:
            end = len(text)
        yield text[start:end]
        start = end + 1


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line and its number."""
    return enumerate(chain.from_iterable(chunk.split("\n") for chunk in chunks(text)), start=1)


def is_plain(text: str) -> bool:
    """Whether `text` has no quotes or comments, so that every delimiter in it separates cells."""
    return not any(mark in text for mark in ('"', *_COMMENT))


def is_comment(line: str) -> bool:
    """Whether `line` is a comment, and not a row that starts with a spreadsheet's #N/A."""
    line = line.lstrip()
    return line.startswith(_COMMENT) and not SPREADSHEET_ERROR.match(line)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == SPACES:
        if "#" in line:
            line = re.sub(r'\s#(\s.*|[a-z][^"]*)?$', "", line)
        if '"' not in line:
            return line.split()
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def records(text: str, delimiter: str, path: str) -> Iterator[Record]:
    """The line number and unstripped cells of each row that is neither blank nor a comment."""
    lines = numbered_lines(text)
    blank = delimiter + " \t"
    for place, line in lines:
        if (
            not line.strip(blank).strip()
            or is_comment(line)
            or (place == 1 and _SEP_LINE.match(text))
        ):
            continue
        if delimiter == SPACES or not line.count('"') % 2:
            yield place, split(line, delimiter)
            continue
        # A quoted cell may run over several lines. An unclosed one must not swallow the rest.
        following = chain([(place, line)], islice(lines, _MOST_QUOTED_LINES))
        ended = (more + "\n" for _, more in following)
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            yield place, next(reader)
        except csv.Error:
            raise InputError(f"line {place} of {path} opens a quote that is never closed") from None


def find_delimiter(text: str, options: ReadOptions, path: str, *, one_column: bool) -> str:
    """The delimiter of `text`. `one_column` says that a lone column would make sense."""
    if declared := _SEP_LINE.match(text):
        return declared[1]
    content = (line for _, line in numbered_lines(text) if line.strip(" \t,;").strip())
    rows = islice((line for line in content if not is_comment(line)), HEAD_ROWS)
    # Marks inside quotes separate nothing.
    lines = [re.sub(r'"[^"]*"', "quoted", line) for line in rows]
    # Titles come first, so the later lines show the table's own form.
    body = lines[len(lines) // 2 :]

    def widths(delimiter: str) -> list[int]:
        return [len(split(line.strip(" "), delimiter)) for line in body]

    for delimiter in filter(None, (options.delimiter, "\t", ";", "|", ",")):
        if 2 * sum(width > 1 for width in widths(delimiter)) < len(body):
            continue
        if delimiter == options.delimiter:
            return delimiter
        if delimiter == "\t" and _tabs_only_align(body):
            continue
        if delimiter == "," and _commas_are_decimal(lines, body, options, path, one_column):
            break
        return delimiter
    if one_column and not any(kind(cell) == "number" for line in body for cell in line.split()):
        return ";"
    return SPACES if max(widths(SPACES), default=0) > 1 or not one_column else ";"


def _tabs_only_align(body: list[str]) -> bool:
    """Whether the tabs pad columns that spaces or commas also separate."""
    if all(re.search(r"[,;]\t", line) for line in body):
        return True
    by_tabs = {line.count("\t") for line in body}
    return len(by_tabs) > 1 and len({len(line.split()) for line in body}) == 1


def _commas_are_decimal(
    lines: list[str], body: list[str], options: ReadOptions, path: str, one_column: bool
) -> bool:
    tokens = [token for line in body for token in line.split() if "," in token]
    if not all(_COMMA_NUMBER.fullmatch(token) for token in tokens):
        return False
    headings = [line for line in lines if not _COMMA_NUMBER.fullmatch(line.split()[-1])]
    if headings and "," in headings[-1]:
        return False
    if all(len(line.split()) > 1 for line in body):
        return True
    if not one_column or options.decimal:
        return one_column and options.decimal == ","
    if len(lines) == 1:
        return False
    if not all("," in line for line in lines):
        return True
    raise InputError(
        f"{lines[0].strip()!r} in {path} could be one number or two; pass --decimal comma for one "
        "or --decimal point for two"
    )
