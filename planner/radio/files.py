"""A radio as users give it: by name, or by a file of its figures."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from planner.errors import InputError, check_choice, suggest
from planner.limits import check_limit
from planner.radio.figures import TABLES, Radio, from_keys
from planner.radio.named import RADIOS

_MOST_FILE_BYTES = 1 << 16  # a radio's file has a few lines, so a larger one is something else


def as_radio(given: object) -> Radio:
    """From a name in `RADIOS`, the path of a TOML file, or a mapping with such a file's keys."""
    if isinstance(given, Radio):
        return given
    if isinstance(given, Mapping):
        return _described(given, "the radio")
    if isinstance(given, str) and given.lower() in RADIOS:
        return RADIOS[given.lower()]
    if isinstance(given, str | Path) and (Path(given).suffix or Path(given).exists()):
        return _described({"name": Path(given).stem, **_read(Path(given))}, str(given))
    name = Path(given).name if isinstance(given, str) else given
    raise InputError(
        f"--radio must be one of {', '.join(RADIOS)}, or a TOML file, not {name!r}"
        f"{suggest(str(name), RADIOS)}"
    )


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            data = stream.read(_MOST_FILE_BYTES + 1)
        check_limit(len(data), _MOST_FILE_BYTES, "bytes")
        return tomllib.loads(data.decode(json.detect_encoding(data), errors="replace"))
    except OSError as error:
        raise InputError(f"cannot read the radio {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a radio's TOML file: {error}") from None


def _described(given: Mapping[Any, Any], origin: str) -> Radio:
    """The radio of a file's keys. `like` names another that gives whatever is not stated."""
    values = dict(given)
    if "like" in values:
        like = values.pop("like")
        check_choice(like, RADIOS, f"in {origin}, like")
        known = {**RADIOS[like].record(), "name": "custom"}
        for key in TABLES.keys() & known.keys() & values.keys():
            if isinstance(values[key], Mapping):
                values[key] = {**known[key], **values[key]}
        values = known | values
    return from_keys(Radio, values, origin)
