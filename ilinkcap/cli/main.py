"""The entry point."""

import errno
import gc
import importlib
import os
import re
import sys
from typing import Annotated

import typer

from ilinkcap import __version__
from ilinkcap.cli.options import with_option_groups
from ilinkcap.cli.status import say
from ilinkcap.cli.streams import discard, prepare_streams
from ilinkcap.cli.unknown_flags import AdvisingCommand
from ilinkcap.errors import IlinkcapError, UsageError, file_error
from ilinkcap.stopping import Stopped, handling_signals

# Each command with its module and an example, in the order of the help. Only the one that runs is imported.
COMMANDS = {
    "overview": ("overview", "day.pcap --tz America/Chicago"),
    "show": ("show", "day.pcap -Y 'reject && Side == Buy' -V"),
    "rejects": ("summaries", "day.pcap --by session"),
    "diagnose": ("diagnose", "day.pcap --session ABC"),
    "sessions": ("summaries", "day.pcap -V"),
    "order": ("order", "day.pcap ABC-0002"),
    "orders": ("book", "day.pcap --at '08:30:05 CT'"),
    "positions": ("book", "day.pcap --session ABC"),
    "latency": ("summaries", "day.pcap --by session"),
    "browse": ("browse", "day.pcap -Y reject"),
    "report": ("report", "day.pcap -o report.html"),
    "extract": ("extract", "day.pcap --rejects -o rejects.pcapng"),
    "audit": ("audit", "day.pcap -o trail.csv"),
    "export": ("export", "day.pcap -o day-parquet"),
    "explain": ("reference", "380=104"),
    "fields": ("reference", "price"),
}
_ROOT_OPTIONS = ("-h", "--help", "--version", "--install-completion", "--show-completion", "--")
_OPTION_OF_SHOW = re.compile(r"-[nl2]*[rTEeVxi].*|--(read-file|field|interface)(=.*)?")


def _print_version(wanted: bool) -> None:
    if wanted:
        from ilinkcap.analysis import analyzer

        build = "interpreted" if analyzer.__file__.endswith(".py") else "compiled"
        print(f"ilinkcap {__version__} ({build})", flush=True)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and the build.")
    ] = False,
) -> None:
    """Explains rejects and dropped sessions in CME iLink order-entry captures.

    Start with `ilinkcap FILE`, which gives the overview and names the next command.
    """


def build_app(only: str | None = None) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_root)
    for name, (module, example) in COMMANDS.items():
        if only == name or only not in COMMANDS:
            command = with_option_groups(getattr(importlib.import_module(f"ilinkcap.cli.commands.{module}"), name))
            app.command(name, cls=AdvisingCommand, epilog=f"Example: ilinkcap {name} {example}")(command)
    return app


def _with_command(arguments: list[str]) -> list[str]:
    """A capture or an option in the place of the command stands for `overview`, or with tshark's flags for `show`."""
    first = arguments[0] if arguments else "--help"
    if first in COMMANDS or first in _ROOT_OPTIONS:
        return arguments
    if first.isalpha() and not os.path.lexists(first):  # a misspelt command
        return arguments
    return ["show" if any(map(_OPTION_OF_SHOW.fullmatch, arguments)) else "overview", *arguments]


def run(arguments: list[str]) -> None:
    arguments = _with_command(arguments)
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
    # Closed connections do hold them, so each collection reaches the older objects too.
    gc.set_threshold(25_000, 0, 0)
    prepare_streams()
    try:
        run(sys.argv[1:])
    finally:
        gc.freeze()  # spares a last collection of everything that was imported
