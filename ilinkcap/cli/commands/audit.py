"""The `audit` command."""

from typing import Annotated, Literal

import typer

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import OUTPUT, Inputs, Selecting
from ilinkcap.cli.output import output_file
from ilinkcap.cli.status import say
from ilinkcap.errors import UsageError
from ilinkcap.export.audit.trail import AuditTrail
from ilinkcap.export.audit.values import Fallbacks
from ilinkcap.export.destination import file_destination
from ilinkcap.model.extras import PARTIES
from ilinkcap.render.text.plain import csv_line

_MISSING = "For values that the capture lacks"


def audit(
    inputs: Inputs,
    selecting: Selecting,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="Where to write the CSV.", rich_help_panel=OUTPUT)
    ] = "-",
    layout: Annotated[
        Literal["ilink2", "ilink3"] | None,
        typer.Option(
            help="Which of CME's layouts to write, if the capture holds both protocols.", rich_help_panel=OUTPUT
        ),
    ] = None,
    exact: Annotated[
        bool,
        typer.Option(
            "--exact", help="Write values as sent, even if a spreadsheet would run them.", rich_help_panel=OUTPUT
        ),
    ] = False,
    session_id: Annotated[
        str | None, typer.Option(metavar="ID", help="The session ID.", rich_help_panel=_MISSING)
    ] = None,
    firm: Annotated[
        str | None, typer.Option(metavar="ID", help="The executing firm.", rich_help_panel=_MISSING)
    ] = None,
    account: Annotated[str | None, typer.Option(metavar="ID", help="The account.", rich_help_panel=_MISSING)] = None,
) -> None:
    """CSV in CME's audit-trail layout."""
    job = Job(inputs, selecting)
    job.extras.add(PARTIES)
    job.open()
    trail = AuditTrail(layout, Fallbacks(session_id, firm, account), job.instruments, job.reading.log, exact)
    destination = file_destination(output, job.input_files())
    if exact and destination.is_terminal():
        raise UsageError("--exact writes control characters as they are, so it needs -o FILE or a pipe.")
    with output_file(job, destination) as file:
        for batch, selected in job.batches(partial_is_useful=False):
            rows = trail.rows(batch, selected)
            if rows:
                file.write(rows if file.tell() else csv_line(trail.header()).encode() + rows)
        if not file.tell():
            file.write(csv_line(trail.header()).encode())
    for code, words in trail.problems():
        say(words, f"{code}: ", "yellow")
    if any(finding.lost_bytes or finding.code.startswith("capture.") for finding in job.reading.log.findings):
        say("The capture has gaps, so rows may be missing.", "audit.gap: ", "yellow")
    say(f"Wrote {counted(trail.rows_written, 'row')} of {len(trail.header())} columns.", style="dim")
    job.close()
