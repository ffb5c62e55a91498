"""The `extract` command."""

import sys
import tempfile
from typing import Annotated

import typer

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, Inputs, SecretsOption, Selecting
from ilinkcap.cli.status import say
from ilinkcap.errors import UsageError
from ilinkcap.export.atomic import whole_file
from ilinkcap.export.extract import Extractor, writer_for


def extract(
    inputs: Inputs,
    selecting: Selecting,
    output: Annotated[
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="pcapng with explanations as comments, or pcap if it ends in .pcap.",
            rich_help_panel=OUTPUT,
        ),
    ],
    show_secrets: SecretsOption = False,
) -> None:
    """The packets behind the selected messages, and each reject's request, as a capture."""
    if output == "-" and sys.stdout.isatty():
        raise UsageError("A capture cannot be shown on a terminal. Give -o a file, or pipe it.")
    job = Job(inputs, selecting, show_secrets=show_secrets)
    job.open(keep_packets=True)
    with whole_file(output, job.input_files()) as file, tempfile.TemporaryFile() as spool:
        extractor = Extractor(job.rows, spool)
        for batch, selected in job.batches(partial_is_useful=False, stop_at_count=False):
            extractor.add(batch, selected)
            if job.selection.is_full() and not extractor.is_waiting():
                break
        count = extractor.write(writer_for(output, file))
    job.progress.clear()
    say(f"Wrote {counted(count, 'packet')} to {output}, {'with secrets' if show_secrets else 'secrets blanked'}.")
    job.close()
