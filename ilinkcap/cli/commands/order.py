"""The `order` command."""

from contextlib import ExitStack
from typing import Annotated

import typer

from dissectors import tags
from dissectors.pdu import FIX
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
from ilinkcap.model.message import Message
from ilinkcap.summaries.analysis import Analysis, Part
from ilinkcap.summaries.order_history import OrderSearch


def _look(job: Job, search: OrderSearch, wants_state: bool) -> Analysis:
    job.open()
    analyst = job.analyst(Part.ORDERS if wants_state else Part(0))
    listing = analyst.gathering.listing
    for batch in job.all_batches(partial_is_useful=False):
        search.add(batch)
        if listing is not None:
            listing.follow(search.found)
        analyst.add(batch, [])
    return analyst.analysis()


def _final_state(life: list[Message], analysis: Analysis) -> str:
    if life[0].pdu.protocol == FIX:
        return "unknown, because FIX with another venue is not analysed"
    own = {each.index for each in life}
    orders = [each for each in analysis.order_views if own.intersection(each.messages)]
    named = {each.unwrapped().text(tags.ORDER_ID) for each in life}
    orders = [each for each in orders if str(each.record.order_id) in named] or orders
    # If the messages concern several orders, one that may be live matters most.
    orders.sort(key=lambda each: (each.record.state in ("working", "in_doubt"), len(own.intersection(each.messages))))
    return orders[-1].final_state if orders else "not shown by the capture"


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
    search, is_table = OrderSearch(identifier), format == "table" and not chosen
    with ExitStack() as cleanup:
        copy_pipes(job, cleanup)
        analysis = _look(job, search, is_table)
        if search.needs_second_look:
            search.start_again()
            job.reading.close()
            analysis = _look(job, search, is_table)
    shown = job.selection.pick(search.messages(), job.reading.source.first_time)
    if not is_table:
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
            print_order(
                screen, life, [message for message in life if message in wanted], job.rows, _final_state(life, analysis)
            )
    job.close("" if search.messages() else f"No message has ClOrdID or OrderID {identifier!r}")
