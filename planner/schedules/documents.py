"""Versioned JSON files: how they are laid out, and what is said when one will not open."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from planner.errors import InputError

Size = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]  # finite, and not negative


def to_json(document: Mapping[str, Any]) -> str:
    """One top-level key a line, with every float exact."""
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def as_lists(value: Any) -> Any:
    """`value` with a list for each array, even within a dict."""
    if isinstance(value, dict):
        return {key: as_lists(one) for key, one in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def parse_versioned(text: str, name: str, kind: str, newest: int) -> dict[str, Any]:
    """The JSON object in `text`, a file called `name` that should be a `kind` of known format."""
    try:
        document = json.loads(text, parse_constant=_refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a {kind}: it is cut short or not JSON ({error})") from None
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{name} is not a {kind}: it has no format number")
    if version > newest:
        raise InputError(
            f"{name} has the newer {kind} format {version}, and this meanwire reads up to "
            f"{newest}; upgrade meanwire"
        )
    return dict(document)


def first_problem(error: ValidationError) -> str:
    """The first thing that failed validation, and where."""
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"


def _refuse(constant: str) -> None:
    raise ValueError(f"it holds {constant}")
