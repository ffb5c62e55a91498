"""The entry point."""

import errno
import gc
import importlib
import sys
from typing import Annotated

import typer

from ilinkcap import __version__
from ilinkcap.cli.options import with_option_groups
from ilinkcap.cli.status import say
from ilinkcap.cli.streams import discard, prepare_streams
from ilinkcap.errors import IlinkcapError, UsageError, file_error
from ilinkcap.stopping import Stopped, handling_signals

# Each command and its module, in the order of the help. Only the one that runs is imported.
COMMANDS = {
    "show": "show",
    "rejects": "summaries",
    "diagnose": "diagnose",
    "sessions": "summaries",
    "order": "order",
    "orders": "book",
    "positions": "book",
    "latency": "summaries",
    "browse": "browse",
    "extract": "extract",
    "audit": "audit",
    "export": "export",
    "explain": "reference",
    "fields": "reference",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from ilinkcap.analysis import reading

        build = "interpreted" if reading.__file__.endswith(".py") else "compiled"
        print(f"ilinkcap {__version__} ({build})", flush=True)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and the build.")
    ] = False,
) -> None:
    """Explains rejects and dropped sessions in CME iLink order-entry captures.

    Start with `ilinkcap diagnose FILE`, or `ilinkcap show FILE --rejects`.
    """


def build_app(only: str | None = None) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_root)
    for name, module in COMMANDS.items():
        if only == name or only not in COMMANDS:
            app.command(name)(with_option_groups(getattr(importlib.import_module(f"ilinkcap.cli.{module}"), name)))
    return app


def run(arguments: list[str]) -> None:
    with handling_signals():
        try:
            build_app(arguments[0] if arguments else None)(arguments, prog_name="ilinkcap")
        except Stopped:
            discard(sys.stdout)
            raise
        except IlinkcapError as error:
            _fail(str(error), 2 if isinstance(error, UsageError) else 1)
        except OSError as error:
            closed = "standard output" if error.errno == errno.EBADF else None
            discard(sys.stdout)
            _fail(str(file_error(error.filename or closed or "cannot write the output", error)), 1)


def _fail(words: str, status: int) -> None:
    say(words, "ilinkcap: ", "red")
    try:
        sys.stdout.flush()
    except OSError:  # the same fault again
        discard(sys.stdout)
    sys.exit(status)


def main() -> None:
    # Messages hold no cycles and are freed at once, so frequent collections would only cost time.
    gc.set_threshold(50_000, 2, 2)
    prepare_streams()
    try:
        run(sys.argv[1:])
    finally:
        gc.freeze()  # spares a last collection of everything that was imported
