"""The flags for running that `compare` and `sweep` declare for themselves."""

from typing import Annotated

import typer

Backend = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        help="inline, process or docker (default: inline; process to emulate links).",
    ),
]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="X", help="The longest wait without progress, in seconds (default 60)."),
]
