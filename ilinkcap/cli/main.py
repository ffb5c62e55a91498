"""The entry point."""

import contextlib
import gc
import importlib
import io
import sys
from typing import Annotated

import typer

from ilinkcap import __version__
from ilinkcap.cli.options import discard_output, with_option_groups
from ilinkcap.cli.status import say
from ilinkcap.errors import IlinkcapError, UsageError

# Each command and its module, in the order of the help. Only the one that runs is imported.
COMMANDS = {
    "show": "show",
    "rejects": "summaries",
    "diagnose": "diagnose",
    "sessions": "summaries",
    "order": "order",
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
        from ilinkcap import reading

        print(f"ilinkcap {__version__} ({'interpreted' if reading.__file__.endswith('.py') else 'compiled'})")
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
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="ilinkcap")
    except IlinkcapError as error:
        say(str(error), "ilinkcap: ", "red")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        say(
            f"{error.filename or 'cannot write the output'}: {(error.strerror or str(error)).lower()}",
            "ilinkcap: ",
            "red",
        )
        discard_output()
        sys.exit(1)


def _widen_pipe() -> None:
    """Lets the next program read one batch while this one prepares another."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # not a pipe
            fcntl.fcntl(1, fcntl.F_SETPIPE_SZ, 1 << 20)


def main() -> None:
    # Messages hold no cycles and are freed at once, so frequent collections would only cost time.
    gc.set_threshold(50_000, 2, 2)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _widen_pipe()
    try:
        run(sys.argv[1:])
    finally:
        gc.freeze()  # spares a last collection of everything that was imported
