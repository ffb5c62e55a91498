"""The `diagnose` command."""

import sys
from typing import Annotated, Literal

import typer

from dissectors.values import counted
from ilinkcap.cli.chosen import ChosenFindings
from ilinkcap.cli.job import Job
from ilinkcap.cli.monitor import Monitor
from ilinkcap.cli.options import OUTPUT, SELECTION, FormatOption, HmacKeyOption, Inputs, Listening, Selecting
from ilinkcap.errors import UsageError
from ilinkcap.filter.criteria import split_commas
from ilinkcap.model.finding import NOTE, SEVERITIES, Finding
from ilinkcap.render.writers import write_records
from ilinkcap.summaries.incidents import incidents, rank
from ilinkcap.summaries.problems import Diagnosis
from ilinkcap.track.state.rates import PUBLISHED_LIMITS

Severity = Literal["note", "warning", "error"]
_FAILED = 3
_DEFAULT_LIMITS = ",".join(f"{name}={limit}" for name, limit in PUBLISHED_LIMITS.items())


def _rate_limits(values: list[str]) -> dict[str, int]:
    pairs = [part.partition("=") for part in split_commas(values)]
    if not all(
        name in PUBLISHED_LIMITS and limit.isascii() and limit.isdigit() and len(limit) < 10 for name, _, limit in pairs
    ):
        raise UsageError(f"--rate-limit takes values like {_DEFAULT_LIMITS}.")
    return {name: int(limit) for name, _, limit in pairs}


def diagnose(
    inputs: Inputs,
    selecting: Selecting,
    listening: Listening,
    severity: Annotated[
        Severity | None,
        typer.Option(
            metavar="LEVEL", help="Only incidents that reach note, warning or error.", rich_help_panel=SELECTION
        ),
    ] = None,
    one_by_one: Annotated[
        bool, typer.Option("--all", help="List every incident, and group none.", rich_help_panel=OUTPUT)
    ] = False,
    fail_on: Annotated[
        Severity | None, typer.Option(help="Exit with status 3 if a finding is at least this severe.")
    ] = None,
    rate_limit: Annotated[
        list[str] | None,
        typer.Option(metavar="GROUP=N", help=f"Your session's messages a second, if not {_DEFAULT_LIMITS}."),
    ] = None,
    format: FormatOption = "table",
    hmac_key: HmacKeyOption = None,
) -> None:
    """What went wrong, and what caused it?"""
    job = Job(inputs, selecting, listening, hmac_key=hmac_key)
    job.open(rate_limits=_rate_limits(rate_limit or []), find_patterns=True)
    log, source, chosen = job.reading.log, job.reading.source, ChosenFindings(job)
    least = SEVERITIES.index(severity or NOTE)
    monitor = Monitor(format, job.clock)
    for _, selected in job.batches():
        chosen.add(selected)
        if source.live and format != "csv" and not source.is_drained:
            monitor.tell([each for each in chosen.all() if rank(each) >= least])
    everything = incidents(log.findings, chosen.all())
    kept = [incident for incident in everything if max(map(rank, incident)) >= least]
    diagnosis = Diagnosis(kept, source.last_time - source.first_time)
    problems = diagnosis.numbers()
    records = [
        each.diagnosis_record(number, problems.get(each))
        for number, incident in enumerate(kept, 1)
        for each in incident
        if not monitor.has_told(each)
    ]
    if not write_records(records, format):
        if monitor.has_told_any():
            print()
        _print(job, diagnosis, kept if one_by_one else None, len(everything) - len(kept), severity)
    is_told = sys.stdout.isatty() and format == "table" and job.selection.is_everything and not least
    job.close(warn=not is_told)
    if fail_on and any(rank(each) >= SEVERITIES.index(fail_on) for incident in everything for each in incident):
        raise typer.Exit(_FAILED)


def _print(
    job: Job, diagnosis: Diagnosis, one_by_one: list[list[Finding]] | None, below: int, severity: str | None
) -> None:
    from ilinkcap.render import diagnosis as view
    from ilinkcap.render.screen import Screen

    screen, messages, blind_spots = Screen(), job.messages_judged(), job.blind_spots()
    is_clear = not diagnosis.serious
    if is_clear and not below:
        view.print_all_clear(screen, diagnosis, messages, blind_spots, job.reading.trackers.counts.has_ilink())
    if one_by_one is None:
        view.print_problems(screen, diagnosis, job.clock)
    else:
        view.print_incidents(screen, one_by_one, job.clock)
    if below:
        opening = f"No incident reaches {severity}. " if is_clear else ""
        screen.line((opening, "bold"), f"--severity has left out {counted(below, 'lesser incident')}.")
    if blind_spots and messages:
        view.print_blind_spots(screen, blind_spots)
