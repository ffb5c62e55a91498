"""The `extract` command."""

from typing import Annotated

import typer

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, Inputs, SecretsOption, Selecting, TcpOption
from ilinkcap.cli.output import output_file
from ilinkcap.cli.status import say
from ilinkcap.export.atomic import spool_for
from ilinkcap.export.extract.extractor import Extractor, capture_destination, writer_for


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
    tcp: TcpOption = False,
    show_secrets: SecretsOption = False,
) -> None:
    """The packets behind the selected messages, and each reject's request, as a capture."""
    job = Job(inputs, selecting, show_secrets=show_secrets)
    tcp = tcp or job.names_tcp_rows()
    job.open(keep_packets=True, tcp_rows=tcp)
    job.opened.require_packets()
    destination = capture_destination(output, job.input_files())
    with output_file(job, destination) as file, spool_for(destination) as spool:
        extractor = Extractor(job.rows, spool, tcp)
        for batch, selected in job.batches(partial_is_useful=False, stop_at_count=False):
            extractor.add(batch, selected)
            if job.selection.is_full() and not extractor.is_waiting():
                break
        count = extractor.write(writer_for(output, file))
    job.progress.clear()
    say(f"Wrote {counted(count, 'packet')} to {output}, {'with secrets' if show_secrets else 'secrets blanked'}.")
    job.close()
