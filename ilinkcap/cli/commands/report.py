"""The `report` command."""

import os
from contextlib import ExitStack
from typing import Annotated

import typer

from ilinkcap.cli.commands.overview import invocation_of, name_of
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, DisplayPricesOption, HmacKeyOption, Inputs, Selecting
from ilinkcap.cli.output import output_file
from ilinkcap.cli.pipes import copy_pipes
from ilinkcap.cli.status import say
from ilinkcap.export.destination import file_destination
from ilinkcap.render.command_lines import Invocation
from ilinkcap.summaries.analysis import Part
from ilinkcap.summaries.ladders import Ladders

_FILES = ("--schema", "--secdef", "--hmac-key")


def report(
    inputs: Inputs,
    selecting: Selecting,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="The HTML page to write.", rich_help_panel=OUTPUT)
    ],
    display_prices: DisplayPricesOption = False,
    hmac_key: HmacKeyOption = None,
) -> None:
    """One HTML page for a ticket or a post-mortem."""
    from ilinkcap.render.html.page import MAIN_PROBLEMS, report_page

    job = Job(inputs, selecting, display_prices=display_prices, hmac_key=hmac_key)
    with ExitStack() as cleanup:
        job.use_cache()
        copy_pipes(job, cleanup)
        job.open()
        destination = file_destination(output, job.input_files())
        file = cleanup.enter_context(output_file(job, destination))
        analysis = job.analyse(Part.OVERVIEW, partial_is_useful=False)
        ladders = Ladders(analysis.main_problems[:MAIN_PROBLEMS])
        for batch in job.read_again() if ladders.all else []:
            if not ladders.add(batch):
                break
        job.progress.clear()
        page = report_page(
            name_of(job), analysis, ladders, job.rows, _without_folders(invocation_of(inputs, selecting, hmac_key))
        )
        file.write(page.encode())
    say(f"Wrote {output}, secrets masked.")
    job.close()


def _without_folders(typed: Invocation) -> Invocation:
    """The page is for others, to whom they mean nothing."""
    options = [(name, os.path.basename(value) if value and name in _FILES else value) for name, value in typed.options]
    return Invocation([os.path.basename(os.path.normpath(each)) for each in typed.captures], options)
