"""The `diagnose` command."""

import sys
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dissectors.values import counted
from ilinkcap.cli.job import Job
from ilinkcap.cli.monitor import Monitor
from ilinkcap.cli.options import OUTPUT, SELECTION, FormatOption, HmacKeyOption, Inputs, Listening, Selecting
from ilinkcap.errors import UsageError
from ilinkcap.filter.criteria import split_commas
from ilinkcap.model.finding import NOTE, SEVERITIES
from ilinkcap.render.writers import write_records
from ilinkcap.summaries.analysis import Analysis, FindingView, Part
from ilinkcap.track.state.rates import PUBLISHED_LIMITS

if TYPE_CHECKING:
    from ilinkcap.analyst import Analyst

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
            metavar="LEVEL",
            help="Only incidents of at least this severity: note, warning or error.",
            rich_help_panel=SELECTION,
        ),
    ] = None,
    one_by_one: Annotated[
        bool, typer.Option("--all", help="List every incident in full, without grouping.", rich_help_panel=OUTPUT)
    ] = False,
    fail_on: Annotated[
        Severity | None, typer.Option(help="Exit with status 3 if a finding is at least this severe.")
    ] = None,
    rate_limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GROUP=N",
            help=f"Your session's limits in messages a second, if they differ from {_DEFAULT_LIMITS}.",
        ),
    ] = None,
    format: FormatOption = "table",
    hmac_key: HmacKeyOption = None,
) -> None:
    """What went wrong, and what caused it?"""
    job = Job(inputs, selecting, listening, hmac_key=hmac_key, rate_limits=_rate_limits(rate_limit or []))
    job.use_cache()
    least, monitor = SEVERITIES.index(severity or NOTE), Monitor(format, job.clock)

    def look(analyst: "Analyst") -> None:
        monitor.look(lambda: [each for each in analyst.analysis().finding_views if _rank([each]) >= least])

    analysis = job.analyse(Part.FINDINGS | Part.PATTERNS, while_live=None if format == "csv" else look)
    everything = [list(group) for _, group in groupby(analysis.finding_views, lambda each: each.record.incident)]
    kept = [incident for incident in everything if _rank(incident) >= least]
    records = [each.record.to_dict() for incident in kept for each in incident if not monitor.has_told(each)]
    if not write_records(records, format):
        if monitor.has_told_any():
            print()
        _print(job, analysis, kept, len(everything) - len(kept), least, one_by_one)
    is_told = sys.stdout.isatty() and format == "table" and job.selection.is_everything and not least
    job.close(warn=not is_told)
    if fail_on and any(_rank(incident) >= SEVERITIES.index(fail_on) for incident in everything):
        raise typer.Exit(_FAILED)


def _rank(findings: list[FindingView]) -> int:
    return max(SEVERITIES.index(each.record.severity) for each in findings)


def _print(
    job: Job, analysis: Analysis, kept: list[list[FindingView]], below: int, least: int, one_by_one: bool
) -> None:
    from ilinkcap.render import diagnosis as view
    from ilinkcap.render.screen import Screen

    screen = Screen()
    if not analysis.problem_views and not below:
        screen.line(
            (
                " ".join(analysis.all_clear),
                "bold green" if analysis.message_count and analysis.is_all_orderly else "bold",
            )
        )
    if one_by_one:
        view.print_incidents(screen, kept, job.clock)
    else:
        view.print_problems(screen, analysis, least, job.clock)
    if below:
        opening = "" if kept else f"No incident reaches {SEVERITIES[least]}. "
        screen.line((opening, "bold"), f"--severity has left out {counted(below, 'lesser incident')}.")
    if analysis.blind_spots and analysis.message_count:
        screen.line()
        screen.line(" ".join(analysis.blind_spots), lead=("Limits: ", "bold"))
