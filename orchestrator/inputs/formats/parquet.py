"""A Parquet file as a table whose first line is the columns' names."""

import json
from typing import Any

from orchestrator.inputs.formats.tabbed_text import (
    LIKE_THOUSANDS,
    NESTED,
    TAB,
    TabbedText,
    reading,
    spelled,
)
from planner.errors import InputError
from planner.limits import MAX_SAMPLES, MAX_TEXT_BYTES, MAX_VALUES, check_limit

# The mark of the format, and the first byte of a page or of the footer. Text may start with PAR1.
PARQUET_MAGIC = (b"PAR1\x15", b"PAR1\x19")
_BATCH_CELLS = 1 << 18  # a few megabytes as Python strings
# A row of empty cells would be skipped as a blank line.
_GAP = "NA"


def read_parquet(data: bytes, path: str) -> TabbedText:
    """The table in a Parquet file. An index that pandas stored comes first, as it does in CSV."""
    with reading(path, "a Parquet file", "pyarrow", "parquet"):
        from pyarrow import BufferReader
        from pyarrow.parquet import ParquetFile

        file = ParquetFile(BufferReader(data), page_checksum_verification=True)
        names = file.schema_arrow.names
        _check_size(file.metadata, path)
        stored, counted = _pandas_index(file.schema_arrow, file.metadata.num_rows)
        order = [*stored, *(at for at in range(len(names)) if at not in stored)]
        header = [*counted, *(names[at] for at in order)]
        header = ["" if name.startswith("__index_level_") else name for name in header]
        blocks = [TAB.join(map(spelled, header))]
        size = 0
        done = 0
        for batch in file.iter_batches(1 + _BATCH_CELLS // len(names), use_threads=False):
            columns = [list(map(str, run[done : done + len(batch)])) for run in counted.values()]
            columns += [_cells(batch.column(at)) for at in order]
            blocks.append("\n".join(map(TAB.join, zip(*columns, strict=True))))
            size += len(blocks[-1])
            done += len(batch)
            check_limit(size, MAX_TEXT_BYTES, f"bytes of text in {path}")
        if done != file.metadata.num_rows:
            raise ValueError(f"it has {done:,} of its {file.metadata.num_rows:,} rows")
        return TabbedText("\n".join(blocks), has_header=True)


def _check_size(metadata: Any, path: str) -> None:
    """A small file can unpack to any size, which its footer gives."""
    if not metadata.num_rows or not metadata.num_columns:
        raise InputError(f"{path} has no rows of data")
    check_limit(metadata.num_rows, MAX_SAMPLES, f"rows in {path}")
    check_limit(metadata.num_rows * metadata.num_columns, MAX_VALUES, f"values in {path}")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    unpacked = sum(group.total_byte_size for group in groups)
    check_limit(unpacked, MAX_TEXT_BYTES, f"unpacked bytes in {path}")


def _pandas_index(schema: Any, rows: int) -> tuple[list[int], dict[str, range]]:
    """The columns that hold an index, and by its name an index that is stored only as a range."""
    levels = json.loads((schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    stored = [at for level in levels for at, name in enumerate(schema.names) if name == level]
    counted = {}
    for level in levels:
        if isinstance(level, dict):
            run = range(level["start"], level["stop"], level["step"])
            # A table that was cut since pandas wrote it still has the old range.
            if len(run) == rows and (level["name"] is not None or run != range(rows)):
                counted["" if level["name"] is None else str(level["name"])] = run
    return stored, counted


def _cells(column: Any) -> list[str]:
    from pyarrow import compute, types

    column = getattr(column, "storage", column)
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if types.is_boolean(column.type) or types.is_float16(column.type):
        column = column.cast("float32")
    kind = column.type
    if types.is_timestamp(kind):
        # Without its zone a time is in UTC, which needs no table of zones and never repeats.
        column = column.cast(f"timestamp[{kind.unit}]")
    if types.is_nested(kind):
        return [NESTED] * len(column)
    if types.is_floating(kind) or types.is_decimal(kind):
        column = compute.replace_substring_regex(column.cast("string"), LIKE_THOUSANDS, r"\10")
    elif types.is_integer(kind) or types.is_temporal(kind) or types.is_null(kind):
        column = column.cast("string")
    else:
        return [spelled(_decoded(value)) for value in column.to_pylist()]
    return list(column.fill_null(_GAP).to_pylist())


def _decoded(value: object) -> object:
    """Older programs store text as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else value
