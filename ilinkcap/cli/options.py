"""The options that commands share, each defined once."""

import dataclasses
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

from ilinkcap.cli import completion
from ilinkcap.cli.streams import discard

INPUT, SELECTION, OUTPUT, LIVE = "Input", "Selection", "Output", "Live capture"

Format = Literal["table", "tree", "jsonl", "csv"]
MessageFormatOption = Annotated[
    Format, typer.Option("--format", metavar="FORMAT", help="table, tree, jsonl or csv.", rich_help_panel=OUTPUT)
]
# Scripts may pass tree to a summary, which then prints its table.
FormatOption = Annotated[
    Format, typer.Option("--format", metavar="FORMAT", help="table, jsonl or csv.", rich_help_panel=OUTPUT)
]
SchemaOption = Annotated[
    str | None,
    typer.Option(
        "--schema",
        metavar="XML",
        help="CME's iLink 3 schema, for a release newer than version 9.",
        rich_help_panel=INPUT,
    ),
]
HmacKeyOption = Annotated[
    str | None,
    typer.Option(
        "--hmac-key",
        metavar="FILE",
        help="A file with the secret key, to check failed logons' signatures.",
        rich_help_panel=INPUT,
    ),
]
SecretsOption = Annotated[
    bool,
    typer.Option("--show-secrets", help="Do not mask signatures, access keys and passwords.", rich_help_panel=OUTPUT),
]
TcpOption = Annotated[
    bool,
    typer.Option(
        "--tcp", help="Add connects, closes, resets, resends, zero windows and gaps.", rich_help_panel=SELECTION
    ),
]
ColumnsOption = Annotated[
    list[str] | None,
    typer.Option(
        "-e",
        "--field",
        metavar="FIELD",
        help="Show this column: a name or tag from `ilinkcap fields`, or info.",
        autocompletion=completion.fields,
        rich_help_panel=OUTPUT,
    ),
]
DisplayPricesOption = Annotated[
    bool,
    typer.Option(
        "--display-prices",
        help="Scale prices by --secdef's DisplayFactor, and mark them with *.",
        rich_help_panel=OUTPUT,
    ),
]


def _selecting(*names: str, metavar: str, help: str, complete: Callable[[str], list[str]] | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, autocompletion=complete, rich_help_panel=SELECTION)


@dataclass
class Inputs:
    captures: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="CAPTURE...",
            help="Captures, FIX logs, zip or tar files, or directories. They are merged by time; - is standard input.",
            show_default=False,
        ),
    ] = None
    schema: SchemaOption = None
    secdef: Annotated[
        str | None, typer.Option(metavar="FILE", help="CME's secdef.dat, for instrument names.", rich_help_panel=INPUT)
    ] = None
    timestamps: Annotated[
        Literal["metamako", "exablaze", "arista"] | None,
        typer.Option(
            metavar="VENDOR",
            help="Use the timestamps that a switch added: metamako, exablaze or arista.",
            rich_help_panel=INPUT,
        ),
    ] = None
    tz: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE",
            help="The time zone that you type and read in, such as America/Chicago. "
            "JSON, Parquet and audit trails stay in UTC.",
            rich_help_panel=OUTPUT,
        ),
    ] = None

    slice: Annotated[
        str | None,
        typer.Option(
            metavar="START..END",
            help="Read only this period, as if the capture held nothing else: 13:30:05..13:31.",
            rich_help_panel=INPUT,
        ),
    ] = None
    no_cache: Annotated[
        bool, typer.Option("--no-cache", help="Do not use or save an analysis in the cache.", rich_help_panel=INPUT)
    ] = False
    read_files: Annotated[
        list[str] | None,
        typer.Option(
            "-r",
            "--read-file",
            metavar="CAPTURE",
            help="Read this capture; tshark's way to name one.",
            rich_help_panel=INPUT,
        ),
    ] = None
    # What these ask of tshark is always so here: no name lookups, prompt output, and rejects with their requests.
    as_usual: Annotated[bool, typer.Option("-n", "-l", "-2", hidden=True)] = False

    def __post_init__(self) -> None:
        self.captures = [*(self.read_files or []), *(self.captures or [])]
        self.read_files = None

    def reference_files(self) -> list[str]:
        return list(filter(None, (self.schema, self.secdef)))


@dataclass
class Listening:
    interface: Annotated[
        str | None,
        typer.Option("-i", "--interface", metavar="NAME", help="Listen on an interface.", rich_help_panel=LIVE),
    ] = None
    bpf: Annotated[
        str | None,
        typer.Option("-f", "--capture-filter", metavar="BPF", help="A capture filter for -i.", rich_help_panel=LIVE),
    ] = None
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep reading a file as it grows and rotates.", rich_help_panel=LIVE)
    ] = False


@dataclass
class Selecting:
    """Its fields are those of `Criteria`."""

    rejects: Annotated[bool, typer.Option("--rejects", help="Only rejects.", rich_help_panel=SELECTION)] = False
    business_reject_reasons: Annotated[
        list[str] | None,
        _selecting(
            "-b",
            "--business-reject-reason",
            metavar="REASON",
            help="Only business rejects with this reason (tag 380), by code or words: 8, throttle.",
            complete=completion.business_reasons,
        ),
    ] = None
    reasons: Annotated[
        list[str] | None,
        _selecting(
            "--reason",
            metavar="REASON",
            help="Only rejects of any kind with this reason, by code or words.",
            complete=completion.reasons,
        ),
    ] = None
    filter: Annotated[
        str | None,
        _selecting(
            "-Y",
            "--filter",
            metavar="FILTER",
            help="A display filter: 'Side == Buy && OrderQty > 5'.",
            complete=completion.fields,
        ),
    ] = None
    types: Annotated[
        list[str] | None,
        _selecting("--type", metavar="TYPE", help="A message name, template ID or MsgType.", complete=completion.types),
    ] = None
    sessions: Annotated[list[str] | None, _selecting("--session", metavar="ID", help="A session ID, such as ABC.")] = (
        None
    )
    hosts: Annotated[
        list[str] | None, _selecting("--host", metavar="ADDRESS", help="An address or network at either end.")
    ] = None
    ports: Annotated[list[str] | None, _selecting("--port", metavar="PORT", help="A port at either end.")] = None
    since: Annotated[
        str | None, _selecting("--since", metavar="TIME", help="From this time: ISO, FIX, 13:30 or an epoch number.")
    ] = None
    until: Annotated[str | None, _selecting("--until", metavar="TIME", help="Up to and including this time.")] = None
    count: Annotated[
        int | None,
        typer.Option(
            "-c",
            "--count",
            metavar="N",
            min=1,
            help="Use only the first N selected messages.",
            rich_help_panel=SELECTION,
        ),
    ] = None


@dataclass
class SelectingRows(Selecting):
    """Stopping at a count of messages would give an earlier state as the last, so these commands count rows."""

    count: Annotated[
        int | None,
        typer.Option(
            "-c", "--count", metavar="N", min=1, help="List only the first N rows.", rich_help_panel=SELECTION
        ),
    ] = None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads a command's dataclass parameters into options for typer, and gathers them again for the call."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    groups: dict[str, Any] = {}
    spread: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            members = dataclasses.fields(parameter.annotation)
            spread += [
                inspect.Parameter(each.name, keyword, default=each.default, annotation=each.type) for each in members
            ]
        else:
            spread.append(parameter.replace(kind=keyword))

    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{each.name: values.pop(each.name) for each in dataclasses.fields(group)})
        try:
            command(**values)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as head, has all it wants
            discard(sys.stdout)

    gathered.__doc__ = command.__doc__
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    gathered.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    return gathered


ListFormat = Annotated[
    Literal["table", "jsonl", "csv"],
    typer.Option("--format", metavar="FORMAT", help="table, jsonl or csv.", rich_help_panel=OUTPUT),
]
