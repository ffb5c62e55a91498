"""The `order` command."""

from contextlib import ExitStack
from typing import Annotated

import typer

from ilinkcap.cli.commands.show import columns_for, writer_for
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import (
    ColumnsOption,
    DisplayPricesOption,
    Inputs,
    MessageFormatOption,
    SecretsOption,
    Selecting,
)
from ilinkcap.cli.pipes import copy_pipes
from ilinkcap.summaries.order_history import OrderSearch


def _look(job: Job, search: OrderSearch) -> None:
    job.open()
    for batch in job.all_batches(partial_is_useful=False):
        search.add(batch)


def order(
    inputs: Inputs,
    identifier: Annotated[str, typer.Argument(metavar="ID", help="A ClOrdID or an OrderID.", show_default=False)],
    selecting: Selecting,
    format: MessageFormatOption = "table",
    columns: ColumnsOption = None,
    display_prices: DisplayPricesOption = False,
    show_secrets: SecretsOption = False,
) -> None:
    """What happened to this ClOrdID or OrderID?"""
    job = Job(inputs, selecting, show_secrets=show_secrets, display_prices=display_prices)
    chosen = columns_for(job, format, columns)
    search = OrderSearch(identifier)
    with ExitStack() as cleanup:
        copy_pipes(job, cleanup)
        _look(job, search)
        if search.needs_second_look:
            search.start_again()
            _look(job, search)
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
