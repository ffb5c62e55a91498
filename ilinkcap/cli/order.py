"""The `order` command."""

import os
import shutil
from contextlib import ExitStack
from dataclasses import replace
from typing import Annotated

import typer

from ilinkcap.capture.inputs import open_descriptor
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import ColumnsOption, DisplayPricesOption, FormatOption, Inputs, SecretsOption, Selecting
from ilinkcap.cli.show import columns_for, writer_for
from ilinkcap.errors import file_error
from ilinkcap.summaries.order_history import OrderSearch
from ilinkcap.temporary import temporary_file


def _copy_pipes(job: Job, cleanup: ExitStack) -> None:
    """The captures are read twice, which a pipe cannot be."""
    copies = {}
    for path in job.origin.paths:
        if (path == "-" and not os.isatty(0)) or (
            os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
        ):
            copy = cleanup.enter_context(temporary_file())
            try:
                with open(open_descriptor(path), "rb") as pipe:
                    shutil.copyfileobj(pipe, copy)
            except OSError as error:
                raise file_error(path, error) from None
            copy.flush()
            copies[path] = copy.fileno()
    job.origin = replace(job.origin, copies=copies)


def order(
    inputs: Inputs,
    identifier: Annotated[str, typer.Argument(metavar="ID", help="A ClOrdID or an OrderID.", show_default=False)],
    selecting: Selecting,
    format: FormatOption = "table",
    columns: ColumnsOption = None,
    display_prices: DisplayPricesOption = False,
    show_secrets: SecretsOption = False,
) -> None:
    """What happened to this ClOrdID or OrderID?"""
    job = Job(inputs, selecting, show_secrets=show_secrets, display_prices=display_prices)
    chosen = columns_for(job, format, columns)
    search = OrderSearch(identifier)
    with ExitStack() as cleanup:
        _copy_pipes(job, cleanup)
        for look in (search.scout, search.collect):
            job.open()
            for batch in job.all_batches(partial_is_useful=False):
                look(batch)
    shown = job.selection.pick(search.messages(), job.reading.source.first_time)
    if format != "table" or chosen:
        writer = writer_for(job, format, chosen)
        writer.write(shown)
        writer.finish()
    else:
        from ilinkcap.render.reports import print_order
        from ilinkcap.render.screen import Screen

        screen, wanted = Screen(), set(shown)
        for position, life in enumerate(life for life in search.orders() if wanted.intersection(life)):
            if position:
                screen.line()
            print_order(screen, life, [message for message in life if message in wanted], job.rows)
    job.close("" if search.messages() else f"No message has ClOrdID or OrderID {identifier!r}")
