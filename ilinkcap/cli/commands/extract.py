"""The `extract` command."""

from typing import Annotated

import typer

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, Inputs, SecretsOption, Selecting, TcpOption
from ilinkcap.cli.output import output_file
from ilinkcap.cli.status import say
from ilinkcap.errors import UsageError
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
    anonymize: Annotated[
        bool,
        typer.Option(
            "--anonymize",
            help="Replace addresses, names, IDs and free text with pseudonyms, so that the capture can be shared.",
            rich_help_panel=OUTPUT,
        ),
    ] = False,
    tcp: TcpOption = False,
    show_secrets: SecretsOption = False,
) -> None:
    """The packets behind the selected messages, and each reject's request, as a capture."""
    if anonymize and show_secrets:
        raise UsageError("--anonymize always blanks secrets, so it cannot be combined with --show-secrets.")
    job = Job(inputs, selecting, show_secrets=show_secrets)
    closing_words = _anonymized(job, output) if anonymize else _as_captured(job, output, tcp or job.names_tcp_rows())
    job.progress.clear()
    say(closing_words)
    job.close()


def _as_captured(job: Job, output: str, tcp: bool) -> str:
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
    secrets = "with secrets" if job.rows.show_secrets else "secrets blanked"
    return f"Wrote {counted(count, 'packet')} to {output}, {secrets}."


def _anonymized(job: Job, output: str) -> str:
    from ilinkcap.export.extract.anonymize.anonymizer import KEPT, Anonymizer, opened_spool

    with opened_spool(job.schema) as spool:
        job.open(keep_packets=True, tcp_rows=True, watcher=spool.add_segment)
        job.opened.require_packets()
        with output_file(job, capture_destination(output, job.input_files())) as file:
            anonymizer = Anonymizer(spool, job.schema, job.instruments, job.selection)
            for batch, selected in job.batches(partial_is_useful=False):
                anonymizer.add(batch, selected)
            anonymizer.add_findings(job.reading.log.findings)
            count = anonymizer.write(writer_for(output, file))
    return f"Wrote {counted(count, 'packet')} to {output}. {KEPT}"
