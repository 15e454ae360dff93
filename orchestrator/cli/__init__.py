"""The `meanwire` command. Each command's file imports what it needs only when it runs.

Nothing slow is imported before `main` has taken charge of Ctrl-C.
"""

import os
import signal
import sys
from types import FrameType
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

if TYPE_CHECKING:
    import typer

_COMMANDS = ("plan", "run", "audit", "show", "compare", "sweep", "reproduce", "node", "compose")
_INTERRUPTED = 130  # the shells' code for Ctrl-C, which typer also gives


def main() -> None:
    """Run a command, and turn its errors into one sentence and an exit code."""
    try:
        signal.signal(signal.SIGTERM, _interrupt)
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as it is in a background job
            signal.signal(signal.SIGINT, _interrupt)
        _run()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Raise `KeyboardInterrupt`, but not inside an import: there it waits for the import's end.

    Import machinery and extension modules print it, swallow it or turn it into another error.
    A second signal does not wait.
    """
    importer = None
    while frame is not None and frame.f_code is not main.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            importer = frame.f_back
        frame = frame.f_back
    if importer is None or importer.f_trace is _raise_interrupt:
        raise KeyboardInterrupt
    # A frame's trace function is called at its next step, provided that tracing is on at all.
    importer.f_trace = _raise_interrupt
    sys.settrace(lambda *event: None)


def _raise_interrupt(*event: object) -> NoReturn:
    raise KeyboardInterrupt


def _run() -> None:
    from orchestrator.cli.terminal import complain
    from orchestrator.errors import RunFailedError
    from planner.errors import InputError

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _make_app()(prog_name="meanwire")
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except RunFailedError as error:
        complain(str(error))
        sys.exit(3)
    except MemoryError:
        complain("this machine ran out of memory; use fewer samples, nodes or rounds")
        sys.exit(3)
    except BrokenPipeError:  # as in `meanwire show ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _make_app() -> "typer.Typer":
    from importlib import import_module

    import typer

    from orchestrator.cli.flags import GroupedCommand

    app = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in _COMMANDS:
        app.command(name, cls=GroupedCommand)(import_module(f"{__name__}.{name}").command)

    def show_version(wanted: bool) -> None:
        if wanted:
            from importlib.metadata import version

            print(f"meanwire {version('meanwire')}")
            raise typer.Exit

    @app.callback()
    def top(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, help="Show the version.")
        ] = False,
    ) -> None:
        """Plan, run and audit average consensus in as few bits as possible.

        Exit codes: 0 success; 1 an audit that does not pass; 2 bad input or an unreachable target;
        3 a run that failed; 130 interrupted.
        """

    return app


def __getattr__(name: str) -> Any:
    """`app`, the typer application, is made when it is asked for."""
    if name == "app":
        return _make_app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
