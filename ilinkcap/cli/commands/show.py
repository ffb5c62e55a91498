"""The `show` command."""

import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from ilinkcap.cli.job import Job
from ilinkcap.cli.options import (
    OUTPUT,
    SELECTION,
    ColumnsOption,
    DisplayPricesOption,
    Format,
    HmacKeyOption,
    Inputs,
    Listening,
    MessageFormatOption,
    SecretsOption,
    Selecting,
    TcpOption,
)
from ilinkcap.cli.status import say
from ilinkcap.cli.tshark import TsharkOutput
from ilinkcap.errors import UsageError
from ilinkcap.filter.context import Surroundings
from ilinkcap.filter.criteria import split_commas
from ilinkcap.model.message import Message
from ilinkcap.render import writers
from ilinkcap.render.tshark_writers import FieldsWriter, JsonArray
from ilinkcap.summaries.analysis import Part

_CSV_COLUMNS = [
    "frame,time,src,dst,direction,session,type,SeqNum,ClOrdID,symbol",
    "reject.code,request_frame,latency_ns,info",
]
_INFO = ("info", "_ws.col.info")
_MOST_CONTEXT = 10_000


def columns_for(job: Job, format: Format, names: list[str] | None) -> writers.Columns:
    if names and format == "tree":
        raise UsageError("-e picks columns, which a tree does not have.")
    titles = split_commas(names or (_CSV_COLUMNS if format == "csv" else []))
    return [(title, None if title.lower() in _INFO else job.subject(title)) for title in titles]


def writer_for(job: Job, format: Format, columns: writers.Columns, with_bytes: bool = False) -> writers.Writer:
    rows = job.rows
    if format == "jsonl":
        return writers.ColumnJson(rows, columns) if columns else writers.Writer(rows)
    if columns:
        return (writers.CsvWriter if format == "csv" else writers.ColumnWriter)(rows, columns)
    if format == "table" and not sys.stdout.isatty() and not with_bytes:
        return writers.PipedTable(rows)
    from ilinkcap.render import rich_writers

    if format == "tree":
        return rich_writers.TreeWriter(rows, with_bytes)
    if not sys.stdout.isatty():
        return rich_writers.PipedBytes(rows, with_bytes)
    return rich_writers.TerminalTable(rows, with_bytes, job.frame_width(), job.session_names)


def show(
    inputs: Inputs,
    selecting: Selecting,
    listening: Listening,
    tshark: TsharkOutput,
    tree: Annotated[
        bool,
        typer.Option("-V", "--tree", help="A tree of each message, from packet to fields.", rich_help_panel=OUTPUT),
    ] = False,
    with_bytes: Annotated[
        bool, typer.Option("-x", "--hex", help="Add each message's bytes.", rich_help_panel=OUTPUT)
    ] = False,
    format: MessageFormatOption = "table",
    columns: ColumnsOption = None,
    after: Annotated[
        int,
        typer.Option(
            "-A",
            "--after",
            metavar="N",
            min=0,
            max=_MOST_CONTEXT,
            help="Also show the N messages after each, on its connection.",
            rich_help_panel=SELECTION,
        ),
    ] = 0,
    before: Annotated[
        int,
        typer.Option(
            "-B",
            "--before",
            metavar="N",
            min=0,
            max=_MOST_CONTEXT,
            help="Also show the N messages before each, on its connection.",
            rich_help_panel=SELECTION,
        ),
    ] = 0,
    tcp: TcpOption = False,
    display_prices: DisplayPricesOption = False,
    show_secrets: SecretsOption = False,
    hmac_key: HmacKeyOption = None,
) -> None:
    """What was said? One row per message, with rejects in words."""
    for_programs = format in ("jsonl", "csv")
    if (tree and for_programs) or (with_bytes and (for_programs or columns)):
        raise UsageError("-V and -x are for people, and do not combine with -e, --format jsonl or --format csv.")
    format = "tree" if tree else format
    form, layout = tshark.checked_form(bool(columns), format != "table" or with_bytes), tshark.fields_layout()
    job = Job(inputs, selecting, listening, show_secrets=show_secrets, display_prices=display_prices, hmac_key=hmac_key)
    chosen = columns_for(job, format, columns)
    around = Surroundings(before, after) if before or after else None
    tcp = tcp or job.names_tcp_rows()
    if job.selection.only_rejects and not tcp:
        job.use_cache()
    saved = None if around else job.saved_rejects()
    if saved is None:
        job.open(tcp_rows=tcp)
    if form is None:
        writer = writer_for(job, format, chosen, with_bytes)
    else:
        writer = JsonArray(job.rows, chosen) if form == "json" else FieldsWriter(job.rows, chosen, layout)
    for shown in _read(job, around, bool(after)) if saved is None else saved:
        if shown:
            job.progress.clear()
            _write(writer, shown, around)
    writer.finish()
    if display_prices and not sys.stdout.isatty():
        say("Prices marked * are display prices.")
    job.close()


def _read(job: Job, around: Surroundings | None, wants_later: bool) -> Iterator[list[Message]]:
    analyst = job.analyst(Part(0)) if job.is_saving() else None
    for batch, selected in job.batches(stop_at_count=not wants_later):
        if analyst is not None:
            analyst.add(batch, selected)
        yield around.widen(batch, selected) if around else selected
        if around and job.selection.is_full() and not around.is_owed():
            break
    if analyst is not None:
        analyst.analysis()
        job.save(analyst)


def _write(writer: writers.Writer, messages: list[Message], around: Surroundings | None) -> None:
    start = 0
    if around:
        writer.context = around.context
        for position, message in enumerate(messages):
            if message in around.breaks:
                writer.write(messages[start:position])
                writer.separate()
                start = position
    writer.write(messages[start:])
