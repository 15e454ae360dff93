"""The `meanwire` command. Each command's file imports what it needs only when it runs."""

import os
import signal
import sys
from typing import Annotated

import typer

from orchestrator.cli import audit, compare, compose, node, plan, reproduce, run, show
from orchestrator.cli.terminal import complain
from orchestrator.errors import RunFailedError
from planner.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command("plan")(plan.command)
app.command("run")(run.command)
app.command("audit")(audit.command)
app.command("show")(show.command)
app.command("compare")(compare.command)
app.command("reproduce")(reproduce.command)
app.command("node")(node.command)
app.command("compose")(compose.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"meanwire {version('meanwire')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan, run and audit average consensus in as few bits as possible.

    Exit codes: 0 success; 1 an audit out of tolerance; 2 bad input or an unreachable target; 3 a
    run that failed.
    """


def main() -> None:
    """Run a command, and turn its errors into one sentence and an exit code."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="meanwire")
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
