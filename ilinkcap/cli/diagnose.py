"""The `diagnose` command."""

import sys
from typing import Annotated, Literal

import typer

from ilinkcap.cli.job import Job
from ilinkcap.cli.options import FormatOption, HmacKeyOption, Inputs, Listening, Selecting
from ilinkcap.errors import UsageError
from ilinkcap.filter.criteria import split_commas
from ilinkcap.model.finding import SEVERITIES, Finding
from ilinkcap.render.writers import write_records
from ilinkcap.summaries.incidents import incidents, rank
from ilinkcap.track.rates import PUBLISHED_LIMITS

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
    fail_on: Annotated[
        Literal["note", "warning", "error"] | None,
        typer.Option(help="Exit with status 3 if a finding is at least this severe."),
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
    log, selection = job.reading.log, job.selection
    at_selected: set[Finding] = set()
    marks = job.reading.follow_marks() if selection.by_content else []
    told: dict[Finding, dict[str, object]] = {}

    def chosen() -> list[Finding]:
        return [
            each
            for each in log.findings
            if selection.covers(each) and (not selection.by_content or each in at_selected)
        ]

    for _, selected in job.batches():
        if selection.by_content:
            at_selected.update(finding for message in selected for finding in message.shown_findings())
            with job.filtering():
                at_selected.update(
                    each for at, each in marks if each not in at.shown_findings() and selection.admits(at)
                )
            marks.clear()
        if job.reading.source.live and format != "csv" and not job.reading.source.is_drained:
            _tell_new([finding for finding in chosen() if finding not in told], told, job, format)
    grouped = incidents(log.findings, chosen())
    numbered = [(finding, number) for number, incident in enumerate(grouped, 1) for finding in incident]
    # Live findings that were written already come again only if they have changed.
    if not write_records(
        [each.diagnosis_record(number) for each, number in numbered if told.get(each) != each.diagnosis_record(None)],
        format,
    ):
        from ilinkcap.render.diagnosis import print_diagnosis
        from ilinkcap.render.screen import Screen

        if told:
            print()
        print_diagnosis(
            Screen(),
            grouped,
            job.clock,
            job.reading.trackers.counts.messages if job.criteria.is_empty() else selection.selected,
            job.blind_spots(),
        )
    job.close(warn=not (sys.stdout.isatty() and format == "table" and job.criteria.is_empty()))
    if fail_on and any(rank(finding) >= SEVERITIES.index(fail_on) for finding, _ in numbered):
        raise typer.Exit(_FAILED)


def _tell_new(findings: list[Finding], told: dict[Finding, dict[str, object]], job: Job, format: str) -> None:
    for finding in findings:
        told[finding] = finding.diagnosis_record(None)
        if not write_records([told[finding]], format):
            from ilinkcap.render.diagnosis import print_finding
            from ilinkcap.render.screen import Screen

            print_finding(Screen(), finding, job.clock)
